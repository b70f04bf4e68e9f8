//! A ranked query under `scale`: selection, then evaluation. It can be stopped and resumed.

use std::sync::Arc;

use super::policy::SubgraphSelector;
use super::selection::SubgraphSelection;
use super::space::SelectionSpace;
use crate::options::Semantics;
use crate::progress::{Progress, WORK_PER_STEP};
use crate::ranked::query::RankedQuery;
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::search::{RankedExecution, RankedSearch};

/// The search for good matches within a subgraph that a policy selects.
#[derive(Debug)]
pub struct ScaleSearch {
    selector: SubgraphSelector,
    phase: ScalePhase,
}

#[derive(Debug)]
enum ScalePhase {
    Preparing(Box<SimilarityScorer>),
    Selecting(Box<SubgraphSelection>),
    Evaluating(RankedSearch, Option<Box<SelectionRetry>>),
    /// Only while one stage is made from the last.
    Between,
}

/// Selection does not see conditions across elements, so evaluation may reject what it found.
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
            // Every vertex of the subgraph adds to the answer.
            selector.bounds.cutoff = f32::MIN;
        }
        let phase = match query.plain.is_unsatisfiable || query.top_k() == 0 {
            true => ScalePhase::Evaluating(RankedSearch::new(query), None),
            false => ScalePhase::Preparing(Box::new(SimilarityScorer::new(query))),
        };
        Self { selector, phase }
    }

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

    /// The stage after one that is done.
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
                    // The match that stands for a selected one may have its vertices in other places.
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

fn may_reject(query: &RankedQuery) -> bool {
    let plain = &query.plain;
    !plain.constraints.is_empty()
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
                    let progress = search.run(last_step.saturating_sub(search.steps()));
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
}
