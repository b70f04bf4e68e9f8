//! The state behind a [`LiveGraphs`](super::LiveGraphs) handle.

use std::sync::Arc;

use parking_lot::Mutex;
use seine_store::Store;

use super::group_commit::GroupCommit;
use super::writer::GraphWriter;
use crate::catalogue::Catalogue;

/// What the callers that update graphs share with each other and with the compaction thread.
pub(super) struct LiveState {
    pub(super) catalogue: Arc<Catalogue>,
    pub(super) store: Option<Arc<Store>>,
    pub(super) writer: Mutex<GraphWriter>,
    pub(super) group_commit: GroupCommit,
}
