//! Counts the open connections, so that idle ones can make room when `http.max_connections` is
//! reached.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The connections that the server can hold at once. The server enforces the limit itself, by not
/// accepting more, and this only tells when it has been reached.
pub(super) struct ConnectionSlots {
    capacity: usize,
    taken: AtomicUsize,
}

/// One connection's slot, which is given back when it is dropped.
pub(super) struct ConnectionSlot(Option<Arc<ConnectionSlots>>);

impl ConnectionSlots {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            capacity,
            taken: AtomicUsize::new(0),
        }
    }

    pub(super) fn take(self: &Arc<Self>) -> ConnectionSlot {
        self.taken.fetch_add(1, Relaxed);
        ConnectionSlot(Some(self.clone()))
    }
}

impl ConnectionSlot {
    /// Gives the slot back if no other is free, and then returns true. The caller is to close its
    /// connection. Of many that ask at once, only as many give way as it takes to free one slot.
    pub(super) fn give_way(&mut self) -> bool {
        let frees_one = |slots: &mut Arc<ConnectionSlots>| {
            let one_fewer = |taken| (taken >= slots.capacity).then(|| taken - 1);
            (slots.taken.fetch_update(Relaxed, Relaxed, one_fewer)).is_ok()
        };
        self.0.take_if(frees_one).is_some()
    }
}

impl Drop for ConnectionSlot {
    fn drop(&mut self) {
        if let Some(slots) = &self.0 {
            slots.taken.fetch_sub(1, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_connection_gives_way_and_only_when_all_slots_are_taken() {
        let slots = Arc::new(ConnectionSlots::new(2));
        let mut first = slots.take();
        assert!(!first.give_way());
        let mut second = slots.take();
        assert!(first.give_way() && !second.give_way());
        drop(first);
        let _third = slots.take();
        assert!(second.give_way());
    }
}
