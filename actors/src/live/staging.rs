//! Staging: applies one graph's batches in memory, which gives the version that a commit then
//! stores and publishes. It is the part of a change that can take long, and it needs no lock.

use std::sync::Arc;
use std::time::Instant;

use seine_engine::{Graph, GraphError};
use seine_formats::ChangeBatch;

use super::update::{AppliedUpdate, UpdateError, UpdateResult};
use crate::catalogue::Snapshot;
use crate::protocol::{ErrorCode, QueryError};

/// One graph's share of a commit: its batches, and the new version that they make, not yet stored
/// or published.
pub(super) struct StagedBatches {
    /// The snapshot that the batches were applied to.
    pub(super) from: Snapshot,
    /// The graph after them.
    pub(super) graph: Arc<Graph>,
    /// The batches that were not refused.
    pub(super) applied: Vec<Arc<ChangeBatch>>,
    /// For each of all the batches, why it was refused, if it was.
    refusals: Vec<Option<QueryError>>,
    pub(super) started: Instant,
}

pub(super) fn apply_batches(
    graph: &Arc<Graph>,
    batches: &[Arc<ChangeBatch>],
) -> Result<Arc<Graph>, GraphError> {
    (graph.apply(batches.iter().flat_map(|batch| &batch.changes))).map(Arc::new)
}

impl StagedBatches {
    /// Applies the batches to a snapshot. One that would take the graph past a size limit is
    /// refused, and the others are applied without it.
    pub(super) fn new(from: Snapshot, batches: &[Arc<ChangeBatch>]) -> Self {
        let mut staged = Self {
            graph: Arc::clone(&from.graph),
            from,
            applied: Vec::new(),
            refusals: vec![None; batches.len()],
            started: Instant::now(),
        };
        // Applied together, the batches copy each part of the overlay that they touch only once.
        if staged.apply(batches).is_err() {
            for (position, batch) in batches.chunks(1).enumerate() {
                let error = staged.apply(batch).err();
                staged.refusals[position] =
                    error.map(|error| QueryError::new(ErrorCode::TooLarge, error.to_string()));
            }
        }
        staged
    }

    fn apply(&mut self, batches: &[Arc<ChangeBatch>]) -> Result<(), GraphError> {
        self.graph = apply_batches(&self.graph, batches)?;
        self.applied.extend_from_slice(batches);
        Ok(())
    }

    /// The work that the batches took, and will take again when the log is replayed.
    pub(super) fn work(&self) -> u64 {
        self.graph.overlay_work() - self.from.graph.overlay_work()
    }

    /// Each batch's result, given that of the commit. Every batch that is applied makes a version of
    /// its own.
    pub(super) fn results(&self, committed: &Result<(), UpdateError>) -> Vec<UpdateResult> {
        let mut version = self.from.version;
        let result = |refusal: &Option<QueryError>| {
            if let Some(refusal) = refusal {
                return Err(refusal.clone().into());
            }
            version += 1;
            let graph = self.from.name.clone();
            committed.clone().map(|()| AppliedUpdate { graph, version })
        };
        self.refusals.iter().map(result).collect()
    }
}
