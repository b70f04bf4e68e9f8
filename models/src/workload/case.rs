//! [`QueryCase`]: one query of a workload, and how it is timed on the engine, outside the daemon's
//! runtime.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_engine::{
    Filtering, Graph, LearnedOrderSearch, Matches, Options, Oracle, OraclePolicy, OrderPredictor,
    Parameters, Pattern, PatternError, Plan, Progress, Query, RankedSearch, Semantics,
};

use crate::workload::trial::{QueryTrial, TrialStatus};

/// The budget of each call of the search, after which the timeout is checked. It is about a tenth
/// of a millisecond.
pub(crate) const STEPS_PER_CLOCK_CHECK: u64 = 4096;

/// One query of a workload, parsed and ready to be timed or trained on.
#[derive(Clone, Debug)]
pub struct QueryCase {
    /// What reports call the query.
    pub name: String,
    /// What to find.
    pub pattern: Pattern,
    /// The values of the pattern's `$parameters`.
    pub parameters: Parameters,
    /// The semantics, output, limit and plan.
    pub options: Options,
    /// The time after which the query is unsolved.
    pub timeout: Duration,
}

impl QueryCase {
    /// A case with no parameters.
    pub fn new(
        name: impl Into<String>,
        pattern: &str,
        options: Options,
        timeout: Duration,
    ) -> Result<Self, PatternError> {
        Ok(Self {
            name: name.into(),
            pattern: Pattern::parse(pattern)?,
            parameters: Parameters::default(),
            options,
            timeout,
        })
    }

    /// The same query under another plan.
    pub fn with_plan(&self, plan: Plan) -> Self {
        let mut case = self.clone();
        case.options.plan = plan;
        case
    }

    /// Binds the pattern to a graph.
    pub fn bind(&self, graph: &Arc<Graph>) -> Result<Query, PatternError> {
        let graph = Arc::clone(graph);
        Query::bind(graph, &self.pattern, &self.parameters, &self.options)
    }

    /// Runs the query on this thread. The time covers binding, filtering, ordering and searching;
    /// listed matches are written to a buffer and discarded.
    pub fn run(&self, graph: &Arc<Graph>) -> Result<QueryTrial, PatternError> {
        self.run_with_orderer(graph, None)
    }

    /// As [`Self::run`], with an order model. The time includes its inference, and the trial
    /// searches by which it chooses an order.
    pub fn run_with_orderer(
        &self,
        graph: &Arc<Graph>,
        orderer: Option<Arc<dyn OrderPredictor>>,
    ) -> Result<QueryTrial, PatternError> {
        self.run_with_models(graph, orderer, None)
    }

    /// As [`Self::run`], with an oracle that answers on this thread.
    pub fn run_with_oracle(
        &self,
        graph: &Arc<Graph>,
        oracle: Option<(&dyn Oracle, OraclePolicy)>,
    ) -> Result<QueryTrial, PatternError> {
        self.run_with_models(graph, None, oracle)
    }

    fn run_with_models(
        &self,
        graph: &Arc<Graph>,
        orderer: Option<Arc<dyn OrderPredictor>>,
        oracle: Option<(&dyn Oracle, OraclePolicy)>,
    ) -> Result<QueryTrial, PatternError> {
        if self.pattern.is_ranked() {
            return self.run_ranked(graph, RankedSearch::new);
        }
        let start = Instant::now();
        let query = Arc::new(self.bind(graph)?);
        let timed_out = |steps| QueryTrial {
            steps: Some(steps),
            ..QueryTrial::unsolved(TrialStatus::Timeout, self.timeout)
        };
        let answered = |count, limit, steps| QueryTrial {
            steps: Some(steps),
            ..QueryTrial::answered(count, limit, start.elapsed(), self.timeout)
        };

        let mut filtering = Filtering::new(Arc::clone(&query));
        while matches!(filtering.run(STEPS_PER_CLOCK_CHECK), Progress::More) {
            if start.elapsed() > self.timeout {
                return Ok(timed_out(0));
            }
        }
        let candidates = filtering.finish();
        if query.semantics() == Semantics::Simulation {
            let sizes = candidates.sets().map(|(_, set)| set.len() as u64);
            return Ok(answered(sizes.sum(), None, 0));
        }

        let mut search = LearnedOrderSearch::new(candidates, orderer);
        if let Some((_, consulting)) = oracle {
            search.use_oracle(consulting);
        }
        let mut found = Matches::default();
        while matches!(
            search.run(STEPS_PER_CLOCK_CHECK, &mut found),
            Progress::More
        ) {
            if start.elapsed() > self.timeout {
                return Ok(timed_out(search.steps()));
            }
            black_box(&mut found).clear();
            if let (Some((oracle, _)), Some(search)) = (oracle, search.settled())
                && let Some(questions) = search.take_questions()
                && let Some(answers) = oracle.predict(&[&questions]).pop()
            {
                search.apply_predictions(&answers);
            }
        }
        black_box(&found);
        Ok(answered(search.count(), query.limit(), search.steps()))
    }
}

#[cfg(test)]
mod tests {
    use seine_engine::{Direction, GraphBuilder, Output};

    use super::*;

    fn on_a_clique(pattern: &str, timeout: Duration, set: impl Fn(&mut Options)) -> QueryTrial {
        let mut builder = GraphBuilder::new();
        let vertices: Vec<_> = (0..30)
            .map(|id| builder.vertex(&id.to_string()).unwrap())
            .collect();
        for (position, &source) in vertices.iter().enumerate() {
            for &target in &vertices[..position] {
                builder.edge(source, target, None).unwrap();
            }
        }
        let graph = Arc::new(builder.build(Direction::Undirected));
        let mut options = Options::default();
        set(&mut options);
        let case = QueryCase::new("case", pattern, options, timeout).unwrap();
        case.run(&graph).unwrap()
    }

    #[test]
    fn every_kind_of_answer_is_counted() {
        let answer = |set: fn(&mut Options)| {
            let trial = on_a_clique("(a)--(b)--(c)--(a)", Duration::MAX, set);
            (trial.status, trial.count.unwrap())
        };
        let all = (TrialStatus::Complete, 30 * 29 * 28);
        assert_eq!(answer(|_| {}), (TrialStatus::Limit, 1000));
        assert_eq!(answer(|options| options.limit = Some(1 << 20)), all);
        assert_eq!(answer(|options| options.output = Output::Count), all);
        assert_eq!(
            answer(|options| options.semantics = Semantics::Simulation),
            (TrialStatus::Complete, 3 * 30)
        );
    }

    #[test]
    fn an_endless_listing_stops_and_is_charged_the_timeout() {
        let path = "(a)--(b)--(c)--(d)--(e)--(f)--(g)--(h)--(i)--(j)";
        let trial = on_a_clique(path, Duration::from_millis(5), |options| {
            options.default_match_limit = None;
        });
        assert_eq!(
            (trial.status, trial.count, trial.seconds),
            (TrialStatus::Timeout, None, 0.005)
        );
    }
}
