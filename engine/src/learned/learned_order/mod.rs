//! A search with a model beside it. The model changes the time taken, never the answer.

mod root_features;
mod summary;
#[cfg(test)]
mod tests;
mod vertex_stats;

use std::sync::Arc;

pub use root_features::RootFeatures;
pub use vertex_stats::{CandidateOverlap, NeighbourStats, VertexStats};

use crate::learned::oracle::OraclePolicy;
use crate::matcher::filter::{Candidates, Filtering};
use crate::matcher::matches::Matches;
use crate::matcher::query::Query;
use crate::matcher::search::Search;
use crate::options::{Order, Output};
use crate::progress::{Progress, WORK_PER_STEP};

/// Under `auto`, the work that a search does before a model is asked: about a millisecond, or
/// several times what asking costs.
const STALL_WORK: u64 = 1 << 17;
/// Asking costs more for a large pattern, so that waits this long for each vertex and link.
const STALL_WORK_PER_ELEMENT: u64 = 1 << 9;

/// A model of how to search one graph.
pub trait OrderPredictor: std::fmt::Debug + Send + Sync {
    /// The model's own fixed order.
    fn order(&self, candidates: &Candidates) -> LearnedOrder;

    /// The vertex that a hard search should start again from, or `None` if it should go on.
    fn restart_root(&self, impasse: &StalledSearch) -> Option<usize>;

    /// The vertex that an adaptive search should start from, in place of the filter's choice. It
    /// is asked before every such search, so it must be quick.
    fn initial_root(&self, _candidates: &Candidates) -> Option<usize> {
        None
    }
}

/// A fixed order.
#[derive(Debug, Default)]
pub struct LearnedOrder {
    /// The pattern's vertices. Any that are left out come last.
    pub order: Vec<usize>,
    /// The steps that were spent on trying orders.
    pub trial_steps: u64,
}

/// An adaptive search that has proved hard, and can still be started again.
#[derive(Clone, Debug)]
pub struct StalledSearch {
    /// What the cheap filter gave it.
    pub candidates: Candidates,
    /// The search so far.
    pub search: Search,
}

impl StalledSearch {
    /// Runs a query to where a model would be asked. `None` if none would be.
    pub fn run_until_stalled(query: Arc<Query>) -> Option<Self> {
        let candidates = Filtering::new(query).finish();
        let mut impasse = Self::can_arise(&candidates).then(|| Self::start(candidates))?;
        let mut matches = Matches::default();
        while impasse.work_until_stalled() > 0 {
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
        self.candidates.refilter_from(root)
    }

    fn can_arise(candidates: &Candidates) -> bool {
        let query = &candidates.query;
        // A search starts from its narrow anchors, whatever its root.
        let is_anchored = || (query.vertices.iter()).any(|test| test.has_selective_seek());
        query.plan.order == Order::Auto && !candidates.has_all_sets && !is_anchored()
    }

    fn start(candidates: Candidates) -> Self {
        Self {
            search: Search::new(candidates.clone()),
            candidates,
        }
    }

    /// The work left before the search counts as hard.
    fn work_until_stalled(&self) -> u64 {
        let elements: usize = self.candidates.query.size().iter().sum();
        let hard = STALL_WORK.max(elements as u64 * STALL_WORK_PER_ELEMENT);
        hard.saturating_sub(self.search.work())
    }

    fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let left = self.work_until_stalled();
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
pub struct LearnedOrderSearch {
    phase: LearnedOrderPhase,
    /// Those of trials, and of a search that was given up.
    spent_steps: u64,
    /// For the search, once it is settled.
    oracle_policy: Option<OraclePolicy>,
}

#[derive(Debug)]
enum LearnedOrderPhase {
    /// The search may yet be given up, so its count is not told.
    Provisional(StalledSearch, Arc<dyn OrderPredictor>),
    Restarting(Box<Filtering>),
    Settled(Search),
    /// Only while one phase is turned into the next.
    Changing,
}

impl LearnedOrderSearch {
    /// Settles the order, if the plan has a fixed one.
    pub fn new(candidates: Candidates, orderer: Option<Arc<dyn OrderPredictor>>) -> Self {
        let mut spent_steps = 0;
        let phase = match orderer {
            Some(orderer) if candidates.query.plan.order == Order::Learned => {
                let ordered = orderer.order(&candidates);
                spent_steps = ordered.trial_steps;
                LearnedOrderPhase::Settled(Search::with_order(candidates, ordered.order))
            }
            Some(orderer) if StalledSearch::can_arise(&candidates) => {
                let is_vertex = |&root: &usize| root < candidates.query.vertex_count();
                match orderer.initial_root(&candidates).filter(is_vertex) {
                    Some(root) => {
                        LearnedOrderPhase::Restarting(Box::new(candidates.refilter_from(root)))
                    }
                    None => {
                        LearnedOrderPhase::Provisional(StalledSearch::start(candidates), orderer)
                    }
                }
            }
            _ => LearnedOrderPhase::Settled(Search::new(candidates)),
        };
        Self {
            phase,
            spent_steps,
            oracle_policy: None,
        }
    }

    /// As [`Search::consult`], from when the order model has had its say.
    pub fn use_oracle(&mut self, consulting: OraclePolicy) {
        match &mut self.phase {
            LearnedOrderPhase::Settled(search) => search.use_oracle(consulting),
            // Most searches end on trial, and would never ask.
            LearnedOrderPhase::Provisional(impasse, _) if consulting.is_explicit => {
                self.phase = LearnedOrderPhase::Settled(impasse.search.clone());
                self.use_oracle(consulting);
            }
            _ => self.oracle_policy = Some(consulting),
        }
    }

    /// The search, once it is settled: only then can it have questions for an oracle.
    pub fn settled(&mut self) -> Option<&mut Search> {
        match &mut self.phase {
            LearnedOrderPhase::Settled(search) => Some(search),
            _ => None,
        }
    }

    /// As [`Search::run`].
    pub fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let (progress, is_over) = match &mut self.phase {
            LearnedOrderPhase::Settled(search) => return search.run(steps, matches),
            LearnedOrderPhase::Provisional(impasse, _) => {
                let progress = impasse.run(steps, matches);
                let is_hard = impasse.work_until_stalled() == 0;
                let has_ended = progress != Progress::More;
                (progress, has_ended || is_hard || impasse.has_listed())
            }
            LearnedOrderPhase::Restarting(filtering) => {
                (Progress::More, filtering.run(steps) != Progress::More)
            }
            LearnedOrderPhase::Changing => (Progress::More, false),
        };
        if is_over {
            self.change_phase(progress);
        }
        progress
    }

    fn change_phase(&mut self, progress: Progress) {
        self.phase = match std::mem::replace(&mut self.phase, LearnedOrderPhase::Changing) {
            LearnedOrderPhase::Provisional(impasse, orderer) => {
                let may_restart = progress == Progress::More && !impasse.has_listed();
                let root = may_restart
                    .then(|| orderer.restart_root(&impasse))
                    .flatten();
                match root.filter(|&root| root < impasse.candidates.query.vertex_count()) {
                    Some(root) => {
                        self.spent_steps += impasse.search.steps();
                        LearnedOrderPhase::Restarting(Box::new(impasse.restart(root)))
                    }
                    None => LearnedOrderPhase::Settled(impasse.search),
                }
            }
            LearnedOrderPhase::Restarting(filtering) => {
                LearnedOrderPhase::Settled(Search::new(filtering.finish()))
            }
            phase => phase,
        };
        if let Some(consulting) = self.oracle_policy.take() {
            self.use_oracle(consulting);
        }
    }

    /// As [`Search::count`].
    pub fn count(&self) -> u64 {
        match &self.phase {
            LearnedOrderPhase::Settled(search) => search.count(),
            _ => 0,
        }
    }

    /// How many values have been tried, in trials too.
    pub fn steps(&self) -> u64 {
        self.spent_steps
            + match &self.phase {
                LearnedOrderPhase::Settled(search)
                | LearnedOrderPhase::Provisional(StalledSearch { search, .. }, _) => search.steps(),
                _ => 0,
            }
    }

    /// As [`Search::memory_bytes`].
    pub fn memory_bytes(&self) -> usize {
        match &self.phase {
            LearnedOrderPhase::Settled(search)
            | LearnedOrderPhase::Provisional(StalledSearch { search, .. }, _) => {
                search.memory_bytes()
            }
            LearnedOrderPhase::Restarting(filtering) => filtering.memory_bytes(),
            LearnedOrderPhase::Changing => 0,
        }
    }

    /// As [`Search::order`].
    pub fn order(&self) -> Order {
        match &self.phase {
            LearnedOrderPhase::Settled(search) => search.order(),
            _ => Order::Adaptive,
        }
    }

    /// As [`Search::split`]. There is nothing to give until the model has had its say.
    pub fn split(&mut self) -> Option<Self> {
        let LearnedOrderPhase::Settled(search) = &mut self.phase else {
            return None;
        };
        Some(Self {
            phase: LearnedOrderPhase::Settled(search.split()?),
            spent_steps: 0,
            oracle_policy: None,
        })
    }
}
