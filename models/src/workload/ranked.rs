//! Times a ranked query, which is one with fuzzy terms.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use seine_engine::{Graph, PatternError, Progress, RankedExecution, RankedQuery, RankedSearch};

use crate::workload::case::{QueryCase, STEPS_PER_CLOCK_CHECK};
use crate::workload::trial::{QueryTrial, TrialStatus};

impl QueryCase {
    /// Binds a pattern with fuzzy terms to a graph.
    pub fn bind_ranked(&self, graph: &Arc<Graph>) -> Result<RankedQuery, PatternError> {
        let graph = Arc::clone(graph);
        RankedQuery::bind(graph, &self.pattern, &self.parameters, &self.options)
    }

    /// Runs a ranked query on this thread, by the plan that `start` makes. The time covers all from
    /// binding to sorting the matches, but not building the graph's index of names.
    pub fn run_ranked<R: RankedExecution>(
        &self,
        graph: &Arc<Graph>,
        start: impl FnOnce(Arc<RankedQuery>) -> R,
    ) -> Result<QueryTrial, PatternError> {
        graph.build_similarity_index();
        let started = Instant::now();
        let mut run = start(Arc::new(self.bind_ranked(graph)?));
        while run.run(STEPS_PER_CLOCK_CHECK) == Progress::More {
            if started.elapsed() > self.timeout {
                return Ok(QueryTrial {
                    steps: Some(run.steps()),
                    ..QueryTrial::unsolved(TrialStatus::Timeout, self.timeout)
                });
            }
        }
        let search = run.search();
        black_box(search.map(RankedSearch::matches));
        let count = search.map_or(0, RankedSearch::count) as u64;
        let trial = QueryTrial::answered(count, None, started.elapsed(), self.timeout);
        Ok(QueryTrial {
            steps: Some(run.steps()),
            score: (trial.is_solved()).then(|| search.map_or(0.0, RankedSearch::total_score)),
            ..trial
        })
    }
}
