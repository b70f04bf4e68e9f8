//! Runs a ranked query under the plan `scale`: selection, then evaluation within what was selected.

use std::sync::Arc;

use super::policy::SubgraphSelector;
use super::selection::SubgraphSelection;
use super::space::SelectionSpace;
use crate::options::Semantics;
use crate::progress::{Progress, WORK_PER_STEP, budget_work};
use crate::ranked::query::RankedQuery;
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::search::{RankedExecution, RankedSearch};
use crate::ranked::star::BestFirstMatches;

/// An approximate ranked search, within a subgraph that a policy selects. It can be stopped and
/// resumed.
#[derive(Debug)]
pub struct ScaleSearch {
    selector: SubgraphSelector,
    phase: ScalePhase,
}

/// What a [`ScaleSearch`] is doing, with the state of that phase.
#[derive(Debug)]
enum ScalePhase {
    /// Scoring labels and types, and looking for the best names.
    Preparing(Box<SimilarityScorer>),
    /// Growing the subgraph.
    Selecting(Box<SubgraphSelection>),
    /// Searching within the subgraph, with what is needed to select again if that finds too little.
    Evaluating(RankedSearch, Option<Box<SelectionRetry>>),
    /// A placeholder, only while one phase is made from the last.
    Between,
}

/// What is needed to select again, aiming for more matches. Selection does not check constraints
/// across elements, induced semantics or competing parallel edges, so evaluation may reject matches
/// that selection counted.
#[derive(Debug)]
struct SelectionRetry {
    space: SelectionSpace,
    wanted_matches: usize,
    actions_left: usize,
}

impl ScaleSearch {
    /// Does no work until it is run.
    pub fn new(query: Arc<RankedQuery>, mut selector: SubgraphSelector) -> Self {
        if query.options.semantics == Semantics::Simulation {
            // A simulation has no best few matches: every vertex selected adds to the answer, so no
            // action is cut off for its score.
            selector.bounds.cutoff = f32::MIN;
        }
        let phase = match query.plain.is_unsatisfiable || query.top_k() == 0 {
            true => ScalePhase::Evaluating(RankedSearch::new(query), None),
            false => ScalePhase::Preparing(Box::new(SimilarityScorer::new(query))),
        };
        Self { selector, phase }
    }

    /// Starts a selection.
    fn select(
        &self,
        space: SelectionSpace,
        wanted_matches: usize,
        max_actions: usize,
    ) -> ScalePhase {
        let mut selection =
            SubgraphSelection::new(space, self.selector.clone(), wanted_matches, max_actions);
        selection.begin(&mut |_, _| {});
        ScalePhase::Selecting(Box::new(selection))
    }

    /// The phase that follows one that has ended.
    fn next_phase(&self, phase: ScalePhase) -> ScalePhase {
        match phase {
            ScalePhase::Preparing(scorer) => {
                let (wanted_matches, max_actions) = self.selector.bounds.limits(&scorer.query);
                let space = SelectionSpace::new(*scorer, Arc::clone(&self.selector.index));
                self.select(space, wanted_matches, max_actions)
            }
            ScalePhase::Selecting(mut selection) => {
                let may_retry = selection.is_full() && may_reject(&selection.space.scorer.query);
                let retry = may_retry.then(|| SelectionRetry {
                    space: selection.space.clone(),
                    wanted_matches: selection.wanted_matches.saturating_mul(4),
                    actions_left: selection
                        .max_actions
                        .saturating_sub(selection.actions_taken.max(1)),
                });
                let retry = retry.filter(|retry| retry.actions_left > selection.actions_taken);
                let mut selected = selection.take_selected();
                if selection.space.scorer.query.options.unique {
                    // `unique` returns one match of each symmetric class. That may have a selected
                    // match's vertices in other places, so allow each vertex everywhere.
                    let mut all = selected.concat();
                    all.sort_unstable();
                    all.dedup();
                    selected.fill(all);
                }
                let search = RankedSearch::with_candidates(selection.space.scorer, selected);
                ScalePhase::Evaluating(search, retry.map(Box::new))
            }
            ScalePhase::Evaluating(search, Some(mut retry)) => {
                retry.space.scorer.work = search.steps() * WORK_PER_STEP;
                self.select(retry.space, retry.wanted_matches, retry.actions_left)
            }
            last => last,
        }
    }
}

/// Whether evaluation checks anything that selection does not, and so may reject its matches.
fn may_reject(query: &RankedQuery) -> bool {
    let plain = &query.plain;
    plain.constraint_count() > 0
        || plain.semantics() == Semantics::Induced
        || plain.edge_groups.len() < query.edges.len()
}

impl RankedExecution for ScaleSearch {
    fn run(&mut self, steps: u64) -> Progress {
        let last_step = self.steps().saturating_add(steps.max(1));
        let until = last_step.saturating_mul(WORK_PER_STEP);
        loop {
            match &mut self.phase {
                ScalePhase::Preparing(scorer) => {
                    scorer.expect_budgets_of(budget_work(steps));
                    if !SelectionSpace::prepare(scorer, until) {
                        return Progress::More;
                    }
                }
                ScalePhase::Selecting(selection) => {
                    if !selection.run(until) {
                        return Progress::More;
                    }
                }
                ScalePhase::Evaluating(search, retry) => {
                    let progress = search.run_remainder(last_step.saturating_sub(search.steps()));
                    let is_short =
                        |retry: &SelectionRetry| search.count() < retry.space.scorer.query.top_k();
                    if progress == Progress::More || !retry.as_deref().is_some_and(is_short) {
                        return progress;
                    }
                }
                ScalePhase::Between => return Progress::Done,
            }
            let done = std::mem::replace(&mut self.phase, ScalePhase::Between);
            self.phase = self.next_phase(done);
        }
    }

    fn steps(&self) -> u64 {
        match &self.phase {
            ScalePhase::Preparing(scorer) => scorer.work / WORK_PER_STEP,
            ScalePhase::Selecting(selection) => selection.space.scorer.work / WORK_PER_STEP,
            ScalePhase::Evaluating(search, _) => search.steps(),
            ScalePhase::Between => 0,
        }
    }

    fn memory_bytes(&self) -> usize {
        match &self.phase {
            ScalePhase::Preparing(scorer) => scorer.memory_bytes(),
            ScalePhase::Selecting(selection) => selection.memory_bytes(),
            ScalePhase::Evaluating(search, retry) => {
                search.memory_bytes() + retry.as_ref().map_or(0, |it| it.space.memory_bytes())
            }
            ScalePhase::Between => 0,
        }
    }

    fn search(&self) -> Option<&RankedSearch> {
        match &self.phase {
            ScalePhase::Evaluating(search, _) => Some(search),
            _ => None,
        }
    }

    fn take_matches(&mut self) -> BestFirstMatches {
        match &mut self.phase {
            ScalePhase::Evaluating(search, retry) => {
                *retry = None;
                search.take_matches()
            }
            _ => BestFirstMatches::default(),
        }
    }
}
