//! Counts the memory of a WebSocket's incoming messages, which its library shows only once they are whole.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use tokio::sync::SetOnce;

use super::Share;

#[derive(Default)]
pub struct Inflow {
    is_socket: AtomicBool,
    unfinished: AtomicUsize,
    /// The largest message so far, because the socket's buffer never shrinks.
    pub share: Share,
    overload: SetOnce<()>,
}

impl Inflow {
    /// Hears of every read on the connection.
    pub fn arrived(&self, bytes: usize) {
        if self.is_socket.load(Relaxed) {
            let unfinished = self.unfinished.fetch_add(bytes, Relaxed) + bytes;
            if self.share.grow(unfinished.saturating_sub(self.share.bytes())).is_err() {
                let _ = self.overload.set(());
            }
        }
    }

    /// Call when the socket opens, and after each whole message.
    pub fn expect_message(&self) {
        self.is_socket.store(true, Relaxed);
        self.unfinished.store(0, Relaxed);
    }

    pub fn is_overloaded(&self) -> bool {
        self.overload.initialized()
    }

    /// Ends when a message needs more than is left of the memory that all requests share.
    pub async fn overloaded(&self) {
        self.overload.wait().await;
    }
}
