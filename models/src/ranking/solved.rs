//! Training queries with their exact answers.

use std::sync::Arc;

use crate::workload::Case;
use seine_engine::{Progress, RankedMatch, RankedQuery, RankedRun, RankedSearch};

use crate::{ModelError, Training, parallel};

/// A query that takes more is left out: about a second.
const MOST_STEPS: u64 = 20_000_000;
const SLICE: u64 = 50_000;

#[derive(Debug)]
pub(crate) struct Solved {
    pub(crate) query: Arc<RankedQuery>,
    pub(crate) best: Vec<RankedMatch>,
    pub(crate) total_score: f64,
    /// What `star` took.
    pub(crate) steps: u64,
}

impl Solved {
    /// The share of the exact total score that this one is.
    pub(crate) fn share(&self, total_score: f64) -> f64 {
        match self.total_score > 0.0 {
            true => total_score / self.total_score,
            false => 1.0,
        }
    }
}

pub(crate) fn solve(training: &Training<'_>, cases: &[Case]) -> Result<Vec<Solved>, ModelError> {
    let solve = |at: usize| {
        training.step("answering exactly", at, cases.len())?;
        let query = Arc::new(cases[at].bind_ranked(training.graph)?);
        let mut search = RankedSearch::new(Arc::clone(&query));
        Ok(finish(training, &mut search)?.then(|| Solved {
            query,
            best: search.matches(),
            total_score: search.total_score(),
            steps: search.steps(),
        }))
    };
    let solved = parallel::map(training.threads, cases.len(), solve);
    solved.into_iter().filter_map(Result::transpose).collect()
}

/// False if the run takes too long.
pub(super) fn finish(
    training: &Training<'_>,
    run: &mut impl RankedRun,
) -> Result<bool, ModelError> {
    while run.run(SLICE) == Progress::More {
        training.pace.breathe()?;
        if run.steps() > MOST_STEPS {
            return Ok(false);
        }
    }
    Ok(true)
}
