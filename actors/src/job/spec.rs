//! A request after validation and binding.

use std::sync::Arc;
use std::time::Duration;

use seine_engine::{OrderPredictor, Query};

use crate::models::OracleChoice;

/// Everything that the later stages need to know of a request. It does not change after ingest.
pub(crate) struct QuerySpec {
    /// The pattern bound to a snapshot. For a ranked query, it leaves out the fuzzy terms.
    pub(crate) query: Arc<Query>,
    /// The model that may choose the matching order.
    pub(crate) orderer: Option<Arc<dyn OrderPredictor>>,
    pub(crate) oracle: Option<OracleChoice>,
    pub(crate) timeout: Duration,
    /// The most workers that the search may use at once.
    pub(crate) threads: usize,
    /// Whether matches are encoded as JSON rows. They are not for a count, a subgraph or a
    /// simulation.
    pub(crate) lists_matches: bool,
}
