//! A ranked query under `scale`: selection, then evaluation. It can be stopped and resumed.

use std::sync::Arc;

use super::Selector;
use super::growth::Growth;
use super::space::Space;
use crate::options::Semantics;
use crate::progress::{Progress, WORK_PER_STEP};
use crate::ranked::{RankedQuery, RankedRun, RankedSearch, Scorer};

/// How many matches [`SelectionBounds::size`](super::SelectionBounds::size) is for.
const USUAL_MATCHES: usize = 10;

/// The search for good matches within a subgraph that a policy selects.
#[derive(Debug)]
pub struct SelectedSearch {
    selector: Selector,
    stage: Stage,
}

#[derive(Debug)]
enum Stage {
    Preparing(Box<Scorer>),
    Selecting(Box<Growth>),
    Evaluating(RankedSearch, Option<Box<Retry>>),
    /// Only while one stage is made from the last.
    Between,
}

/// Selection does not see conditions across elements, so evaluation may reject what it found.
#[derive(Debug)]
struct Retry {
    space: Space,
    wanted: usize,
    actions_left: usize,
}

impl SelectedSearch {
    /// Does no work until it is run.
    pub fn new(query: Arc<RankedQuery>, mut selector: Selector) -> Self {
        if query.options.semantics == Semantics::Simulation {
            // Every vertex of the subgraph adds to the answer.
            selector.bounds.cutoff = f32::MIN;
        }
        let stage = match query.plain.is_impossible || query.top_k() == 0 {
            true => Stage::Evaluating(RankedSearch::new(query), None),
            false => Stage::Preparing(Box::new(Scorer::new(query))),
        };
        Self { selector, stage }
    }

    fn select(&self, space: Space, wanted: usize, most: usize) -> Stage {
        let mut growth = Growth::new(space, self.selector.clone(), wanted, most);
        growth.begin(&mut |_, _| {});
        Stage::Selecting(Box::new(growth))
    }

    /// The stage after one that is done.
    fn after(&self, stage: Stage) -> Stage {
        match stage {
            Stage::Preparing(scorer) => {
                let (wanted, most) = limits(&scorer.query, &self.selector);
                let space = Space::new(*scorer, Arc::clone(&self.selector.index));
                self.select(space, wanted, most)
            }
            Stage::Selecting(mut growth) => {
                let may_retry = growth.is_full() && may_reject(&growth.space.scorer.query);
                let retry = may_retry.then(|| Retry {
                    space: growth.space.clone(),
                    wanted: growth.wanted.saturating_mul(4),
                    actions_left: growth.most.saturating_sub(growth.size.max(1)),
                });
                let retry = retry.filter(|retry| retry.actions_left > growth.size);
                let mut selected = growth.take_selected();
                if growth.space.scorer.query.options.unique {
                    // The match that stands for a selected one may have its vertices in other places.
                    let mut all = selected.concat();
                    all.sort_unstable();
                    all.dedup();
                    selected.fill(all);
                }
                let search = RankedSearch::within(growth.space.scorer, selected);
                Stage::Evaluating(search, retry.map(Box::new))
            }
            Stage::Evaluating(search, Some(mut retry)) => {
                retry.space.scorer.work = search.steps() * WORK_PER_STEP;
                self.select(retry.space, retry.wanted, retry.actions_left)
            }
            last => last,
        }
    }
}

/// How many matches to select, and in how many actions at most.
pub(super) fn limits(query: &RankedQuery, selector: &Selector) -> (usize, usize) {
    let most = selector
        .bounds
        .size
        .saturating_mul(selector.bounds.beam.max(1));
    match query.options.semantics {
        Semantics::Simulation => (usize::MAX, most),
        _ => (
            query.top_k(),
            most.saturating_mul(query.top_k().div_ceil(USUAL_MATCHES)),
        ),
    }
}

fn may_reject(query: &RankedQuery) -> bool {
    let plain = &query.plain;
    !plain.constraints.is_empty()
        || plain.semantics() == Semantics::Induced
        || plain.links.len() < query.edges.len()
}

impl RankedRun for SelectedSearch {
    fn run(&mut self, steps: u64) -> Progress {
        let last_step = self.steps().saturating_add(steps.max(1));
        let until = last_step.saturating_mul(WORK_PER_STEP);
        loop {
            match &mut self.stage {
                Stage::Preparing(scorer) => {
                    if !Space::prepare(scorer, until) {
                        return Progress::More;
                    }
                }
                Stage::Selecting(growth) => {
                    if !growth.run(until) {
                        return Progress::More;
                    }
                }
                Stage::Evaluating(search, retry) => {
                    let progress = search.run(last_step.saturating_sub(search.steps()));
                    let is_short =
                        |retry: &Retry| search.count() < retry.space.scorer.query.top_k();
                    if progress == Progress::More || !retry.as_deref().is_some_and(is_short) {
                        return progress;
                    }
                }
                Stage::Between => return Progress::Done,
            }
            let done = std::mem::replace(&mut self.stage, Stage::Between);
            self.stage = self.after(done);
        }
    }

    fn steps(&self) -> u64 {
        match &self.stage {
            Stage::Preparing(scorer) => scorer.work / WORK_PER_STEP,
            Stage::Selecting(growth) => growth.space.scorer.work / WORK_PER_STEP,
            Stage::Evaluating(search, _) => search.steps(),
            Stage::Between => 0,
        }
    }

    fn memory_bytes(&self) -> usize {
        match &self.stage {
            Stage::Preparing(scorer) => scorer.memory_bytes(),
            Stage::Selecting(growth) => growth.memory_bytes(),
            Stage::Evaluating(search, retry) => {
                search.memory_bytes() + retry.as_ref().map_or(0, |it| it.space.memory_bytes())
            }
            Stage::Between => 0,
        }
    }

    fn search(&self) -> Option<&RankedSearch> {
        match &self.stage {
            Stage::Evaluating(search, _) => Some(search),
            _ => None,
        }
    }
}
