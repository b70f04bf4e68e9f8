//! Generates the kinds of traffic between which the retraining experiments shift, on real graphs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Graph, Order, Output};
use seine_models::workload::{PatternDensity, PatternSampler, QueryCase};
use seine_models::{OrderModel, TrainTestSplit};
use serde_json::json;

use crate::daemon::client::CheckedRequest;
use crate::dataset::read_graph;
use crate::options::options;

/// Air-routes numbers its airports from 1 to about this.
const AIRPORTS: u32 = 3500;
const TIMEOUT: Duration = Duration::from_secs(10);

/// Patterns of flights, each with the variables that may carry a condition.
const JOURNEYS: [(&str, &[char]); 5] = [
    ("(a:airport)-[:route]->(b)", &['a', 'b']),
    ("(a:airport)-[:route]->(b)-[:route]->(c)", &['a', 'b', 'c']),
    (
        "(a:airport)-[:route]->(b)-[:route]->(c)-[:route]->(a)",
        &['a', 'b', 'c'],
    ),
    (
        "(a:airport)-[:route]->(b)-[:route]->(c)-[:route]->(d)",
        &['a', 'b', 'c', 'd'],
    ),
    (
        "(a:airport)-[:route]->(b)-[:route]->(c), (k:country)-[:contains]->(a), (k)-[:contains]->(c)",
        &['a', 'b', 'c'],
    ),
];

/// A family of queries that a daemon might be sent, and so the graph that they are on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum TrafficKind {
    /// Air-routes: journeys from one airport, which an index finds
    Lookups,
    /// Air-routes: journeys with ranges of numbers at one or two stops
    Ranges,
    /// Air-routes: journeys with parts of names at one or two stops
    Names,
    /// Yeast: sampled patterns of 8 vertices, which name the learned order
    SmallLearned,
    /// Yeast: the same with 32 vertices
    LargeLearned,
}

/// The graph of an experiment: its files, for the daemon, and a copy in this process, for checking
/// counts.
pub(super) struct ScenarioGraph {
    pub(super) files: Vec<PathBuf>,
    pub(super) graph: Arc<Graph>,
}

impl TrafficKind {
    /// Whether its requests ask for the learned order, and do not leave the plan to `auto`.
    pub(super) fn names_a_plan(self) -> bool {
        matches!(self, Self::SmallLearned | Self::LargeLearned)
    }

    pub(super) fn load_graph(self, data: &Path) -> Result<ScenarioGraph> {
        let files = match self.names_a_plan() {
            true => vec![data.join("yeast/yeast.graph")],
            false => {
                Vec::from(["nodes.csv", "edges.csv"].map(|it| data.join("air-routes").join(it)))
            }
        };
        let graph = read_graph(&files)?;
        Ok(ScenarioGraph { files, graph })
    }

    /// Draws `count` different queries. Each counts its matches.
    pub(super) fn cases(self, graph: &Graph, count: usize, seed: u64) -> Result<Vec<QueryCase>> {
        let (mut random, mut cases) = (Pcg64::seed_from_u64(seed), Vec::new());
        let mut seen = foldhash::HashSet::default();
        while cases.len() < count {
            let case = match self {
                Self::Lookups => journey(&mut random, None)?,
                Self::Ranges => journey(&mut random, Some(range))?,
                Self::Names => journey(&mut random, Some(name))?,
                Self::SmallLearned => learned(graph, 8, &mut random)?,
                Self::LargeLearned => learned(graph, 32, &mut random)?,
            };
            if seen.insert(TrainTestSplit::hash(&case)) {
                cases.push(case);
            }
        }
        Ok(cases)
    }
}

fn journey(random: &mut Pcg64, condition: Option<fn(&mut Pcg64) -> String>) -> Result<QueryCase> {
    let &(shape, stops) = JOURNEYS.choose(random).context("there are journeys")?;
    let conditions = match condition {
        None => format!("id(a) = '{}'", random.random_range(1..=AIRPORTS)),
        Some(condition) => {
            let count = random.random_range(1..=2);
            let stops = Vec::from_iter(stops.sample(random, count));
            let on = |stop| format!("{stop}.{}", condition(random));
            stops.into_iter().map(on).join(" AND ")
        }
    };
    let pattern = format!("{shape} WHERE {conditions}");
    Ok(QueryCase::new(
        "",
        &pattern,
        options(Output::Count, None),
        TIMEOUT,
    )?)
}

/// A comparison of a number, which anything from most airports to a handful may pass.
fn range(random: &mut Pcg64) -> String {
    match random.random_range(0..5) {
        0 => format!("elev > {}", random.random_range(0..10_000)),
        1 => format!("longest > {}", random.random_range(6_000..15_000)),
        2 => format!("longest < {}", random.random_range(2_000..8_000)),
        3 => format!("lat > {:.2}", random.random_range(20.0..72.0)),
        _ => format!("lat < {:.2}", random.random_range(-50.0..20.0)),
    }
}

/// A test on part of a name or a code.
fn name(random: &mut Pcg64) -> String {
    let [first, second] = [(); 2].map(|()| random.random_range('A'..='W'));
    let vowel = ['a', 'e', 'i', 'o', 'u'][random.random_range(0..5)];
    match random.random_range(0..4) {
        0 => format!("city STARTS WITH '{first}{vowel}'"),
        1 => format!("icao STARTS WITH '{first}'"),
        2 => format!("code ENDS WITH '{first}{second}'"),
        _ => format!("city CONTAINS '{vowel}{}'", first.to_ascii_lowercase()),
    }
}

/// A sampled pattern under the plan and the limit of the RL-QVO paper.
fn learned(graph: &Graph, size: usize, random: &mut Pcg64) -> Result<QueryCase> {
    let pattern =
        PatternSampler::new(graph, random.next_u64()).sample(size, PatternDensity::Sparse)?;
    let case = QueryCase::new("", &pattern, options(Output::Count, Some(100_000)), TIMEOUT)?;
    Ok(case.with_plan(OrderModel::paper_plan(Order::Learned)))
}

impl ScenarioGraph {
    /// The count under `auto` with no model, in this process.
    pub(super) fn count(&self, case: &QueryCase) -> Result<u64> {
        let trial = case.with_plan(Default::default()).run(&self.graph)?;
        trial.count.context("a query timed out")
    }

    /// The requests, each with its right count.
    pub(super) fn checked_requests(&self, cases: &[QueryCase]) -> Result<Vec<CheckedRequest>> {
        let checked = |case: &QueryCase| {
            let (pattern, limit) = (case.pattern.text(), case.options.limit);
            let mut request = json!({"pattern": pattern, "output": "count", "limit": limit});
            if case.options.plan.order == Order::Learned {
                request["plan"] =
                    json!({"filter": "graphql", "order": "learned", "backjump": false});
            }
            Ok(CheckedRequest::new(&request, Some(self.count(case)?)))
        };
        cases.iter().map(checked).collect()
    }
}
