//! Accounts for the memory of matches that are found but not yet delivered.
//!
//! The limit is soft. An answer is always charged for what it holds, and a query with a large
//! answer waits while the total is over the capacity.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use seine_ops::metrics::QUERIES;

/// The pool of `query.result_memory_bytes` that all undelivered answers share.
pub(crate) struct ResultMemory {
    capacity: AtomicUsize,
    used: AtomicUsize,
    /// The admission sequence number of every reservation, to tell which is the oldest.
    holders: Mutex<BTreeSet<u64>>,
}

/// One answer's share of the [`ResultMemory`], returned when it is dropped.
pub(crate) struct MemoryReservation {
    memory: Arc<ResultMemory>,
    sequence: u64,
    bytes: usize,
}

impl ResultMemory {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            capacity: capacity.into(),
            used: AtomicUsize::new(0),
            holders: Mutex::default(),
        }
    }

    pub(crate) fn resize(&self, capacity: usize) {
        self.capacity.store(capacity, Relaxed);
    }

    /// Opens an empty reservation for the request with this admission sequence number.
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

    /// Whether this answer must wait because the pool is full. The oldest answer never waits:
    /// otherwise unfinished answers could hold the whole pool and deadlock.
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
