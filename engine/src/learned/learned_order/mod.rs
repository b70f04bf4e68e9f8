//! Learned matching orders: the trait through which a model orders a search, and the search that
//! asks it. The model changes the time taken, never the answer.
//!
//! Under the `learned` order the model gives a whole static order, as in RL-QVO. Under `auto` it
//! only chooses the root of the adaptive search: before the search starts, or when the search has
//! *stalled*, by running for long enough that asking costs little in comparison.

mod root_features;
mod sampled_test;
#[cfg(test)]
mod tests;
mod vertex_stats;

use std::sync::Arc;

pub use root_features::RootFeatures;
pub use vertex_stats::{CandidateOverlap, NeighbourStats, VertexStats};

use crate::matcher::filter::{Candidates, Filtering};
use crate::matcher::matches::Matches;
use crate::matcher::oracle::OraclePolicy;
use crate::matcher::query::Query;
use crate::matcher::search::Search;
use crate::options::{Order, Output};
use crate::progress::{Coroutine, Progress, WORK_PER_STEP, run_to_end};

/// The work after which a search counts as stalled: about a millisecond's, or several times what
/// asking a model costs.
const STALL_WORK: u64 = 1 << 17;
/// Asking costs more for a large query, which therefore gets at least this much work for each of
/// its vertices and edge groups.
const STALL_WORK_PER_ELEMENT: u64 = 1 << 9;
/// A model is not asked about a query with more edge groups than this. Its features count the paths
/// of two edges, and on a denser query even one slice of that would be long.
const MAX_MODELLED_GROUPS: usize = 4096;

/// A model that predicts good matching orders for the queries on one data graph. Whatever may
/// take long is a [`Coroutine`], so that it keeps to the query's deadline and time slices.
pub trait OrderPredictor: std::fmt::Debug + Send + Sync {
    /// A whole static order, for a query whose plan names `learned`.
    fn order<'a>(&'a self, candidates: &'a Candidates) -> Coroutine<'a, LearnedOrder>;

    /// The query vertex that a stalled search should start again from, or `None` if it should go
    /// on.
    fn restart_root<'a>(&'a self, stalled: &'a StalledSearch) -> Coroutine<'a, Option<usize>>;

    /// The query vertex that an adaptive search should start from, in place of the filter's choice.
    /// It is asked before every such search, so it must be quick.
    fn initial_root(&self, _candidates: &Candidates) -> Option<usize> {
        None
    }
}

/// A static matching order that a model has chosen.
#[derive(Debug, Default)]
pub struct LearnedOrder {
    /// The query vertices, in order. Any that are left out come last.
    pub order: Vec<usize>,
    /// The search steps that the model spent on trying out orders.
    pub trial_steps: u64,
}

/// An adaptive search that can still be started again from another root, because it has listed no
/// match. A model is shown one once it has stalled.
#[derive(Clone, Debug)]
pub struct StalledSearch {
    /// The candidates that the cheap filter gave it.
    pub candidates: Candidates,
    /// The search so far.
    pub search: Search,
}

impl StalledSearch {
    /// Runs a query until it stalls, which is where a model would be asked. `None` if it ends or
    /// lists a match before that, or if its root cannot be chosen.
    pub fn run_until_stalled(query: Arc<Query>) -> Option<Self> {
        let candidates = Filtering::new(query).finish();
        let mut stalled = Self::may_choose_root(&candidates).then(|| Self::start(candidates))?;
        let mut matches = Matches::default();
        while stalled.work_until_stalled() > 0 {
            if stalled.run(u64::MAX, &mut matches) != Progress::More || stalled.has_listed() {
                return None;
            }
        }
        Some(stalled)
    }

    /// Whether the search started from this vertex.
    pub fn is_root(&self, vertex: usize) -> bool {
        self.candidates.set(vertex).is_some()
    }

    /// The filtering for a search that starts from `root` instead.
    pub fn refilter_from(&self, root: usize) -> Filtering {
        self.candidates.refilter_from(root)
    }

    /// Whether a model may choose the root of a search from these candidates.
    fn may_choose_root(candidates: &Candidates) -> bool {
        let query = &candidates.query;
        // A search starts from its selective index seeks, whatever its root.
        let is_anchored = || (query.vertices.iter()).any(|vertex| vertex.has_selective_seek());
        query.plan.order == Order::Auto && !candidates.has_all_sets && !is_anchored()
    }

    fn start(candidates: Candidates) -> Self {
        Self {
            search: Search::new(candidates.clone()),
            candidates,
        }
    }

    /// The work left before the search counts as stalled.
    fn work_until_stalled(&self) -> u64 {
        let elements = self.candidates.query.vertices_plus_groups();
        let threshold = STALL_WORK.max(elements as u64 * STALL_WORK_PER_ELEMENT);
        threshold.saturating_sub(self.search.work())
    }

    fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let left = self.work_until_stalled();
        (self.search).run(steps.min(left.div_ceil(WORK_PER_STEP)), matches)
    }

    /// Whether it has listed matches, which a new search would list again.
    fn has_listed(&self) -> bool {
        self.candidates.query.output() == Output::Matches && self.search.count() > 0
    }
}

/// A [`Search`] that uses a model, if it is given one: for the whole order under `learned`, and
/// under `auto` for a better root, at the start or once the search has stalled.
#[derive(Debug)]
pub struct LearnedOrderSearch {
    phase: LearnedOrderPhase,
    /// The steps of the model's trials, and of a search that was abandoned.
    spent_steps: u64,
    /// The oracle policy to give the search once it is settled.
    oracle_policy: Option<OraclePolicy>,
}

/// How far a [`LearnedOrderSearch`] has come in choosing its order.
#[derive(Debug)]
enum LearnedOrderPhase {
    /// The search may yet be abandoned for another root, so its count is not reported.
    Provisional(StalledSearch, Arc<dyn OrderPredictor>),
    /// The model is choosing a root for the stalled search, which is given back with its choice.
    Advising {
        advice: Coroutine<'static, (StalledSearch, Option<usize>)>,
        /// The steps and the memory of that search.
        steps: u64,
        memory_bytes: usize,
    },
    /// The candidates of the model's root are being scanned.
    Restarting(Box<Filtering>),
    /// The order is final.
    Settled(Search),
    /// Only while one phase is turned into the next.
    Changing,
}

impl LearnedOrderSearch {
    /// Settles the order, if the plan has a fixed one.
    pub fn new(candidates: Candidates, predictor: Option<Arc<dyn OrderPredictor>>) -> Self {
        run_to_end(Self::plan(candidates, predictor))
    }

    /// As [`Self::new`], for a [`Coroutine`].
    pub async fn plan(candidates: Candidates, predictor: Option<Arc<dyn OrderPredictor>>) -> Self {
        let predictor =
            predictor.filter(|_| candidates.query.edge_groups.len() <= MAX_MODELLED_GROUPS);
        let mut spent_steps = 0;
        let phase = match predictor {
            Some(predictor) if candidates.query.plan.order == Order::Learned => {
                let learned = predictor.order(&candidates).await;
                spent_steps = learned.trial_steps;
                LearnedOrderPhase::Settled(Search::with_order(candidates, learned.order))
            }
            Some(predictor) if StalledSearch::may_choose_root(&candidates) => {
                let is_vertex = |&root: &usize| root < candidates.query.vertex_count();
                match predictor.initial_root(&candidates).filter(is_vertex) {
                    Some(root) => {
                        LearnedOrderPhase::Restarting(Box::new(candidates.refilter_from(root)))
                    }
                    None => {
                        LearnedOrderPhase::Provisional(StalledSearch::start(candidates), predictor)
                    }
                }
            }
            _ => LearnedOrderPhase::Settled(Search::plan(candidates).await),
        };
        Self {
            phase,
            spent_steps,
            oracle_policy: None,
        }
    }

    /// As [`Search::use_oracle`], from when the order is settled.
    pub fn use_oracle(&mut self, policy: OraclePolicy) {
        match &mut self.phase {
            LearnedOrderPhase::Settled(search) => search.use_oracle(policy),
            // Most searches end while they are provisional, and would never ask, so a plan that
            // names an oracle mode settles the search at once.
            LearnedOrderPhase::Provisional(stalled, _) if policy.is_explicit => {
                self.phase = LearnedOrderPhase::Settled(stalled.search.clone());
                self.use_oracle(policy);
            }
            _ => self.oracle_policy = Some(policy),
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
            LearnedOrderPhase::Provisional(stalled, _) => {
                let progress = stalled.run(steps, matches);
                let has_stalled = stalled.work_until_stalled() == 0;
                let has_ended = progress != Progress::More;
                (progress, has_ended || has_stalled || stalled.has_listed())
            }
            LearnedOrderPhase::Advising { advice, .. } => {
                if let Some((stalled, root)) = advice.resume() {
                    let phase = self.follow_advice(stalled, root);
                    self.enter(phase);
                }
                (Progress::More, false)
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
        let phase = match std::mem::replace(&mut self.phase, LearnedOrderPhase::Changing) {
            LearnedOrderPhase::Provisional(stalled, predictor)
                if progress == Progress::More && !stalled.has_listed() =>
            {
                LearnedOrderPhase::Advising {
                    steps: stalled.search.steps(),
                    memory_bytes: stalled.search.memory_bytes(),
                    advice: Coroutine::new(async move {
                        let root = predictor.restart_root(&stalled).await;
                        (stalled, root)
                    }),
                }
            }
            LearnedOrderPhase::Provisional(stalled, _) => {
                LearnedOrderPhase::Settled(stalled.search)
            }
            LearnedOrderPhase::Restarting(filtering) => {
                LearnedOrderPhase::Settled(Search::new(filtering.finish()))
            }
            phase => phase,
        };
        self.enter(phase);
    }

    /// The phase that follows a model's choice of a root for a stalled search.
    fn follow_advice(&mut self, stalled: StalledSearch, root: Option<usize>) -> LearnedOrderPhase {
        match root.filter(|&root| root < stalled.candidates.query.vertex_count()) {
            Some(root) => {
                self.spent_steps += stalled.search.steps();
                LearnedOrderPhase::Restarting(Box::new(stalled.refilter_from(root)))
            }
            None => LearnedOrderPhase::Settled(stalled.search),
        }
    }

    fn enter(&mut self, phase: LearnedOrderPhase) {
        self.phase = phase;
        if let Some(policy) = self.oracle_policy.take() {
            self.use_oracle(policy);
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
                LearnedOrderPhase::Advising { steps, .. } => *steps,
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
            LearnedOrderPhase::Advising { memory_bytes, .. } => *memory_bytes,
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

    /// As [`Search::split`]. A search cannot be split until its order is settled.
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
