//! The candidate sets that a filter is working on, and its scratch memory.

use super::set::CandidateSet;
use crate::matcher::bipartite::BipartiteMatcher;
use crate::matcher::query::{CheckScratch, ExpandScratch};

/// The state that a filter's scans and its refinement share.
#[derive(Clone, Debug, Default)]
pub(super) struct FilterWorkspace {
    /// The candidates of each query vertex that has been scanned.
    pub(super) sets: Vec<Option<CandidateSet>>,
    /// Whether some query vertex has no candidate, so that there is no match.
    pub(super) has_empty_set: bool,
    pub(super) scratch: ExpandScratch,
    /// Separate from `scratch`, whose list of neighbours is borrowed while an edge group is tested.
    pub(super) edge_checks: CheckScratch,
    pub(super) bipartite: BipartiteMatcher,
    pub(super) work: u64,
}
