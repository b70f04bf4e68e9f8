//! Random cases large enough for factorised counting, restarts and long candidate lists, checked
//! against plain backtracking.

use std::collections::HashSet;
use std::sync::Arc;

use rand::RngExt;
use seine_engine::{Graph, Output, Plan, Semantics};

use crate::data::{DataGraph, TestPattern};
use crate::driver::{SearchSetup, plans};
use crate::random::{CaseGenerator, forest_with_chords};
use crate::reference::{count, symmetries};
use crate::rng::{TestRng, pick, seeds};
use crate::shrink::shrink;

/// A case that takes the reference more steps than this is skipped.
const REFERENCE_STEPS: u64 = 1_000_000;
/// An answer with more matches than this is only counted.
const MAX_LISTED: u64 = 20_000;

/// The count by the reference. `None` if that takes too long.
fn expected_count(graph: &DataGraph, pattern: &TestPattern, setup: &SearchSetup) -> Option<u64> {
    let count = count(graph, pattern, setup.semantics, REFERENCE_STEPS)?;
    // Only the identity fixes a match whose vertices all differ, so every symmetric class has one
    // match for each automorphism.
    let family = if setup.unique {
        symmetries(pattern, graph.directed).len() as u64
    } else {
        1
    };
    Some((count / family).min(pattern.limit.unwrap_or(u64::MAX)))
}

/// The count by the engine. `None` if it lists a match twice, or is wrong about whether it reached
/// the limit.
fn engine_count(graph: &Arc<Graph>, pattern: &TestPattern, setup: &SearchSetup) -> Option<u64> {
    let answer = setup.run(graph, pattern);
    let repeats = HashSet::<_>::from_iter(&answer.rows).len() < answer.rows.len();
    let at_limit = pattern.limit == Some(answer.count);
    (!repeats && answer.reached_limit == at_limit).then_some(answer.count)
}

/// Compares the engine with the reference on `cases` generated cases, each under several setups.
fn check(cases: u64, generate: fn(&mut TestRng, &CaseGenerator) -> (DataGraph, TestPattern)) {
    let plans = plans();
    let mut with_matches = 0;
    for (seed, mut random) in seeds(cases) {
        let generator = generator(&mut random);
        let (graph, mut pattern) = generate(&mut random, &generator);
        let mut query = SearchSetup::new(Semantics::Subgraph, Output::Count);
        match random.random_range(0..8) {
            0 => query.semantics = Semantics::Induced,
            1 => query.semantics = Semantics::Homomorphism,
            2 | 3 => query.unique = pattern.vertices.len() <= 8,
            _ => {}
        }
        pattern.costly = !query.unique && random.random_bool(0.3);
        let Some(mut expected) = expected_count(&graph, &pattern, &query) else {
            continue;
        };
        with_matches += u64::from(expected > 0);
        if random.random_bool(0.2) {
            let part = random.random_range(1..=expected + 1);
            let limit = pick(&mut random, &[part, expected.max(1), expected + 1]);
            (pattern.limit, expected) = (Some(limit), expected.min(limit));
        }
        let built = graph.build_for(seed);
        let mut setups = vec![query];
        for plan in [Plan::default(), pick(&mut random, &plans)] {
            setups.push(query.varied(&mut random, plan));
            if expected <= MAX_LISTED {
                let output = Output::Matches;
                setups.push(SearchSetup { output, ..query }.varied(&mut random, plan));
            }
        }
        for setup in setups {
            if engine_count(&built, &pattern, &setup) != Some(expected) {
                fail(seed, graph, pattern, &setup);
            }
        }
    }
    assert!(
        with_matches > cases / 5,
        "only {with_matches} cases have a match"
    );
}

/// Favours graphs without types, loops, parallel edges or conditions, on which counting takes the
/// most shortcuts.
fn generator(random: &mut TestRng) -> CaseGenerator {
    let generator = CaseGenerator::new(random);
    if random.random_bool(0.4) {
        return generator;
    }
    CaseGenerator {
        types: &[],
        loops: false,
        parallel_edges: false,
        named_edges: false,
        conditions: false,
        ..generator
    }
}

/// Shrinks a failing case, and panics with it.
fn fail(seed: u64, graph: DataGraph, pattern: TestPattern, setup: &SearchSetup) -> ! {
    let counts = |graph: &DataGraph, pattern: &TestPattern| {
        let expected = expected_count(graph, pattern, setup)?;
        let found = engine_count(&graph.build_for(seed), pattern, setup);
        (found != Some(expected)).then_some((found, expected))
    };
    // Each step of shrinking runs the reference again, which takes too long on the largest graphs.
    let small = graph.edges.len() <= 200;
    let (graph, pattern) = shrink(graph, pattern, |graph, pattern| {
        small && counts(graph, pattern).is_some()
    });
    let (text, counts) = (pattern.print().0, counts(&graph, &pattern));
    let graph = if small {
        graph.to_string()
    } else {
        String::new()
    };
    panic!("seed {seed}\n{graph}{text}\n{setup:?}\nfound and expected: {counts:?}");
}

#[test]
fn sparse_patterns_with_many_leaves() {
    check(300, |random, generator| {
        let vertices = random.random_range(12..40);
        let edges = random.random_range(vertices..vertices * 5 / 2);
        let hubs = random.random_bool(0.5);
        let (size, chords) = (random.random_range(6..=10), pick(random, &[0, 0, 1, 2]));
        let graph = generator.graph(random, vertices, edges, hubs);
        (graph, forest_with_chords(random, generator, size, chords))
    });
}

#[test]
fn dense_patterns_that_mostly_fail() {
    check(100, |random, generator| {
        let vertices = random.random_range(20..50);
        let edges = vertices * random.random_range(4..9);
        let size = random.random_range(5..=8);
        let graph = generator.graph(random, vertices, edges, false);
        (graph, forest_with_chords(random, generator, size, 2 * size))
    });
}

#[test]
fn long_candidate_lists() {
    check(60, |random, generator| {
        let vertices = pick(random, &[63, 64, 65, 130, 600, 3000]);
        let edges = vertices * random.random_range(1..5);
        let (size, chords) = (random.random_range(2..=5), random.random_range(0..5));
        let graph = generator.graph(random, vertices, edges, true);
        (graph, forest_with_chords(random, generator, size, chords))
    });
}

#[test]
fn graphs_of_twins() {
    check(300, |random, generator| {
        let vertices = random.random_range(5..16);
        let edges = random.random_range(vertices..3 * vertices);
        let base = generator.graph(random, vertices, edges, false);
        let size = random.random_range(5..=8);
        let chords = pick(random, &[0, 2, size, 2 * size]);
        let graph = generator.blown_up(random, &base, 3);
        (graph, forest_with_chords(random, generator, size, chords))
    });
}
