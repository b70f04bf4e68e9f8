//! Rollouts: runs real searches under a budget, to measure what an order or a root costs.

use seine_engine::{Matches, Progress, Search};

/// The steps between two checks of the budget.
const SLICE_STEPS: u64 = 256;
/// The work that each search is allowed in the first round. It doubles with each round.
const FIRST_ROUND_WORK: u64 = 4096;
/// An unfinished search is estimated to need at most this many times the work that it has done.
const MAX_EXTRAPOLATION: f32 = 4.0;

/// Runs until the search ends or its total work reaches `work`. Returns whether it ended.
pub(super) fn run_until(search: &mut Search, work: u64) -> bool {
    let mut matches = Matches::default();
    while search.work() < work {
        if search.run(SLICE_STEPS, &mut matches) != Progress::More {
            return true;
        }
        matches.clear();
    }
    false
}

/// The limits at which [`measure_costs`] gives up on a search.
#[derive(Clone, Copy, Debug)]
pub(super) struct RolloutBudget {
    /// The most work for any one search.
    pub(super) work: u64,
    /// The most work as a multiple of that of the quickest search to finish.
    pub(super) max_slowdown: u64,
}

/// The work that each of several searches for one query needs.
///
/// They run in turns, so that a bad one is cut off soon after a good one ends. Its cost is then
/// extrapolated from the share of the matches that it has found.
pub(super) fn measure_costs(mut searches: Vec<Search>, budget: RolloutBudget) -> Vec<f32> {
    let mut finished = vec![false; searches.len()];
    let (mut round, mut last) = (0, budget.work);
    while round < last && finished.contains(&false) {
        round = (2 * round).max(FIRST_ROUND_WORK).min(last);
        for (search, finished) in searches.iter_mut().zip(&mut finished) {
            if !*finished && run_until(search, round) {
                *finished = true;
                last = last.min(search.work().max(FIRST_ROUND_WORK) * budget.max_slowdown);
            }
        }
    }
    let most = searches.iter().map(Search::count).max().unwrap_or(0) as f32;
    let cost = |(search, finished): (&Search, bool)| {
        let to_go = most.max(MAX_EXTRAPOLATION) / (search.count() as f32 + 1.0);
        let factor = if finished { 1.0 } else { to_go };
        search.work() as f32 * factor.clamp(1.0, MAX_EXTRAPOLATION)
    };
    searches.iter().zip(finished).map(cost).collect()
}
