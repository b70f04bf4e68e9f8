//! Times one query on the engine.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use seine_engine::{
    Consulting, Filtering, Graph, GuidedSearch, Matches, Options, Oracle, Orderer, Parameters,
    Pattern, PatternError, Plan, Progress, Query, RankedSearch, Semantics,
};

use crate::workload::trial::{Status, Trial};

/// Steps between looks at the clock: about a tenth of a millisecond.
pub(crate) const SLICE: u64 = 4096;

/// A parsed query, ready to be timed.
#[derive(Clone, Debug)]
pub struct Case {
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

impl Case {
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
    pub fn run(&self, graph: &Arc<Graph>) -> Result<Trial, PatternError> {
        self.run_with(graph, None)
    }

    /// As [`Self::run`], with a model whose inference and trials are counted.
    pub fn run_with(
        &self,
        graph: &Arc<Graph>,
        orderer: Option<Arc<dyn Orderer>>,
    ) -> Result<Trial, PatternError> {
        self.run_helped(graph, orderer, None)
    }

    /// As [`Self::run`], with an oracle that answers on this thread.
    pub fn run_consulting(
        &self,
        graph: &Arc<Graph>,
        oracle: Option<(&dyn Oracle, Consulting)>,
    ) -> Result<Trial, PatternError> {
        self.run_helped(graph, None, oracle)
    }

    fn run_helped(
        &self,
        graph: &Arc<Graph>,
        orderer: Option<Arc<dyn Orderer>>,
        oracle: Option<(&dyn Oracle, Consulting)>,
    ) -> Result<Trial, PatternError> {
        if self.pattern.is_ranked() {
            return self.run_ranked(graph, RankedSearch::new);
        }
        let start = Instant::now();
        let query = Arc::new(self.bind(graph)?);
        let timed_out = |steps| Trial {
            steps: Some(steps),
            ..Trial::unsolved(Status::Timeout, self.timeout)
        };
        let answered = |count, limit, steps| Trial {
            steps: Some(steps),
            ..Trial::answered(count, limit, start.elapsed(), self.timeout)
        };

        let mut filtering = Filtering::new(Arc::clone(&query));
        while matches!(filtering.run(SLICE), Progress::More) {
            if start.elapsed() > self.timeout {
                return Ok(timed_out(0));
            }
        }
        let candidates = filtering.finish();
        if query.semantics() == Semantics::Simulation {
            let sizes = candidates.sets().map(|(_, set)| set.len() as u64);
            return Ok(answered(sizes.sum(), None, 0));
        }

        let mut search = GuidedSearch::new(candidates, orderer);
        if let Some((_, consulting)) = oracle {
            search.consult(consulting);
        }
        let mut found = Matches::default();
        while matches!(search.run(SLICE, &mut found), Progress::More) {
            if start.elapsed() > self.timeout {
                return Ok(timed_out(search.steps()));
            }
            black_box(&mut found).clear();
            if let (Some((oracle, _)), Some(search)) = (oracle, search.settled())
                && let Some(questions) = search.questions()
                && let Some(answers) = oracle.answer(&[&questions]).pop()
            {
                search.hear(&answers);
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

    fn on_a_clique(pattern: &str, timeout: Duration, set: impl Fn(&mut Options)) -> Trial {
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
        let case = Case::new("case", pattern, options, timeout).unwrap();
        case.run(&graph).unwrap()
    }

    #[test]
    fn every_kind_of_answer_is_counted() {
        let answer = |set: fn(&mut Options)| {
            let trial = on_a_clique("(a)--(b)--(c)--(a)", Duration::MAX, set);
            (trial.status, trial.count.unwrap())
        };
        let all = (Status::Complete, 30 * 29 * 28);
        assert_eq!(answer(|_| {}), (Status::Limit, 1000));
        assert_eq!(answer(|options| options.limit = Some(1 << 20)), all);
        assert_eq!(answer(|options| options.output = Output::Count), all);
        assert_eq!(
            answer(|options| options.semantics = Semantics::Simulation),
            (Status::Complete, 3 * 30)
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
            (Status::Timeout, None, 0.005)
        );
    }
}
