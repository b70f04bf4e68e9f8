//! A search with a model beside it. The model changes the time taken, never the answer.

mod opening;
mod outline;
mod summary;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use opening::Opening;
pub use outline::{Neighbour, Outline, Rival};

use crate::learned::oracle::Consulting;
use crate::matcher::filter::{Candidates, Filtering};
use crate::matcher::matches::Matches;
use crate::matcher::query::Query;
use crate::matcher::search::Search;
use crate::options::{Order, Output};
use crate::progress::{Progress, WORK_PER_STEP};

/// Under `auto`, the work that a search does before a model is asked: about a millisecond, or
/// several times what asking costs.
const HARD_WORK: u64 = 1 << 17;
/// Asking costs more for a large pattern, so that waits this long for each vertex and link.
const HARD_WORK_PER_ELEMENT: u64 = 1 << 9;

/// A model of how to search one graph.
pub trait Orderer: std::fmt::Debug + Send + Sync {
    /// The model's own fixed order.
    fn order(&self, candidates: &Candidates) -> Ordered;

    /// The vertex that a hard search should start again from, or `None` if it should go on.
    fn root(&self, impasse: &Impasse) -> Option<usize>;

    /// The vertex that an adaptive search should start from, in place of the filter's choice. It
    /// is asked before every such search, so it must be quick.
    fn opening(&self, _candidates: &Candidates) -> Option<usize> {
        None
    }
}

/// A fixed order.
#[derive(Debug, Default)]
pub struct Ordered {
    /// The pattern's vertices. Any that are left out come last.
    pub order: Vec<usize>,
    /// The steps that were spent on trying orders.
    pub trial_steps: u64,
}

/// An adaptive search that has proved hard, and can still be started again.
#[derive(Clone, Debug)]
pub struct Impasse {
    /// What the cheap filter gave it.
    pub candidates: Candidates,
    /// The search so far.
    pub search: Search,
}

impl Impasse {
    /// Runs a query to where a model would be asked. `None` if none would be.
    pub fn reach(query: Arc<Query>) -> Option<Self> {
        let candidates = Filtering::new(query).finish();
        let mut impasse = Self::can_arise(&candidates).then(|| Self::start(candidates))?;
        let mut matches = Matches::default();
        while impasse.patience() > 0 {
            if impasse.run(u64::MAX, &mut matches) != Progress::More || impasse.has_listed() {
                return None;
            }
        }
        Some(impasse)
    }

    /// Whether the search started from this vertex.
    pub fn is_root(&self, vertex: usize) -> bool {
        self.candidates.set(vertex).is_some()
    }

    /// The filtering for a search that starts from `root` instead.
    pub fn restart(&self, root: usize) -> Filtering {
        self.candidates.reopen(root)
    }

    fn can_arise(candidates: &Candidates) -> bool {
        let query = &candidates.query;
        // A search starts from its narrow anchors, whatever its root.
        let is_anchored = || (query.vertex_tests.iter()).any(|test| test.is_narrowly_anchored());
        query.plan.order == Order::Auto && !candidates.is_complete && !is_anchored()
    }

    fn start(candidates: Candidates) -> Self {
        Self {
            search: Search::new(candidates.clone()),
            candidates,
        }
    }

    /// The work left before the search counts as hard.
    fn patience(&self) -> u64 {
        let elements: usize = self.candidates.query.size().iter().sum();
        let hard = HARD_WORK.max(elements as u64 * HARD_WORK_PER_ELEMENT);
        hard.saturating_sub(self.search.work())
    }

    fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let left = self.patience();
        (self.search).run(steps.min(left.div_ceil(WORK_PER_STEP)), matches)
    }

    /// A new search would list those matches again.
    fn has_listed(&self) -> bool {
        self.candidates.query.output() == Output::Matches && self.search.count() > 0
    }
}

/// A [`Search`] that uses a model, if it is given one: for the whole order under `learned`, and
/// under `auto` for a better root, at the start or once the search has proved hard.
#[derive(Debug)]
pub struct GuidedSearch {
    phase: Phase,
    /// Those of trials, and of a search that was given up.
    spent_steps: u64,
    /// For the search, once it is settled.
    consulting: Option<Consulting>,
}

#[derive(Debug)]
enum Phase {
    /// The search may yet be given up, so its count is not told.
    OnTrial(Impasse, Arc<dyn Orderer>),
    Restarting(Box<Filtering>),
    Settled(Search),
    /// Only while one phase is turned into the next.
    Changing,
}

impl GuidedSearch {
    /// Settles the order, if the plan has a fixed one.
    pub fn new(candidates: Candidates, orderer: Option<Arc<dyn Orderer>>) -> Self {
        let mut spent_steps = 0;
        let phase = match orderer {
            Some(orderer) if candidates.query.plan.order == Order::Learned => {
                let ordered = orderer.order(&candidates);
                spent_steps = ordered.trial_steps;
                Phase::Settled(Search::with_order(candidates, ordered.order))
            }
            Some(orderer) if Impasse::can_arise(&candidates) => {
                let is_vertex = |&root: &usize| root < candidates.query.vertex_count();
                match orderer.opening(&candidates).filter(is_vertex) {
                    Some(root) => Phase::Restarting(Box::new(candidates.reopen(root))),
                    None => Phase::OnTrial(Impasse::start(candidates), orderer),
                }
            }
            _ => Phase::Settled(Search::new(candidates)),
        };
        Self {
            phase,
            spent_steps,
            consulting: None,
        }
    }

    /// As [`Search::consult`], from when the order model has had its say.
    pub fn consult(&mut self, consulting: Consulting) {
        match &mut self.phase {
            Phase::Settled(search) => search.consult(consulting),
            // Most searches end on trial, and would never ask.
            Phase::OnTrial(impasse, _) if consulting.is_named => {
                self.phase = Phase::Settled(impasse.search.clone());
                self.consult(consulting);
            }
            _ => self.consulting = Some(consulting),
        }
    }

    /// The search, once it is settled: only then can it have questions for an oracle.
    pub fn settled(&mut self) -> Option<&mut Search> {
        match &mut self.phase {
            Phase::Settled(search) => Some(search),
            _ => None,
        }
    }

    /// As [`Search::run`].
    pub fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let (progress, is_over) = match &mut self.phase {
            Phase::Settled(search) => return search.run(steps, matches),
            Phase::OnTrial(impasse, _) => {
                let progress = impasse.run(steps, matches);
                let is_hard = impasse.patience() == 0;
                let has_ended = progress != Progress::More;
                (progress, has_ended || is_hard || impasse.has_listed())
            }
            Phase::Restarting(filtering) => {
                (Progress::More, filtering.run(steps) != Progress::More)
            }
            Phase::Changing => (Progress::More, false),
        };
        if is_over {
            self.change_phase(progress);
        }
        progress
    }

    fn change_phase(&mut self, progress: Progress) {
        self.phase = match std::mem::replace(&mut self.phase, Phase::Changing) {
            Phase::OnTrial(impasse, orderer) => {
                let may_restart = progress == Progress::More && !impasse.has_listed();
                let root = may_restart.then(|| orderer.root(&impasse)).flatten();
                match root.filter(|&root| root < impasse.candidates.query.vertex_count()) {
                    Some(root) => {
                        self.spent_steps += impasse.search.steps();
                        Phase::Restarting(Box::new(impasse.restart(root)))
                    }
                    None => Phase::Settled(impasse.search),
                }
            }
            Phase::Restarting(filtering) => Phase::Settled(Search::new(filtering.finish())),
            phase => phase,
        };
        if let Some(consulting) = self.consulting.take() {
            self.consult(consulting);
        }
    }

    /// As [`Search::count`].
    pub fn count(&self) -> u64 {
        match &self.phase {
            Phase::Settled(search) => search.count(),
            _ => 0,
        }
    }

    /// How many values have been tried, in trials too.
    pub fn steps(&self) -> u64 {
        self.spent_steps
            + match &self.phase {
                Phase::Settled(search) | Phase::OnTrial(Impasse { search, .. }, _) => {
                    search.steps()
                }
                _ => 0,
            }
    }

    /// As [`Search::memory_bytes`].
    pub fn memory_bytes(&self) -> usize {
        match &self.phase {
            Phase::Settled(search) | Phase::OnTrial(Impasse { search, .. }, _) => {
                search.memory_bytes()
            }
            Phase::Restarting(filtering) => filtering.memory_bytes(),
            Phase::Changing => 0,
        }
    }

    /// As [`Search::order`].
    pub fn order(&self) -> Order {
        match &self.phase {
            Phase::Settled(search) => search.order(),
            _ => Order::Adaptive,
        }
    }

    /// As [`Search::split`]. There is nothing to give until the model has had its say.
    pub fn split(&mut self) -> Option<Self> {
        let Phase::Settled(search) = &mut self.phase else {
            return None;
        };
        Some(Self {
            phase: Phase::Settled(search.split()?),
            spent_steps: 0,
            consulting: None,
        })
    }
}
