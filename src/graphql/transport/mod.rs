//! How operations arrive and answers leave: over HTTP, and over a WebSocket.

mod execute;
pub mod http;
pub mod render;
pub mod request;
mod socket;
mod socket_frames;
mod socket_protocol;
