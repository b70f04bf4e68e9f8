//! Decides exactly whether a partial match can be completed. These are the true answers on which an
//! oracle is trained and evaluated.

use super::backtracker::Backtracker;
use super::domains::copy_all;
use super::variable_order::VariableSelector;
use crate::matcher::filter::Candidates;
use crate::matcher::mask::BitMask;
use crate::matcher::matches::Matches;
use crate::matcher::oracle::MatchedPair;
use crate::progress::Progress;

/// The work between two checks for a first match.
const PROBE_SLICE: u64 = 64;

impl<const W: usize> Backtracker<W> {
    /// Whether a partial match extends to a full one. `None` if the adaptive search needs more than
    /// `work` to tell.
    pub(super) fn has_completion(
        candidates: &Candidates,
        pairs: &[MatchedPair],
        work: u64,
    ) -> Option<bool> {
        let mut backtracker = Self::new(candidates.clone(), VariableSelector::adaptive());
        backtracker.backjumps = true;
        // Each given vertex starts with a domain of one value, which is tested when it is tried.
        let domains = &mut backtracker.state.domains;
        for &(vertex, value) in pairs {
            if !candidates.may_take(vertex, value) {
                return Some(false);
            }
            domains.reach(vertex, BitMask::EMPTY, 1, |out| copy_all(&[value], out));
            domains.unchecked.insert(vertex);
            domains.restricted.insert(vertex);
        }
        let Some(root) = backtracker.frames.first_mut() else {
            return Some(false);
        };
        root.savepoint = backtracker.state.savepoint();
        let mut matches = Matches::default();
        while backtracker.work() < work {
            let progress = backtracker.run(PROBE_SLICE, &mut matches);
            if backtracker.count() > 0 || progress != Progress::More {
                return Some(backtracker.count() > 0);
            }
        }
        None
    }
}
