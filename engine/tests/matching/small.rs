//! Small random cases that use every feature of the language, checked against brute force. A
//! failing case is shrunk.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use rand::RngExt;
use seine_engine::{Graph, Output, Plan, Semantics};

use crate::data::{DataGraph, TestElement, TestPattern};
use crate::driver::{SearchSetup, plans};
use crate::random::{CaseGenerator, small_pattern};
use crate::reference::{ReferenceMatch, matches, simulation, symmetries};
use crate::rng::{TestRng, pick, seeds};
use crate::shrink::shrink;

/// The most ways to choose data edges for one assignment of vertices. Brute force tries them all.
const MAX_EDGE_CHOICES: usize = 5000;

/// What the engine must answer to an exact query, according to the reference.
enum ExpectedAnswer {
    /// The rows of the matches, in groups. The engine must give exactly one row of each group. A
    /// group is a symmetric class under `unique`, and otherwise a single match.
    Groups(Vec<Vec<Vec<usize>>>),
    /// Under simulation, the name and data vertices of each named query vertex.
    Sets(Vec<(String, BTreeSet<usize>)>),
    /// The query must fail to bind.
    Refusal,
}

impl ExpectedAnswer {
    fn new(graph: &DataGraph, pattern: &TestPattern, setup: &SearchSetup) -> Self {
        let columns = pattern.columns();
        if setup.semantics == Semantics::Simulation {
            let Some(sets) = simulation(graph, pattern, 0.0) else {
                return Self::Refusal;
            };
            let named = columns
                .iter()
                .filter(|column| matches!(column, TestElement::Vertex(_)));
            let set = |query_vertex: &TestElement| {
                (
                    format!("v{}", query_vertex.index()),
                    sets[query_vertex.index()].clone(),
                )
            };
            return Self::Sets(named.map(set).collect());
        }
        let symmetries = setup.unique.then(|| symmetries(pattern, graph.directed));
        let mut groups = BTreeMap::<ReferenceMatch, Vec<_>>::new();
        for found in matches(graph, pattern, setup.semantics) {
            let row = columns.iter().map(|&column| found.of(column)).collect();
            let images = symmetries
                .iter()
                .flatten()
                .map(|symmetry| symmetry.apply(&found));
            groups
                .entry(images.min().unwrap_or(found))
                .or_default()
                .push(row);
        }
        Self::Groups(groups.into_values().collect())
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Groups(groups) => groups.is_empty(),
            Self::Sets(sets) => sets.iter().all(|(_, set)| set.is_empty()),
            Self::Refusal => true,
        }
    }

    /// How the engine's answer differs, if it does. A panic is a difference too.
    fn mismatch(
        &self,
        graph: &Arc<Graph>,
        pattern: &TestPattern,
        setup: &SearchSetup,
    ) -> Option<String> {
        let compare = AssertUnwindSafe(|| match self {
            Self::Groups(groups) => mismatch_in_matches(groups, graph, pattern, setup),
            Self::Sets(expected) => {
                let sets = setup.sets(setup.bind(graph, pattern).unwrap());
                (sets != *expected).then(|| format!("sets {sets:?}, expected {expected:?}"))
            }
            Self::Refusal => setup
                .bind(graph, pattern)
                .ok()
                .map(|_| "not refused".to_owned()),
        });
        catch_unwind(compare).unwrap_or_else(|_| Some("a panic, shown above".to_owned()))
    }
}

/// How the engine's count, rows or status differ from what `groups` requires, if they do.
fn mismatch_in_matches(
    groups: &[Vec<Vec<usize>>],
    graph: &Arc<Graph>,
    pattern: &TestPattern,
    setup: &SearchSetup,
) -> Option<String> {
    let answer = setup.run(graph, pattern);
    let limit = pattern.limit.unwrap_or(u64::MAX);
    let count = limit.min(groups.len() as u64);
    // With anonymous vertices, rows of different matches can be equal.
    let mut unused = BTreeMap::<_, usize>::new();
    let mut first_of = BTreeMap::new();
    for group in groups {
        first_of.extend(group.iter().map(|row| (row, &group[0])));
        *unused.entry(&group[0]).or_default() += 1;
    }
    let rows_are_right = answer.rows.iter().all(|row| {
        let left = first_of.get(row).and_then(|first| unused.get_mut(first));
        left.filter(|left| **left > 0)
            .map(|left| *left -= 1)
            .is_some()
    });
    let status_is_right = limit == 0 || answer.reached_limit == (count == limit);
    (answer.count != count || !rows_are_right || !status_is_right)
        .then(|| format!("{answer:?}\nexpected {count}, one from each of {groups:?}"))
}

/// A graph of a few vertices and a pattern, small enough for brute force.
fn random_case(random: &mut TestRng, unique: bool) -> (DataGraph, TestPattern) {
    let generator = CaseGenerator::new(random);
    let vertices = pick(random, &[0, 1, 2, 3, 4, 4, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7]);
    let edges = random.random_range(vertices..=4 * vertices);
    let mut graph = if random.random_bool(0.2) {
        let base = generator.graph(random, vertices / 2, edges / 3, false);
        generator.blown_up(random, &base, 3)
    } else {
        generator.graph(random, vertices, edges, false)
    };
    let mut pattern = small_pattern(random, &generator, &graph);
    while graph.max_parallel_edges().pow(pattern.edges.len() as u32) > MAX_EDGE_CHOICES {
        graph.edges.pop();
    }
    if unique {
        // A row must show the whole match, to tell which group it is from.
        pattern
            .vertices
            .iter_mut()
            .for_each(|query_vertex| query_vertex.anonymous = false);
    }
    (graph, pattern)
}

/// Runs `cases` cases, each under the plans that `choose` gives.
fn check(
    semantics: Semantics,
    unique: bool,
    cases: u64,
    choose: impl Fn(&mut TestRng) -> Vec<Plan>,
) {
    let mut with_matches = 0;
    for (seed, mut random) in seeds(cases) {
        let (graph, mut pattern) = random_case(&mut random, unique);
        pattern.costly = !unique && semantics != Semantics::Simulation && random.random_bool(0.3);
        let built = graph.build_for(seed);
        let query = SearchSetup {
            unique,
            ..SearchSetup::new(semantics, Output::Matches)
        };
        let expected = ExpectedAnswer::new(&graph, &pattern, &query);
        with_matches += u64::from(!expected.is_empty());
        for plan in choose(&mut random) {
            for output in [Output::Matches, Output::Count] {
                let setup = SearchSetup { output, ..query }.varied(&mut random, plan);
                if expected.mismatch(&built, &pattern, &setup).is_some() {
                    fail(seed, graph, pattern, &setup);
                }
            }
        }
    }
    assert!(
        with_matches > cases / 10,
        "only {with_matches} cases have a match"
    );
}

/// Shrinks a failing case, and panics with it.
fn fail(seed: u64, graph: DataGraph, pattern: TestPattern, setup: &SearchSetup) -> ! {
    let mismatch = |graph: &DataGraph, pattern: &TestPattern| {
        ExpectedAnswer::new(graph, pattern, setup).mismatch(&graph.build_for(seed), pattern, setup)
    };
    let (graph, pattern) = shrink(graph, pattern, |graph, pattern| {
        mismatch(graph, pattern).is_some()
    });
    let (text, parameters) = pattern.print();
    let mismatch = mismatch(&graph, &pattern).unwrap_or_default();
    panic!("seed {seed}, shrunk to\n{graph}{text}\n{parameters:?}\n{setup:?}\n{mismatch}");
}

fn check_with_some_plans(semantics: Semantics, unique: bool) {
    let plans = plans();
    check(semantics, unique, 2000, |random| {
        vec![Plan::default(), pick(random, &plans), pick(random, &plans)]
    });
}

#[test]
fn subgraph() {
    check_with_some_plans(Semantics::Subgraph, false);
}

#[test]
fn subgraph_unique() {
    check_with_some_plans(Semantics::Subgraph, true);
}

#[test]
fn induced() {
    check_with_some_plans(Semantics::Induced, false);
}

#[test]
fn induced_unique() {
    check_with_some_plans(Semantics::Induced, true);
}

#[test]
fn homomorphism() {
    check_with_some_plans(Semantics::Homomorphism, false);
}

#[test]
fn homomorphism_unique() {
    check_with_some_plans(Semantics::Homomorphism, true);
}

#[test]
fn dual_simulation() {
    check_with_some_plans(Semantics::Simulation, false);
}

#[test]
fn every_plan_gives_the_same_answer() {
    for semantics in Semantics::ALL {
        check(semantics, false, 40, |_| plans());
    }
}
