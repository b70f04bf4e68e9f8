//! Times one ranked query.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use seine_engine::{Graph, PatternError, Progress, RankedQuery, RankedRun, RankedSearch};

use crate::workload::case::{Case, SLICE};
use crate::workload::trial::{Status, Trial};

impl Case {
    /// Binds a pattern with fuzzy terms to a graph.
    pub fn bind_ranked(&self, graph: &Arc<Graph>) -> Result<RankedQuery, PatternError> {
        let graph = Arc::clone(graph);
        RankedQuery::bind(graph, &self.pattern, &self.parameters, &self.options)
    }

    /// Runs a ranked query on this thread, by the plan that `start` makes. The time covers all from
    /// binding to sorting the matches, but not building the graph's index of names.
    pub fn run_ranked<R: RankedRun>(
        &self,
        graph: &Arc<Graph>,
        start: impl FnOnce(Arc<RankedQuery>) -> R,
    ) -> Result<Trial, PatternError> {
        graph.prepare_similarity();
        let started = Instant::now();
        let mut run = start(Arc::new(self.bind_ranked(graph)?));
        while run.run(SLICE) == Progress::More {
            if started.elapsed() > self.timeout {
                return Ok(Trial {
                    steps: Some(run.steps()),
                    ..Trial::unsolved(Status::Timeout, self.timeout)
                });
            }
        }
        let search = run.search();
        black_box(search.map(RankedSearch::matches));
        let count = search.map_or(0, RankedSearch::count) as u64;
        let trial = Trial::answered(count, None, started.elapsed(), self.timeout);
        Ok(Trial {
            steps: Some(run.steps()),
            score: (trial.is_solved()).then(|| search.map_or(0.0, RankedSearch::total_score)),
            ..trial
        })
    }
}
