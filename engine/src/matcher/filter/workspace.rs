//! The candidate sets that a filter is working on, and its scratch memory.

use super::set::CandidateSet;
use crate::matcher::bipartite::BipartiteMatcher;
use crate::matcher::query::{CheckScratch, ExpandScratch};
use crate::progress::{Metered, WorkMeter};

/// The state that a filter's scans and its refinement share.
#[derive(Clone, Debug, Default)]
pub(super) struct FilterWorkspace {
    /// The candidates of each query vertex that has been scanned.
    pub(super) sets: Vec<Option<CandidateSet>>,
    /// Whether some query vertex has no candidate, so that there is no match.
    pub(super) has_empty_set: bool,
    pub(super) scratch: ExpandScratch,
    /// Separate from `scratch`, whose list of neighbours is borrowed while an edge group is tested.
    /// Its meter is the one that pauses the filter.
    pub(super) checks: CheckScratch,
    /// The neighbours that a paused test of support was reading, so that it need not gather them again.
    pub(super) paused_neighbours: Vec<u32>,
    pub(super) bipartite: BipartiteMatcher,
    pub(super) work: u64,
}

impl Metered for FilterWorkspace {
    #[inline]
    fn meter(&mut self) -> &mut WorkMeter {
        &mut self.checks.meter
    }
}
