//! Spec.

use std::sync::Arc;
use std::time::Duration;

use seine_engine::{OrderPredictor, Query};

use crate::models::OracleChoice;

/// What a request asks for, once checked.
pub(crate) struct QuerySpec {
    pub(crate) query: Arc<Query>,
    pub(crate) orderer: Option<Arc<dyn OrderPredictor>>,
    pub(crate) oracle: Option<OracleChoice>,
    pub(crate) timeout: Duration,
    pub(crate) threads: usize,
    pub(crate) lists_matches: bool,
}
