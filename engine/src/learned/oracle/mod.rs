//! What a search asks an oracle, and what an oracle may see of the query.
//!
//! The search never calls an oracle. It stops with [`OracleQuestions`], and its caller brings the
//! [`OraclePredictions`] or goes on without them. Whatever the answers are, every match is a true one.

mod lookahead;
mod shape;

use std::any::Any;
use std::sync::{Arc, OnceLock};

pub use lookahead::Lookahead;
pub use shape::{QueryShape, QueryShapeEdge};

use crate::matcher::filter::Candidates;
use crate::matcher::query::Query;
use crate::options::{Filter, OracleMode, Order, Output, Semantics};

/// A model of which partial matches can be completed, in one graph.
pub trait Oracle: std::fmt::Debug + Send + Sync {
    /// Answers for each search. A search that gets none goes on without the oracle.
    fn predict(&self, batch: &[&OracleQuestions]) -> Vec<OraclePredictions>;
}

/// How a search uses its oracle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OraclePolicy {
    /// Never `Auto` or `Off`.
    pub mode: OracleMode,
    /// Whether the plan names the mode. The search then asks from its first step, and otherwise
    /// only where an answer is likely to save more than it costs.
    pub is_explicit: bool,
}

/// A pattern vertex, and the number of the vertex that it takes.
pub type MatchedPair = (usize, u32);

/// The partial matches that one search waits to hear about.
#[derive(Clone, Debug)]
pub struct OracleQuestions {
    /// The search's candidates.
    pub candidates: Candidates,
    /// The search's partial match, in the order that it was made.
    pub matched: Vec<MatchedPair>,
    /// By ascending depth.
    pub questions: Vec<OracleQuestion>,
    /// Where an oracle keeps what it works out once for a query.
    pub memo: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
}

/// Can the start of the trail, with one more pair, be completed?
#[derive(Clone, Copy, Debug)]
pub struct OracleQuestion {
    /// How much of the trail.
    pub depth: usize,
    /// The pair.
    pub pair: MatchedPair,
    /// How the search has fared.
    pub history: SearchHistory,
}

/// How a search has fared around a question. Work is as in [`Search::work`](crate::Search::work).
#[derive(Clone, Copy, Debug, Default)]
pub struct SearchHistory {
    /// Spent on this partial match, without finding a match.
    pub own_work: u64,
    /// Spent without a match on the values that were tried before this one.
    pub sibling_work: u64,
    /// Whether one of those values had a match.
    pub sibling_matched: bool,
    /// The values that this branch, and those that lead to it, have yet to try.
    pub alternatives: u64,
    /// Whether the search has a match at all.
    pub has_matched: bool,
    /// Since the last match anywhere.
    pub idle_work: u64,
    /// How often a value of this pattern vertex has led to a match.
    pub successes: u64,
    /// How often one was searched in vain.
    pub failures: u64,
}

/// An oracle's reply.
#[derive(Clone, Debug, Default)]
pub struct OraclePredictions {
    /// For each question, the confidence that it can be completed. `None` protects it.
    pub confidences: Vec<Option<f32>>,
    /// What they are judged by.
    pub thresholds: ConfidenceThresholds,
    /// Whether some candidates are protected, so that a pruned value must not stand for its twins.
    pub protects: bool,
}

/// The confidences at which an oracle is believed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ConfidenceThresholds {
    /// The paper's δT. Below it, `trust` prunes and `guide` postpones.
    pub yes: f32,
    /// The paper's δF. Below it, `backup` prunes and `deep` checks.
    pub no: f32,
}

impl OraclePolicy {
    /// For a query that has an oracle, and this plan for it. `None` if that turns it off.
    pub fn of(planned: OracleMode, may_lose: bool) -> Option<Self> {
        let mode = match planned {
            OracleMode::Off => return None,
            OracleMode::Auto if may_lose => OracleMode::Backup,
            OracleMode::Auto => OracleMode::Guide,
            named => named,
        };
        let is_named = planned != OracleMode::Auto;
        Some(Self {
            mode,
            is_explicit: is_named,
        })
    }

    /// Whether the query is to ask at all. Under `auto`, only one like those that an oracle is
    /// judged on does.
    pub fn applies_to(self, query: &Query) -> bool {
        let plan = query.plan;
        let is_judged = matches!(query.semantics(), Semantics::Subgraph | Semantics::Induced)
            && (plan.filter, plan.order, plan.backjump) == (Filter::Auto, Order::Auto, None);
        // The order of branches makes no difference to a count of them all.
        let counts_all = query.output() == Output::Count && query.limit().is_none();
        self.is_explicit || is_judged && !(self.mode == OracleMode::Guide && counts_all)
    }
}

impl OraclePredictions {
    /// In place of a confidence: there is no completion for certain, so `deep` need not check.
    pub const NO_COMPLETION: f32 = -1.0;
}

impl OracleQuestions {
    /// The partial match that a question is about.
    pub fn partial_match(&self, question: &OracleQuestion) -> impl Iterator<Item = MatchedPair> {
        (self.matched[..question.depth].iter().copied()).chain([question.pair])
    }
}

impl ConfidenceThresholds {
    pub(crate) fn rejects(self, mode: OracleMode, confidence: Option<f32>) -> bool {
        let least = match mode {
            OracleMode::Backup | OracleMode::Deep => self.no,
            _ => self.yes,
        };
        confidence.is_some_and(|confidence| confidence < least)
    }
}
