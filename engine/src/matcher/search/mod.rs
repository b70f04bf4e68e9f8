//! The backtracking search, which serves every matching order and semantics.
//!
//! It assigns one variable at a time, with forward checking (Haralick and Elliott 1980): each
//! variable adjacent to an assigned one has a *domain*, the values that it can still take. A
//! failure backjumps to the latest assignment that caused it (Prosser 1993). The stack is explicit,
//! so the search can stop after any step, and can give part of its work to another thread.
//!
//! These words are used throughout:
//!
//! - A variable is *reached* once it has a domain. Domains are made only when they are needed.
//! - A *scope* is the set of unassigned variables that a subtree of the search has to solve.
//! - Two variables are *competitors* if they could take the same value, and must not.
//! - A reached variable is *closed* if nothing in its scope can narrow it, except as a competitor.
//!   A scope of closed variables can be counted without branching. Other variables are *open*.
//! - Two data vertices are *twins* if they have the same labels and edges, so that swapping them
//!   maps the data graph onto itself.
//!
//! [`Search`] wraps a `backtracker`, which is the loop and the place to start reading. Each of its
//! steps takes a variable from `variable_order`, and assigns it through `propagation`.

mod backtracker;
mod completion;
mod constraint_graph;
mod counter;
mod decomposition;
mod deferred_filter;
mod domains;
mod frame;
mod oracle_session;
mod propagation;
mod restart_policy;
mod resumption;
mod side_constraints;
mod split;
mod state;
mod variable_order;

use backtracker::Backtracker;
use oracle_session::OracleSession;
use variable_order::VariableSelector;

use crate::matcher::filter::Candidates;
use crate::matcher::matches::Matches;
use crate::matcher::oracle::{MatchedPair, OraclePolicy, OraclePredictions, OracleQuestions};
use crate::options::Order;
use crate::progress::{Progress, budget_work, run_to_end};

/// A search for the matches of a query. It can be stopped, resumed and split.
///
/// It is not for a simulation, whose answer is [`Candidates::sets`].
#[derive(Clone)]
pub struct Search {
    backtracker: SizedBacktracker,
    oracle: Option<Box<OracleSession>>,
}

/// A [`Backtracker`] whose sets of variables are 1, 4 or 8 words wide. Every step works on such
/// sets, so the search is compiled once for each width, and a query gets the narrowest that fits.
#[derive(Clone)]
enum SizedBacktracker {
    One(Box<Backtracker<1>>),
    Four(Box<Backtracker<4>>),
    Eight(Box<Backtracker<8>>),
}

/// Evaluates `$body` with the backtracker, whatever its width.
macro_rules! with_backtracker {
    ($sized:expr, $backtracker:ident => $body:expr) => {
        match $sized {
            SizedBacktracker::One($backtracker) => $body,
            SizedBacktracker::Four($backtracker) => $body,
            SizedBacktracker::Eight($backtracker) => $body,
        }
    };
}

impl Search {
    /// Settles the order, if the plan has a fixed one.
    pub fn new(candidates: Candidates) -> Self {
        run_to_end(Self::plan(candidates))
    }

    /// As [`Self::new`], in slices.
    pub(crate) async fn plan(candidates: Candidates) -> Self {
        let selector = VariableSelector::new(&candidates).await;
        Self::with_selector(candidates, selector)
    }

    /// Matches the pattern's vertices in this order. Any that it leaves out come last.
    #[doc(hidden)]
    pub fn with_order(candidates: Candidates, order: Vec<usize>) -> Self {
        let selector = VariableSelector::learned(&candidates, order);
        Self::with_selector(candidates, selector)
    }

    fn with_selector(candidates: Candidates, selector: VariableSelector) -> Self {
        let backtracker = match candidates.query.variable_count() {
            ..=64 => SizedBacktracker::One(Box::new(Backtracker::new(candidates, selector))),
            65..=256 => SizedBacktracker::Four(Box::new(Backtracker::new(candidates, selector))),
            _ => SizedBacktracker::Eight(Box::new(Backtracker::new(candidates, selector))),
        };
        Self {
            backtracker,
            oracle: None,
        }
    }

    /// Works for about `steps`, of some tens of nanoseconds each.
    /// If the query lists its matches, those found are added to `matches`.
    pub fn run(&mut self, steps: u64, matches: &mut Matches) -> Progress {
        let work = budget_work(steps);
        loop {
            let progress = with_backtracker!(&mut self.backtracker, backtracker => match &mut self.oracle {
                None => backtracker.run(work, matches),
                Some(session) => session.run(backtracker, work, matches),
            });
            // The backtracker also stops around a long step, however much of its budget is left. A
            // caller that sets no limit expects the whole search.
            if progress != Progress::More || work < u64::MAX {
                return progress;
            }
        }
    }

    /// The matches found so far. It never falls, and never passes the limit.
    pub fn count(&self) -> u64 {
        with_backtracker!(&self.backtracker, backtracker => backtracker.count())
    }

    /// How many values have been tried.
    #[doc(hidden)]
    pub fn steps(&self) -> u64 {
        with_backtracker!(&self.backtracker, backtracker => backtracker.steps)
    }

    /// The effort so far: about in proportion to time, but the same on every run.
    #[doc(hidden)]
    pub fn work(&self) -> u64 {
        with_backtracker!(&self.backtracker, backtracker => backtracker.work())
    }

    /// About how much memory its candidates and domains take.
    #[doc(hidden)]
    pub fn memory_bytes(&self) -> usize {
        with_backtracker!(&self.backtracker, backtracker => backtracker.memory_bytes())
    }

    /// The order in use; never [`Order::Auto`].
    #[doc(hidden)]
    pub fn order(&self) -> Order {
        with_backtracker!(&self.backtracker, backtracker => backtracker.selector.order)
    }

    /// Gives about half of the remaining work to a new search, which counts from zero.
    ///
    /// Each part stops at the query's limit by itself, so the caller cuts their sum.
    pub fn split(&mut self) -> Option<Self> {
        if self
            .oracle
            .as_deref()
            .is_some_and(OracleSession::is_waiting)
        {
            return None;
        }
        let backtracker = match &mut self.backtracker {
            SizedBacktracker::One(backtracker) => SizedBacktracker::One(backtracker.split()?),
            SizedBacktracker::Four(backtracker) => SizedBacktracker::Four(backtracker.split()?),
            SizedBacktracker::Eight(backtracker) => SizedBacktracker::Eight(backtracker.split()?),
        };
        let frames = with_backtracker!(&backtracker, backtracker => backtracker.frames.len());
        let oracle = self
            .oracle
            .as_ref()
            .map(|session| Box::new(session.split(frames)));
        Some(Self {
            backtracker,
            oracle,
        })
    }
}

/// Searching with an oracle. [`Search::run`] then also stops when it has questions. If it is run
/// again before the predictions have been applied, it goes on as an exact search, and asks no more.
#[doc(hidden)]
impl Search {
    /// Makes the search ask an oracle from here on, if [`OraclePolicy::applies_to`] its query.
    pub fn use_oracle(&mut self, policy: OraclePolicy) {
        let query =
            with_backtracker!(&self.backtracker, backtracker => backtracker.problem.query());
        let start = || Box::new(OracleSession::new(policy, query.variable_count()));
        self.oracle = policy.applies_to(query).then(start);
    }

    /// Takes the questions that the last run stopped with.
    pub fn take_questions(&mut self) -> Option<Box<OracleQuestions>> {
        self.oracle.as_mut()?.questions.take()
    }

    /// Acts on the oracle's predictions for those questions.
    pub fn apply_predictions(&mut self, predictions: &OraclePredictions) {
        if let Some(session) = &mut self.oracle {
            with_backtracker!(&mut self.backtracker, backtracker => {
                session.apply_predictions(backtracker, predictions);
            });
        }
    }

    /// How many questions have been answered.
    pub fn oracle_calls(&self) -> u64 {
        self.oracle.as_ref().map_or(0, |session| session.calls)
    }

    /// Whether a prediction has pruned a subtree, so that matches may be missing.
    pub fn has_pruned(&self) -> bool {
        self.oracle
            .as_ref()
            .is_some_and(|session| session.has_pruned)
    }

    /// An exact search in the adaptive order with backjumping, whatever the plan says. It gives the
    /// true counts that an oracle is evaluated against.
    pub fn adaptive(candidates: Candidates) -> Self {
        let mut search = Self::with_selector(candidates, VariableSelector::adaptive());
        with_backtracker!(&mut search.backtracker, backtracker => backtracker.backjumps = true);
        search
    }

    /// Whether a partial match extends to a full one, which is the true answer to an oracle's
    /// question. `None` if finding out takes more than `work`.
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
