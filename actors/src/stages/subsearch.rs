//! The enumerate stage's saved progress between time slices.

use seine_engine::{LearnedOrderSearch, Matches};

use crate::oracle::OracleClient;
use crate::protocol::{JsonRows, RowEncoder};

/// A query's backtracking search, or a disjoint share of it that was split off for another worker,
/// with the buffers for its output.
pub(crate) struct Subsearch {
    pub(super) search: LearnedOrderSearch,
    /// The matches that the last run of the search found.
    pub(super) matches: Matches,
    /// The same matches as JSON, if the response lists them.
    pub(super) rows: JsonRows,
    /// Made when there is a first match to list.
    pub(super) encoder: Option<RowEncoder>,
    /// How many of this search's matches have been added to the response.
    pub(super) reported_matches: u64,
    /// The same for its steps.
    pub(super) reported_steps: u64,
    pub(super) oracle: OracleClient,
}

impl Subsearch {
    pub(super) fn new(search: LearnedOrderSearch) -> Box<Self> {
        Box::new(Self {
            search,
            matches: Matches::default(),
            rows: JsonRows::default(),
            encoder: None,
            reported_matches: 0,
            reported_steps: 0,
            oracle: OracleClient::default(),
        })
    }
}
