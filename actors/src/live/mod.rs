//! Live graphs: applies updates to the graphs in service, in the store first and then in the
//! catalogue.
//!
//! There is one writer, since versions must have one order. It has no thread of its own. A caller
//! waits for the disk anyway, so callers apply their batches in memory, each graph's apart, and
//! whichever gets the writer's lock commits those of all who are waiting (group commit). Changes
//! collect in a graph's overlay, and a background thread compacts that into a new base.

mod compactor;
mod group_commit;
mod staging;
mod state;
#[cfg(test)]
mod tests;
mod update;
mod writer;

use std::io;
use std::sync::Arc;

use parking_lot::Mutex;
use seine_formats::ChangeBatch;
use seine_store::{Store, TopicOffsets};

use crate::catalogue::Catalogue;
use state::LiveState;
pub(crate) use update::UpdateResult;
pub use update::{AppliedUpdate, GraphUpdate, UpdateError, read_batch};
use writer::GraphWriter;

/// A handle for changing the graphs in service. Its calls block, and clones share one writer.
#[derive(Clone)]
pub struct LiveGraphs(Arc<LiveState>);

impl LiveGraphs {
    /// Creates the handle and starts the compaction thread. Without a store, updates last as long
    /// as the process.
    pub fn start(catalogue: Arc<Catalogue>, store: Option<Arc<Store>>) -> io::Result<Self> {
        let graphs = Self::without_compactor(catalogue, store);
        compactor::start(Arc::downgrade(&graphs.0))?;
        Ok(graphs)
    }

    fn without_compactor(catalogue: Arc<Catalogue>, store: Option<Arc<Store>>) -> Self {
        Self(Arc::new(LiveState {
            writer: Mutex::new(GraphWriter::new(catalogue.clone(), store.clone())),
            group_commit: Default::default(),
            catalogue,
            store,
        }))
    }

    /// Applies an update, and returns once it is durable and new queries see it.
    pub fn apply(&self, update: GraphUpdate) -> UpdateResult {
        let GraphUpdate::Change(batch) = update else {
            return self.apply_at(update, None);
        };
        (self.0.group_commit).apply(batch, &self.0.catalogue, &self.0.writer)
    }

    /// As [`Self::apply`], and stores the updates topic's offsets in the same commit.
    pub(crate) fn apply_at(
        &self,
        update: GraphUpdate,
        offsets: Option<&TopicOffsets>,
    ) -> UpdateResult {
        let mut writer = self.0.writer.lock();
        match update {
            GraphUpdate::Change(batch) => writer.change(vec![batch], offsets).remove(0),
            GraphUpdate::Put(name, graph) => writer.put(&name, *graph, offsets),
            GraphUpdate::Remove(name) => writer.remove(&name, offsets),
        }
    }

    /// Commits the batches, of which there may be none, together with the updates topic's offsets.
    pub(crate) fn change_at(
        &self,
        batches: Vec<ChangeBatch>,
        offsets: &TopicOffsets,
    ) -> Vec<UpdateResult> {
        self.0.writer.lock().change(batches, Some(offsets))
    }

    /// The graphs in service.
    pub(crate) fn catalogue(&self) -> &Arc<Catalogue> {
        &self.0.catalogue
    }

    /// Fails once a write to the store has failed.
    pub(crate) fn check(&self) -> Result<(), UpdateError> {
        self.0.writer.lock().check()
    }

    /// The offsets up to which the stored graphs have applied a topic.
    pub(crate) fn topic_offsets(&self, topic: &str) -> Result<TopicOffsets, UpdateError> {
        let Some(store) = &self.0.store else {
            return Ok(TopicOffsets::start_of(topic));
        };
        (store.topic_offsets(topic)).map_err(|error| UpdateError::Store(error.to_string()))
    }
}
