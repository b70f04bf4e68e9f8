//! Training queries with their exact answers.

use std::sync::Arc;

use seine_engine::{Progress, RankedMatch, RankedQuery, RankedRun, RankedSearch};
use seine_measure::Case;

use crate::{ModelError, Training, parallel};

/// A query that takes more is left out: about a second.
const MOST_STEPS: u64 = 20_000_000;
const SLICE: u64 = 50_000;

#[derive(Debug)]
pub(super) struct Solved {
    pub(super) query: Arc<RankedQuery>,
    pub(super) best: Vec<RankedMatch>,
    pub(super) total_score: f64,
    /// What `star` took.
    pub(super) steps: u64,
}

pub(super) fn solve(training: &Training<'_>, cases: &[Case]) -> Result<Vec<Solved>, ModelError> {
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
