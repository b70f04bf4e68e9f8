//! The sets that a filter is working on, and its scratch memory.

use super::set::CandidateSet;
use crate::matcher::distinct::BipartiteMatcher;
use crate::matcher::query::{CheckScratch, ExpandScratch};

/// What listing and revision share.
#[derive(Clone, Debug, Default)]
pub(super) struct FilterWorkspace {
    pub(super) sets: Vec<Option<CandidateSet>>,
    pub(super) has_empty_set: bool,
    pub(super) scratch: ExpandScratch,
    /// Apart from `scratch`, whose row is in use while a link is checked.
    pub(super) edge_checks: CheckScratch,
    pub(super) bipartite: BipartiteMatcher,
    pub(super) work: u64,
}
