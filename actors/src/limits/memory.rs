//! The budget for matches that are found but not yet delivered.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use seine_ops::metrics::QUERIES;

pub(crate) struct ResultMemory {
    capacity: AtomicUsize,
    used: AtomicUsize,
    /// The sequence number of every reservation.
    holders: Mutex<BTreeSet<u64>>,
}

/// One answer's share of the budget, returned on drop.
pub(crate) struct MemoryReservation {
    memory: Arc<ResultMemory>,
    sequence: u64,
    bytes: usize,
}

impl ResultMemory {
    pub(crate) fn new(budget: usize) -> Self {
        Self {
            capacity: budget.into(),
            used: AtomicUsize::new(0),
            holders: Mutex::default(),
        }
    }

    pub(crate) fn resize(&self, budget: usize) {
        self.capacity.store(budget, Relaxed);
    }

    pub(crate) fn reserve(self: &Arc<Self>, sequence: u64) -> MemoryReservation {
        self.holders.lock().insert(sequence);
        MemoryReservation {
            memory: self.clone(),
            sequence,
            bytes: 0,
        }
    }
}

impl MemoryReservation {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn grow_to(&mut self, bytes: usize) {
        let added = bytes - self.bytes;
        self.bytes = bytes;
        self.memory.used.fetch_add(added, Relaxed);
        QUERIES.result_bytes.increment(added as f64);
    }

    /// Whether the budget is spent. The oldest answer may always grow: otherwise unfinished
    /// answers could hold all of it and wait for each other.
    pub(crate) fn is_blocked(&self) -> bool {
        self.memory.used.load(Relaxed) >= self.memory.capacity.load(Relaxed)
            && self.memory.holders.lock().first() != Some(&self.sequence)
    }
}

impl Drop for MemoryReservation {
    fn drop(&mut self) {
        self.memory.holders.lock().remove(&self.sequence);
        self.memory.used.fetch_sub(self.bytes, Relaxed);
        QUERIES.result_bytes.decrement(self.bytes as f64);
    }
}
