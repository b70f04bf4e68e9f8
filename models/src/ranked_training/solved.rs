//! Training queries with their exact answers.

use std::sync::Arc;

use seine_engine::{Progress, RankedExecution, RankedMatch, RankedQuery, RankedSearch};

use crate::workload::QueryCase;
use crate::{ModelError, TrainingContext, parallel};

/// A query that takes more is left out: about a second.
const MAX_STEPS: u64 = 20_000_000;
const SLICE_STEPS: u64 = 50_000;

#[derive(Debug)]
pub(crate) struct SolvedQuery {
    pub(crate) query: Arc<RankedQuery>,
    pub(crate) top_matches: Vec<RankedMatch>,
    pub(crate) total_score: f64,
    /// What `star` took.
    pub(crate) steps: u64,
}

impl SolvedQuery {
    /// The share of the exact total score that this one is.
    pub(crate) fn accuracy_of(&self, total_score: f64) -> f64 {
        match self.total_score > 0.0 {
            true => total_score / self.total_score,
            false => 1.0,
        }
    }
}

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

/// False if the run takes too long.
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
