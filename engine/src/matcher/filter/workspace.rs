//! The sets that a filter is working on, and its scratch memory.

use super::set::CandidateSet;
use crate::matcher::distinct::Distinct;
use crate::matcher::query::{Checks, HopScratch};

/// What listing and revision share.
#[derive(Clone, Debug, Default)]
pub(super) struct Workspace {
    pub(super) sets: Vec<Option<CandidateSet>>,
    pub(super) has_empty_set: bool,
    pub(super) scratch: HopScratch,
    /// Apart from `scratch`, whose row is in use while a link is checked.
    pub(super) link_checks: Checks,
    pub(super) distinct: Distinct,
    pub(super) work: u64,
}
