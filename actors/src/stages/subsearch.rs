//! The enumerate stage's saved progress between time slices.

use seine_engine::{LearnedOrderSearch, Matches, Progress};

use crate::job::QuerySpec;
use crate::oracle::OracleClient;
use crate::protocol::{JsonRows, RowEncoder};

/// A query's backtracking search, or a disjoint share of it that was split off for another worker,
/// with the buffers for its output.
pub(crate) struct Subsearch {
    pub(super) search: LearnedOrderSearch,
    /// The matches that the last run of the search found.
    pub(super) matches: Matches,
    /// How that run ended.
    pub(super) progress: Progress,
    /// How many of `matches` have been encoded as JSON, if the response lists them.
    pub(super) encoded: usize,
    /// Those that were encoded last.
    pub(super) rows: JsonRows,
    /// Made when there is a first match to list.
    pub(super) encoder: Option<RowEncoder>,
    /// This search's count, when it was last added to the response.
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
            progress: Progress::More,
            encoded: 0,
            rows: JsonRows::default(),
            encoder: None,
            reported_matches: 0,
            reported_steps: 0,
            oracle: OracleClient::default(),
        })
    }

    pub(super) fn has_unlisted_matches(&self, spec: &QuerySpec) -> bool {
        spec.lists_matches && self.encoded < self.matches.len()
    }
}
