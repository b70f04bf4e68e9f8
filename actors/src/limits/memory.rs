//! Accounts for the memory of matches that are found but not yet delivered.
//!
//! The limit is soft. An answer is always charged for what it holds. Once it is large, it waits
//! while the total is over the capacity, unless it is the first in line. That one never waits, as
//! unfinished answers could otherwise hold the whole pool and deadlock.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use seine_ops::metrics::QUERIES;

/// An answer smaller than this never waits for memory, so slow readers of large ones do not hold it
/// up. Admission control bounds the number of such answers.
pub(crate) const SMALL_ANSWER_BYTES: usize = 1 << 20;

/// The pool of `query.result_memory_bytes` that all undelivered answers share.
pub(crate) struct ResultMemory {
    capacity: AtomicUsize,
    used: AtomicUsize,
    /// The ticket of every reservation that is in line. The lowest is first.
    line: Mutex<BTreeSet<u64>>,
    /// Whether answers are delivered in the order of their requests. They must then be in line in
    /// that order too, since none is freed before the oldest. Otherwise an answer joins the line
    /// when it becomes large, so that a long search with few matches holds up no other.
    delivers_in_order: bool,
}

/// One answer's share of the [`ResultMemory`], returned when it is dropped.
pub(crate) struct MemoryReservation {
    memory: Arc<ResultMemory>,
    /// Its place in the line, once it has one.
    ticket: Option<u64>,
    bytes: usize,
}

impl ResultMemory {
    pub(crate) fn new(capacity: usize, delivers_in_order: bool) -> Self {
        Self {
            capacity: capacity.into(),
            used: AtomicUsize::new(0),
            line: Mutex::default(),
            delivers_in_order,
        }
    }

    pub(crate) fn resize(&self, capacity: usize) {
        self.capacity.store(capacity, Relaxed);
    }

    /// The size of all undelivered answers.
    pub(crate) fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    fn is_full(&self) -> bool {
        self.used() >= self.capacity.load(Relaxed)
    }

    /// Opens an empty reservation for the request with this admission sequence number.
    pub(crate) fn reserve(self: &Arc<Self>, sequence: u64) -> MemoryReservation {
        if self.delivers_in_order {
            self.line.lock().insert(sequence);
        }
        MemoryReservation {
            memory: self.clone(),
            ticket: self.delivers_in_order.then_some(sequence),
            bytes: 0,
        }
    }
}

impl MemoryReservation {
    pub(crate) fn is_large(&self) -> bool {
        self.bytes >= SMALL_ANSWER_BYTES
    }

    pub(crate) fn is_delivered_in_order(&self) -> bool {
        self.memory.delivers_in_order
    }

    pub(crate) fn grow_to(&mut self, bytes: usize) {
        let added = bytes - self.bytes;
        self.bytes = bytes;
        self.memory.used.fetch_add(added, Relaxed);
        QUERIES.result_bytes.increment(added as f64);
        if self.ticket.is_none() && self.is_large() {
            let mut line = self.memory.line.lock();
            let ticket = line.last().map_or(0, |last| last + 1);
            line.insert(ticket);
            self.ticket = Some(ticket);
        }
    }

    /// Whether the pool is full, and this answer is in line behind another.
    pub(crate) fn is_blocked(&self) -> bool {
        let is_behind = |ticket| self.memory.line.lock().first() != Some(&ticket);
        self.memory.is_full() && self.ticket.is_some_and(is_behind)
    }
}

impl Drop for MemoryReservation {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket {
            self.memory.line.lock().remove(&ticket);
        }
        self.memory.used.fetch_sub(self.bytes, Relaxed);
        QUERIES.result_bytes.decrement(self.bytes as f64);
    }
}
