//! How operations arrive and answers leave: over HTTP, a WebSocket or server-sent events.

mod event_stream;
mod execute;
pub mod http;
pub mod render;
pub mod request;
mod socket;
mod socket_frames;
mod socket_protocol;
mod subscriber;
