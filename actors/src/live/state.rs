//! State.

use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use seine_formats::ChangeBatch;
use seine_store::Store;

use super::update::UpdateResult;
use super::writer::GraphWriter;
use crate::catalogue::Catalogue;

pub(super) struct LiveState {
    pub(super) catalogue: Arc<Catalogue>,
    pub(super) store: Option<Arc<Store>>,
    pub(super) writer: Mutex<GraphWriter>,
    pub(super) waiting: Mutex<Vec<(ChangeBatch, mpsc::Sender<UpdateResult>)>>,
}
