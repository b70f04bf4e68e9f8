//! Runs an exact query as a caller does: under any plan, in time slices, and with the search split
//! into parts at random.

use std::collections::BTreeSet;
use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use seine_engine::{
    Candidates, Cell, Filter, Filtering, Graph, Matches, Options, Order, Output, Pattern,
    PatternError, Plan, Progress, Query, Search, Semantics, ValueRef, VertexId,
};

use crate::data::TestPattern;
use crate::rng::{TestRng, pick};

/// Far more steps than any case here needs, so that a search that never ends fails its test.
const MAX_STEPS: u64 = 200_000_000;

/// How an exact query is run. Only the first three fields may change the answer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchSetup {
    pub(crate) semantics: Semantics,
    pub(crate) unique: bool,
    pub(crate) output: Output,
    pub(crate) plan: Plan,
    /// The steps in each time slice.
    pub(crate) budget: u64,
    /// The chance of splitting the search after each time slice.
    pub(crate) split_chance: f64,
    /// The most splits.
    pub(crate) splits: usize,
    /// Decides the splits, which part runs next, and the order under `Order::Learned`.
    pub(crate) seed: u64,
}

/// What the engine answered, in the terms of the test's own graph.
#[derive(Debug, Default)]
pub(crate) struct EngineAnswer {
    pub(crate) count: u64,
    /// For each match, the position in the test's graph of each vertex and edge returned.
    pub(crate) rows: Vec<Vec<usize>>,
    pub(crate) reached_limit: bool,
}

/// Every filter with every order, with and without backjumps.
pub(crate) fn plans() -> Vec<Plan> {
    let mut plans = Vec::new();
    for filter in Filter::ALL {
        for order in Order::ALL {
            for backjump in [None, Some(false), Some(true)] {
                let mut plan = Plan::default();
                (plan.filter, plan.order, plan.backjump) = (filter, order, backjump);
                plans.push(plan);
            }
        }
    }
    plans
}

impl SearchSetup {
    /// The default plan, with a large budget and no splits.
    pub(crate) fn new(semantics: Semantics, output: Output) -> Self {
        Self {
            semantics,
            unique: false,
            output,
            plan: Plan::default(),
            budget: 100_000,
            split_chance: 0.0,
            splits: 0,
            seed: 0,
        }
    }

    /// The same query under `plan`, sliced and split at random.
    pub(crate) fn varied(self, random: &mut TestRng, plan: Plan) -> Self {
        Self {
            plan,
            budget: pick(random, &[1, 2, 7, 50, 1000, u64::MAX]),
            split_chance: pick(random, &[0.0, 0.0, 0.02, 0.3, 1.0]),
            splits: pick(random, &[1, 5, 100]),
            seed: random.random(),
            ..self
        }
    }

    /// Prints the pattern, and has the engine parse and bind that text.
    pub(crate) fn bind(
        &self,
        graph: &Arc<Graph>,
        pattern: &TestPattern,
    ) -> Result<Query, PatternError> {
        let (text, parameters) = pattern.print();
        let parsed = Pattern::parse(&text).unwrap_or_else(|error| panic!("{error}"));
        let mut options = Options::default();
        options.semantics = self.semantics;
        options.unique = self.unique;
        options.output = self.output;
        options.default_match_limit = None;
        options.plan = self.plan;
        Query::bind(Arc::clone(graph), &parsed, &parameters, &options)
    }

    fn max_slices(&self) -> u64 {
        1 + self.splits as u64 + MAX_STEPS / self.budget
    }

    fn filter(&self, query: &Arc<Query>) -> Candidates {
        let mut filtering = Filtering::new(Arc::clone(query));
        let ended = (0..self.max_slices()).any(|_| filtering.run(self.budget) != Progress::More);
        assert!(ended, "filtering makes no progress");
        filtering.finish()
    }

    /// The name and the vertices of each set of a simulation.
    pub(crate) fn sets(&self, query: Query) -> Vec<(String, BTreeSet<usize>)> {
        let query = Arc::new(query);
        let position =
            |vertex: &VertexId| query.graph().vertex_id(*vertex).parse::<usize>().unwrap();
        let mut sets = Vec::new();
        for (name, vertices) in self.filter(&query).sets() {
            let set: BTreeSet<_> = vertices.iter().map(position).collect();
            assert_eq!(set.len(), vertices.len(), "a set repeats a vertex");
            sets.push((name.to_owned(), set));
        }
        sets
    }

    /// Filters and searches to the end, and sums the parts of a split search.
    pub(crate) fn run(&self, graph: &Arc<Graph>, pattern: &TestPattern) -> EngineAnswer {
        let query = Arc::new(self.bind(graph, pattern).unwrap());
        let mut random = TestRng::seed_from_u64(self.seed);
        let candidates = self.filter(&query);
        let mut parts = vec![if self.plan.order == Order::Learned {
            let mut order = Vec::from_iter(0..pattern.vertices.len());
            order.shuffle(&mut random);
            Search::with_order(candidates, order)
        } else {
            Search::new(candidates)
        }];
        let (mut answer, mut total, mut splits) = (EngineAnswer::default(), 0_u128, self.splits);
        let mut matches = Matches::default();
        for _ in 0..self.max_slices() {
            let part = random.random_range(0..parts.len());
            let before = parts[part].count();
            let progress = parts[part].run(self.budget, &mut matches);
            assert!(parts[part].count() >= before, "the count fell");
            if progress != Progress::More {
                total += u128::from(parts.swap_remove(part).count());
                answer.reached_limit |= progress == Progress::Limit;
            } else if splits > 0
                && random.random_bool(self.split_chance)
                && let Some(given) = parts[part].split()
            {
                parts.push(given);
                splits -= 1;
            }
            if parts.is_empty() {
                break;
            }
        }
        assert!(parts.is_empty(), "the search makes no progress");
        if self.output == Output::Matches {
            assert_eq!(matches.len() as u128, total, "count and matches differ");
        }

        let limit = query.limit().unwrap_or(u64::MAX);
        if splits < self.splits {
            // Each part applies the limit to its own count, so the caller must apply it to the sum.
            answer.reached_limit |= total >= limit.into();
            total = total.min(limit.into());
            matches.truncate(total as usize);
        }
        answer.count = total as u64;
        let row = |found| query.row(found).map(|cell| position(graph, cell)).collect();
        answer.rows = matches.iter().map(row).collect();
        answer
    }
}

/// The position in the test's graph of the vertex or edge that a cell holds.
pub(crate) fn position(graph: &Graph, cell: Cell<'_>) -> usize {
    match cell {
        Cell::Value(ValueRef::Text(id)) => id.parse().unwrap(),
        Cell::Edge(edge) => match graph
            .edge_properties(edge)
            .find(|(key, _)| *key == "position")
        {
            Some((_, ValueRef::Integer(position))) => position as usize,
            _ => panic!("an edge lost its properties"),
        },
        _ => panic!("a column is neither a vertex nor an edge"),
    }
}
