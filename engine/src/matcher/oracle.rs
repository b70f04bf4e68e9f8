//! The messages between a search and an oracle, which is a model that predicts whether a partial
//! match can be completed. "The paper" is "Enumerating Graph Pattern Matches with ML Oracles".
//!
//! The search never calls an oracle. It stops with [`OracleQuestions`], and its caller either
//! brings [`OraclePredictions`] or lets it go on without them. Wrong predictions can cost time or
//! lose matches, but every match that is found is a true one.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use super::filter::Candidates;
use super::query::Query;
use crate::options::{Filter, OracleMode, Order, Output, Semantics};

/// How a search uses its oracle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OraclePolicy {
    /// Never `Auto` or `Off`.
    pub mode: OracleMode,
    /// Whether the plan names the mode. The search then asks from its first step. Otherwise it asks
    /// only where a prediction is likely to save more than it costs.
    pub is_explicit: bool,
}

/// One element of a partial match: a query vertex, and the data vertex that it takes.
pub type MatchedPair = (usize, u32);

/// A batch of questions from one search, which waits for their predictions.
#[derive(Clone, Debug)]
pub struct OracleQuestions {
    /// The search's candidates.
    pub candidates: Candidates,
    /// The search's partial match, in the order that it was made.
    pub matched: Vec<MatchedPair>,
    /// The questions, by ascending depth.
    pub questions: Vec<OracleQuestion>,
    /// A cache for whatever an oracle works out once for a query. All batches of a search share it.
    pub memo: Arc<OnceLock<Box<dyn Any + Send + Sync>>>,
}

/// One question: can a prefix of the search's partial match, with one more pair, be completed?
#[derive(Clone, Copy, Debug)]
pub struct OracleQuestion {
    /// The length of the prefix of [`OracleQuestions::matched`].
    pub depth: usize,
    /// The pair that extends the prefix.
    pub pair: MatchedPair,
    /// How the search has fared.
    pub history: SearchHistory,
}

/// How a search has fared around a question, as features for the oracle. Work is in the units of
/// [`Search::work`](crate::Search::work).
#[derive(Clone, Copy, Debug, Default)]
pub struct SearchHistory {
    /// The work spent under this partial match without finding a match.
    pub own_work: u64,
    /// The work spent in vain on the values that were tried before this one.
    pub sibling_work: u64,
    /// Whether one of those values had a match.
    pub sibling_matched: bool,
    /// The values that this branch, and those that lead to it, have yet to try.
    pub alternatives: u64,
    /// Whether the search has a match at all.
    pub has_matched: bool,
    /// The work since the last match anywhere.
    pub work_since_match: u64,
    /// How often a value of this query vertex has led to a match.
    pub successes: u64,
    /// How often one was searched in vain.
    pub failures: u64,
}

/// An oracle's reply to one batch of questions.
#[derive(Clone, Debug, Default)]
pub struct OraclePredictions {
    /// For each question, the confidence that it can be completed. `None` means that the oracle
    /// cannot judge it, and protects it from being pruned.
    pub confidences: Vec<Option<f32>>,
    /// The thresholds that the confidences are compared with.
    pub thresholds: ConfidenceThresholds,
    /// Whether the oracle protects some candidates. It may then treat two twins differently, so the
    /// result for one must not be reused for the other.
    pub protects: bool,
}

/// The confidences below which a search rejects a partial match.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ConfidenceThresholds {
    /// The paper's δT. Below it, `trust` prunes and `guide` postpones.
    pub yes: f32,
    /// The paper's δF. Below it, `backup` prunes and `deep` checks.
    pub no: f32,
}

impl OraclePolicy {
    /// The policy for a query whose plan has this mode, or `None` if that is `Off`. `may_lose` says
    /// whether `auto` may choose a mode that can miss matches.
    pub fn of(planned: OracleMode, may_lose: bool) -> Option<Self> {
        let mode = match planned {
            OracleMode::Off => return None,
            OracleMode::Auto if may_lose => OracleMode::Backup,
            OracleMode::Auto => OracleMode::Guide,
            named => named,
        };
        let is_explicit = planned != OracleMode::Auto;
        Some(Self { mode, is_explicit })
    }

    /// Whether a query should use the oracle at all. Under `auto`, it must be like the queries that
    /// oracles are evaluated on.
    pub fn applies_to(self, query: &Query) -> bool {
        let plan = query.plan;
        let is_evaluated = matches!(query.semantics(), Semantics::Subgraph | Semantics::Induced)
            && (plan.filter, plan.order, plan.backjump) == (Filter::Auto, Order::Auto, None);
        // The order of branches makes no difference to a count of them all.
        let counts_all = query.output() == Output::Count && query.limit().is_none();
        self.is_explicit || is_evaluated && !(self.mode == OracleMode::Guide && counts_all)
    }
}

impl OraclePredictions {
    /// A value in place of a confidence: there is certainly no completion, so `deep` need not
    /// check.
    pub const NO_COMPLETION: f32 = -1.0;
}

impl OracleQuestions {
    /// The partial match that a question is about.
    pub fn partial_match(&self, question: &OracleQuestion) -> impl Iterator<Item = MatchedPair> {
        (self.matched[..question.depth].iter().copied()).chain([question.pair])
    }
}

impl ConfidenceThresholds {
    /// Whether a confidence is below the threshold that this mode uses.
    pub(crate) fn rejects(self, mode: OracleMode, confidence: Option<f32>) -> bool {
        let least = match mode {
            OracleMode::Backup | OracleMode::Deep => self.no,
            _ => self.yes,
        };
        confidence.is_some_and(|confidence| confidence < least)
    }
}
