//! Subsearch.

use seine_engine::{LearnedOrderSearch, Matches};

use crate::oracle::OracleClient;
use crate::protocol::{JsonRows, RowEncoder};

/// A search, or a part split from one.
pub(crate) struct Subsearch {
    pub(super) search: LearnedOrderSearch,
    /// What the last run of the search found, and the same as JSON.
    pub(super) matches: Matches,
    pub(super) rows: JsonRows,
    /// Made when there is a first match to list.
    pub(super) encoder: Option<RowEncoder>,
    /// The count and the steps that the response already has.
    pub(super) reported: (u64, u64),
    pub(super) oracle: OracleClient,
}

impl Subsearch {
    pub(super) fn new(search: LearnedOrderSearch) -> Box<Self> {
        Box::new(Self {
            search,
            matches: Matches::default(),
            rows: JsonRows::default(),
            encoder: None,
            reported: (0, 0),
            oracle: OracleClient::default(),
        })
    }
}
