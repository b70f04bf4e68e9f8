//! Group commit for callers that each bring one batch, in two steps.
//!
//! Each graph has a *lane*, whose holder stages all the batches that wait for that graph. Whoever
//! then holds the writer commits all that is staged, for every graph, in one write. So a batch that
//! is slow to apply delays only later batches of its own graph. A lane is locked before the writer.

use std::collections::HashMap;
use std::mem;
use std::sync::{Arc, Weak, mpsc};

use parking_lot::Mutex;
use seine_formats::ChangeBatch;
use seine_ops::metrics::CHANGES;

use super::staging::StagedBatches;
use super::update::UpdateResult;
use super::writer::GraphWriter;
use crate::catalogue::Catalogue;
use crate::protocol::{ErrorCode, QueryError};

/// Requests that wait for a lock, each with the channel for its reply. Whichever caller gets the
/// lock serves them all (flat combining).
struct CombiningQueue<T, R>(Mutex<Vec<(T, mpsc::Sender<R>)>>);

impl<T, R> Default for CombiningQueue<T, R> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T, R> CombiningQueue<T, R> {
    /// The reply to a request. `serve` gives a reply for each of its requests, in their order. It
    /// fails if the caller that was serving this one panicked.
    fn submit<S>(
        &self,
        request: T,
        lock: &Mutex<S>,
        serve: impl FnOnce(&mut S, &[T]) -> Vec<R>,
    ) -> Result<R, QueryError> {
        let (sender, reply) = mpsc::channel();
        self.0.lock().push((request, sender));
        let mut state = lock.lock();
        // Another caller may have served this request while this one waited for the lock.
        if let Ok(reply) = reply.try_recv() {
            return Ok(reply);
        }
        let waiting = mem::take(&mut *self.0.lock());
        let (requests, senders): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
        for (sender, reply) in senders.iter().zip(serve(&mut state, &requests)) {
            drop(sender.send(reply));
        }
        // Freeing a large request takes a while, which nobody else should wait for.
        drop(state);
        drop(requests);
        let lost = |_| QueryError::new(ErrorCode::Internal, "a fault in Seine lost the batch");
        reply.try_recv().map_err(lost)
    }
}

/// The batches that wait for one graph.
#[derive(Default)]
pub(super) struct GraphLane {
    /// Held from staging until the commit has ended.
    pub(super) lock: Mutex<()>,
    waiting: CombiningQueue<Arc<ChangeBatch>, UpdateResult>,
}

/// The batches on their way to the writer.
#[derive(Default)]
pub(super) struct GroupCommit {
    /// A lane lasts while somebody holds it or waits for it.
    lanes: Mutex<HashMap<Arc<str>, Weak<GraphLane>>>,
    staged: CombiningQueue<StagedBatches, Option<Vec<UpdateResult>>>,
}

impl GroupCommit {
    pub(super) fn lane(&self, name: &str) -> Arc<GraphLane> {
        let mut lanes = self.lanes.lock();
        (lanes.get(name).and_then(Weak::upgrade)).unwrap_or_else(|| {
            let lane = Arc::default();
            lanes.retain(|_, other| other.strong_count() > 0);
            lanes.insert(name.into(), Arc::downgrade(&lane));
            lane
        })
    }

    /// Applies a batch, and returns once it is durable and new queries see it.
    pub(super) fn apply(
        &self,
        batch: ChangeBatch,
        catalogue: &Catalogue,
        writer: &Mutex<GraphWriter>,
    ) -> UpdateResult {
        let name = (catalogue.find(batch.graph.as_deref()))
            .inspect_err(|_| CHANGES.refused_batches.increment(1))?
            .name;
        let lane = self.lane(&name);
        (lane.waiting).submit(Arc::new(batch), &lane.lock, |(), batches| {
            (self.stage_and_commit(&name, batches, catalogue, writer)).unwrap_or_else(|error| {
                CHANGES.refused_batches.increment(batches.len() as u64);
                vec![Err(error.into()); batches.len()]
            })
        })?
    }

    /// Each batch's result. The caller holds the graph's lane.
    fn stage_and_commit(
        &self,
        name: &str,
        batches: &[Arc<ChangeBatch>],
        catalogue: &Catalogue,
        writer: &Mutex<GraphWriter>,
    ) -> Result<Vec<UpdateResult>, QueryError> {
        // An upload or a drop does not wait for the lane. If one comes between staging and the
        // commit, the batches are staged again.
        loop {
            let staged = StagedBatches::new(catalogue.find(Some(name))?, batches);
            let commit = |writer: &mut GraphWriter, all: &[_]| writer.commit_staged(all, None);
            if let Some(results) = self.staged.submit(staged, writer, commit)? {
                return Ok(results);
            }
        }
    }

    /// How many graphs have staged batches that wait for the writer.
    #[cfg(test)]
    pub(super) fn staged_graphs(&self) -> usize {
        self.staged.0.lock().len()
    }
}
