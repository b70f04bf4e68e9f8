//! Answers ranked training queries exactly, with STAR, to give the ground truth for learning.

use std::sync::Arc;

use seine_engine::{Progress, RankedExecution, RankedMatch, RankedQuery, RankedSearch};

use crate::workload::QueryCase;
use crate::{ModelError, TrainingContext, parallel};

/// The budget of one search, which is about a second. A query that needs more is left out.
const MAX_STEPS: u64 = 20_000_000;
/// The steps between two chances for the CPU throttle to pause or cancel training.
const SLICE_STEPS: u64 = 50_000;

/// A ranked query with its exact answer, and what that answer cost.
#[derive(Debug)]
pub(crate) struct SolvedQuery {
    pub(crate) query: Arc<RankedQuery>,
    /// The exact top-k matches, the best first.
    pub(crate) top_matches: Vec<RankedMatch>,
    /// The sum of their scores.
    pub(crate) total_score: f64,
    /// The steps that the exact plan `star` took.
    pub(crate) steps: u64,
}

impl SolvedQuery {
    /// The accuracy of an answer with this total score: its ratio to the exact total score.
    pub(crate) fn accuracy_of(&self, total_score: f64) -> f64 {
        match self.total_score > 0.0 {
            true => total_score / self.total_score,
            false => 1.0,
        }
    }
}

/// Answers each query exactly, leaving out those that exceed the budget.
pub(crate) fn solve_exactly(
    training: &TrainingContext<'_>,
    cases: &[QueryCase],
) -> Result<Vec<SolvedQuery>, ModelError> {
    let solve = |at: usize| {
        training.report_progress("answering exactly", at, cases.len())?;
        let query = Arc::new(cases[at].bind_ranked(training.graph)?);
        let mut search = RankedSearch::new(Arc::clone(&query));
        Ok(run_to_end(training, &mut search)?.then(|| SolvedQuery {
            query,
            top_matches: search.matches(),
            total_score: search.total_score(),
            steps: search.steps(),
        }))
    };
    let solved = parallel::try_map(training.threads, cases.len(), solve)?;
    Ok(solved.into_iter().flatten().collect())
}

/// Runs a search until it ends or exceeds [`MAX_STEPS`]. Returns whether it ended.
pub(super) fn run_to_end(
    training: &TrainingContext<'_>,
    run: &mut impl RankedExecution,
) -> Result<bool, ModelError> {
    while run.run(SLICE_STEPS) == Progress::More {
        training.throttle.pause_if_due()?;
        if run.steps() > MAX_STEPS {
            return Ok(false);
        }
    }
    Ok(true)
}
