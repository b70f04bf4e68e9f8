//! Counts the memory of the answers that wait for the results topic.
//!
//! The pipeline's own count would include HTTP's answers, and a slow reader there must not stop the
//! queries topic.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::protocol::Response;

/// The size of the responses that have been charged and not yet dropped. Clones share the count.
#[derive(Clone, Default)]
pub(super) struct UndeliveredBytes(Arc<AtomicUsize>);

/// One response's share of the count, which it gives back when it is dropped.
struct UndeliveredCharge {
    total: UndeliveredBytes,
    bytes: usize,
}

impl UndeliveredBytes {
    pub(super) fn get(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub(super) fn charge(self, response: &mut Response) {
        let bytes = response.memory_bytes();
        if bytes > 0 {
            self.0.fetch_add(bytes, Relaxed);
            let charge = UndeliveredCharge { total: self, bytes };
            response.resources = Some(Box::new((response.resources.take(), charge)));
        }
    }
}

impl Drop for UndeliveredCharge {
    fn drop(&mut self) {
        self.total.0.fetch_sub(self.bytes, Relaxed);
    }
}
