//! The one search, behind every order and semantics.
//!
//! It assigns one variable at a time and keeps, for each variable beside an assigned one, the
//! values that it can still take. Its stack is explicit, so it can stop after any step, and give
//! part of its work away.
//!
//! A variable is *reached* once it has such a domain. A *scope* is the set of unassigned variables
//! that a part of the search is to solve. A variable is *closed* if it is reached and nothing in
//! its scope can narrow it, except by taking one of its values.

mod backtracker;
mod constraint_graph;
mod counter;
mod decomposition;
mod deferred_filter;
mod descent;
mod domains;
mod frame;
mod oracle_session;
mod propagation;
mod restart;
mod sdr;
mod side_constraints;
mod split;
mod state;
mod variable_order;

use backtracker::Backtracker;
use oracle_session::OracleSession;
use variable_order::VariableSelector;

use crate::learned::oracle::{MatchedPair, OraclePolicy, OraclePredictions, OracleQuestions};
use crate::matcher::filter::Candidates;
use crate::matcher::matches::Matches;
use crate::options::Order;
use crate::progress::{Progress, WORK_PER_STEP};

/// A search for the matches of a query. It can be stopped, resumed and split.
///
/// It is not for a simulation, whose answer is [`Candidates::sets`].
#[derive(Clone)]
pub struct Search(Width);

/// Compiled once for each size of the sets of variables, which every step works on.
#[derive(Clone)]
enum Width {
    One(Box<Backtracker<1>>),
    Four(Box<Backtracker<4>>),
    Eight(Box<Backtracker<8>>),
}

macro_rules! with_walk {
    ($width:expr, $walk:ident => $body:expr) => {
        match $width {
            Width::One($walk) => $body,
            Width::Four($walk) => $body,
            Width::Eight($walk) => $body,
        }
    };
}

impl Search {
    /// Settles the order, if the plan has a fixed one.
    pub fn new(candidates: Candidates) -> Self {
        let selector = VariableSelector::new(&candidates);
        Self::with_selector(candidates, selector)
    }

    /// Matches the pattern's vertices in this order. Any that it leaves out come last.
    #[doc(hidden)]
    pub fn with_order(candidates: Candidates, order: Vec<usize>) -> Self {
        let selector = VariableSelector::learned(&candidates, order);
        Self::with_selector(candidates, selector)
    }

    fn with_selector(candidates: Candidates, selector: VariableSelector) -> Self {
        Self(match candidates.query.variable_count() {
            ..=64 => Width::One(Box::new(Backtracker::new(candidates, selector))),
            65..=256 => Width::Four(Box::new(Backtracker::new(candidates, selector))),
            _ => Width::Eight(Box::new(Backtracker::new(candidates, selector))),
        })
    }

    /// Works for about `steps`, of some tens of nanoseconds each.
    /// If the query lists its matches, those found are added to `matches`.
    pub fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let work = steps.max(1).saturating_mul(WORK_PER_STEP);
        with_walk!(&mut self.0, walk => walk.run(work, matches))
    }

    /// The matches found so far. It never falls, and never passes the limit.
    pub fn count(&self) -> u64 {
        with_walk!(&self.0, walk => walk.count())
    }

    /// How many values have been tried.
    #[doc(hidden)]
    pub fn steps(&self) -> u64 {
        with_walk!(&self.0, walk => walk.steps)
    }

    /// The effort so far: about in proportion to time, but the same on every run.
    #[doc(hidden)]
    pub fn work(&self) -> u64 {
        with_walk!(&self.0, walk => walk.work())
    }

    /// About what its candidates and domains take.
    #[doc(hidden)]
    pub fn memory_bytes(&self) -> usize {
        with_walk!(&self.0, walk => walk.memory_bytes())
    }

    /// The order in use; never [`Order::Auto`].
    #[doc(hidden)]
    pub fn order(&self) -> Order {
        with_walk!(&self.0, walk => walk.selector.order)
    }

    /// Gives about half of the remaining work to a new search, which counts from zero.
    ///
    /// Each part stops at the query's limit by itself, so the caller cuts their sum.
    pub fn split(&mut self) -> Option<Self> {
        Some(Self(match &mut self.0 {
            Width::One(walk) => Width::One(walk.split()?),
            Width::Four(walk) => Width::Four(walk.split()?),
            Width::Eight(walk) => Width::Eight(walk.split()?),
        }))
    }
}

/// With an oracle. [`Search::run`] then also stops when it has questions. If it is run again before
/// it has heard the answers, it goes on exactly, and asks no more.
#[doc(hidden)]
impl Search {
    /// Makes the search ask from now on, if that [suits](Consulting::suits) its query.
    pub fn use_oracle(&mut self, consulting: OraclePolicy) {
        with_walk!(&mut self.0, walk => {
            let query = walk.problem.query();
            let start = || Box::new(OracleSession::new(consulting, query.variable_count()));
            walk.oracle = consulting.applies_to(query).then(start);
        });
    }

    /// Takes the questions that the last run stopped with.
    pub fn take_questions(&mut self) -> Option<Box<OracleQuestions>> {
        with_walk!(&mut self.0, walk => walk.oracle.as_mut()?.questions.take())
    }

    /// Acts on the answers to them.
    pub fn apply_predictions(&mut self, answers: &OraclePredictions) {
        with_walk!(&mut self.0, walk => {
            if let Some(mut consultation) = walk.oracle.take() {
                walk.apply_predictions(&mut consultation, answers);
                walk.oracle = Some(consultation);
            }
        });
    }

    /// How many questions have been answered.
    pub fn oracle_calls(&self) -> u64 {
        with_walk!(&self.0, walk => walk.oracle.as_ref().map_or(0, |it| it.calls))
    }

    /// Whether a branch has been dropped on the oracle's word.
    pub fn has_pruned(&self) -> bool {
        with_walk!(&self.0, walk => walk.oracle.as_ref().is_some_and(|it| it.has_pruned))
    }

    /// The quickest exact search, whatever the plan: for the counts that an oracle is judged by.
    pub fn adaptive(candidates: Candidates) -> Self {
        let mut search = Self::with_selector(candidates, VariableSelector::adaptive());
        with_walk!(&mut search.0, walk => walk.backjumps = true);
        search
    }

    /// The true answer to a question. `None` if finding it takes more than `work`.
    pub fn has_completion(
        candidates: &Candidates,
        pairs: &[MatchedPair],
        work: u64,
    ) -> Option<bool> {
        match candidates.query.variable_count() {
            ..=64 => Backtracker::<1>::has_completion(candidates, pairs, work),
            _ => Backtracker::<8>::has_completion(candidates, pairs, work),
        }
    }
}

impl std::fmt::Debug for Search {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("Search"))
            .field("count", &self.count())
            .field("steps", &self.steps())
            .finish_non_exhaustive()
    }
}
