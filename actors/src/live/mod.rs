//! Changes the graphs in service: in the store first, and then in the catalogue.
//!
//! There is one writer, since versions must have one order. It has no thread of its own: a caller
//! waits for the disk anyway, so whoever gets the turn commits for all who are waiting.

mod compactor;
mod state;
#[cfg(test)]
mod tests;
mod update;
mod writer;

use std::sync::{Arc, mpsc};
use std::{io, mem};

use parking_lot::Mutex;
use seine_formats::ChangeBatch;
use seine_store::{Store, TopicOffsets};

use crate::catalogue::Catalogue;
use crate::protocol::{ErrorCode, QueryError};
use state::LiveState;
pub(crate) use update::UpdateResult;
pub use update::{AppliedUpdate, GraphUpdate, UpdateError, read_batch};
use writer::GraphWriter;

/// A handle for changing the graphs in service. Its calls block.
#[derive(Clone)]
pub struct LiveGraphs(Arc<LiveState>);

impl LiveGraphs {
    /// Also starts the thread that folds. Without a store, updates last as long as the process.
    pub fn start(catalogue: Arc<Catalogue>, store: Option<Arc<Store>>) -> io::Result<Self> {
        let graphs = Self::without_compactor(catalogue, store);
        compactor::start(Arc::downgrade(&graphs.0))?;
        Ok(graphs)
    }

    fn without_compactor(catalogue: Arc<Catalogue>, store: Option<Arc<Store>>) -> Self {
        Self(Arc::new(LiveState {
            writer: Mutex::new(GraphWriter::new(catalogue.clone(), store.clone())),
            waiting: Mutex::default(),
            catalogue,
            store,
        }))
    }

    /// Returns once the update is durable and new queries see it.
    pub fn apply(&self, update: GraphUpdate) -> UpdateResult {
        let GraphUpdate::Change(batch) = update else {
            return self.apply_at(update, None);
        };
        let (reply, outcome) = mpsc::channel();
        self.0.waiting.lock().push((batch, reply));
        let mut writer = self.0.writer.lock();
        if let Ok(outcome) = outcome.try_recv() {
            return outcome;
        }
        let waiting = mem::take(&mut *self.0.waiting.lock());
        let (batches, replies): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
        for (reply, outcome) in replies.iter().zip(writer.change(batches, None)) {
            drop(reply.send(outcome));
        }
        let lost = || QueryError::new(ErrorCode::Internal, "a fault in Seine lost the batch");
        outcome.try_recv().unwrap_or_else(|_| Err(lost().into()))
    }

    /// As [`Self::apply`], and stores the bookmark in the same commit.
    pub(crate) fn apply_at(
        &self,
        update: GraphUpdate,
        bookmark: Option<&TopicOffsets>,
    ) -> UpdateResult {
        let mut writer = self.0.writer.lock();
        match update {
            GraphUpdate::Change(batch) => writer.change(vec![batch], bookmark).remove(0),
            GraphUpdate::Put(name, graph) => writer.put(&name, *graph, bookmark),
            GraphUpdate::Remove(name) => writer.remove(&name, bookmark),
        }
    }

    /// Commits the batches, of which there may be none, with the bookmark.
    pub(crate) fn change_at(
        &self,
        batches: Vec<ChangeBatch>,
        bookmark: &TopicOffsets,
    ) -> Vec<UpdateResult> {
        self.0.writer.lock().change(batches, Some(bookmark))
    }

    /// Fails once the store has.
    pub(crate) fn check(&self) -> Result<(), UpdateError> {
        self.0.writer.lock().check()
    }

    /// How far the stored graphs have followed a topic.
    pub(crate) fn bookmark(&self, topic: &str) -> Result<TopicOffsets, UpdateError> {
        let Some(store) = &self.0.store else {
            return Ok(TopicOffsets::start_of(topic));
        };
        (store.topic_offsets(topic)).map_err(|error| UpdateError::Store(error.to_string()))
    }
}
