//! Counts the memory of a WebSocket's incoming messages, which its library shows only once they are
//! whole.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use axum::extract::ws::Message;
use tokio::sync::SetOnce;

use super::MemoryReservation;

/// The header and mask of a client's control frame.
const CONTROL_BYTES: usize = 6;

#[derive(Default)]
pub struct SocketMemory {
    is_socket: AtomicBool,
    unfinished: AtomicUsize,
    /// The largest message so far, because the socket's buffer never shrinks.
    pub reservation: MemoryReservation,
    overload: SetOnce<()>,
}

impl SocketMemory {
    /// Called for every read on the connection.
    pub fn arrived(&self, bytes: usize) {
        if self.is_socket.load(Relaxed) {
            let unfinished = self.unfinished.fetch_add(bytes, Relaxed) + bytes;
            if self
                .reservation
                .grow(unfinished.saturating_sub(self.reservation.bytes()))
                .is_err()
            {
                let _ = self.overload.set(());
            }
        }
    }

    pub fn open_socket(&self) {
        self.is_socket.store(true, Relaxed);
    }

    pub fn received(&self, message: &Message) {
        let left = match message {
            // These can come between the frames of one message.
            Message::Ping(data) | Message::Pong(data) => self
                .unfinished
                .load(Relaxed)
                .saturating_sub(CONTROL_BYTES + data.len()),
            _ => 0,
        };
        self.unfinished.store(left, Relaxed);
    }

    pub fn is_overloaded(&self) -> bool {
        self.overload.initialized()
    }

    /// Ends when a message needs more than is left of the memory that all requests share.
    pub async fn overloaded(&self) {
        self.overload.wait().await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pongs_neither_add_up_nor_hide_an_unfinished_message() {
        let socket_memory = SocketMemory::default();
        socket_memory.open_socket();
        for _ in 0..100 {
            socket_memory.arrived(10 + CONTROL_BYTES);
            socket_memory.received(&Message::Pong(Default::default()));
        }
        assert_eq!(socket_memory.reservation.bytes(), 1000 + CONTROL_BYTES);
        socket_memory.received(&Message::text(""));
        socket_memory.arrived(1000);
        assert_eq!(socket_memory.reservation.bytes(), 1000 + CONTROL_BYTES);
    }
}
