//! The state behind a [`LiveGraphs`](super::LiveGraphs) handle.

use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use seine_formats::ChangeBatch;
use seine_store::Store;

use super::update::UpdateResult;
use super::writer::GraphWriter;
use crate::catalogue::Catalogue;

/// What the callers that update graphs share with each other and with the compaction thread.
pub(super) struct LiveState {
    pub(super) catalogue: Arc<Catalogue>,
    pub(super) store: Option<Arc<Store>>,
    pub(super) writer: Mutex<GraphWriter>,
    /// The batches for the next group commit, each with the channel on which its caller gets the
    /// result.
    pub(super) waiting: Mutex<Vec<(ChangeBatch, mpsc::Sender<UpdateResult>)>>,
}
