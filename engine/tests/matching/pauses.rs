//! A search that is paused within its steps must take the very course of one that never is.
//!
//! A budget of one step pauses at every place where that is possible. The other suites compare such
//! searches with brute force.

use std::sync::Arc;

use seine_engine::{
    Filtering, Graph, Matches, Output, Plan, Progress, Search, Semantics, VertexId,
};

use crate::data::TestPattern;
use crate::driver::{SearchSetup, plans};
use crate::random::{CaseGenerator, forest_with_chords, small_pattern};
use crate::rng::{pick, seeds};

/// The filter's work; the search's count, steps and work; and the matches in order. After
/// `small_calls` with the setup's budget, one call with no limit must finish the search.
fn course(
    graph: &Arc<Graph>,
    pattern: &TestPattern,
    setup: SearchSetup,
    small_calls: u64,
) -> ([u64; 4], Vec<VertexId>) {
    let query = Arc::new(setup.bind(graph, pattern).unwrap());
    let mut filtering = Filtering::new(Arc::clone(&query));
    while filtering.run(setup.budget) == Progress::More {}
    let mut filter_work = filtering.work();
    let (mut search, mut matches) = (Search::new(filtering.finish()), Matches::default());
    let mut calls = 0;
    while calls < small_calls && search.run(setup.budget, &mut matches) == Progress::More {
        calls += 1;
    }
    assert_ne!(search.run(u64::MAX, &mut matches), Progress::More);
    if search.count() == 0 {
        // A filter ends as soon as a set is empty, which a pause lets it see a little sooner.
        filter_work = 0;
    }
    let vertices = matches.iter().flat_map(|found| query.vertices(found));
    let totals = [filter_work, search.count(), search.steps(), search.work()];
    (totals, vertices.collect())
}

#[test]
fn pauses_change_neither_the_matches_nor_the_steps_nor_the_work() {
    let (plans, mut with_matches) = (plans(), 0);
    for (seed, mut random) in seeds(1500) {
        let generator = CaseGenerator::new(&mut random);
        let (vertices, edges) = pick(&mut random, &[(3, 60), (6, 40), (12, 60), (30, 150)]);
        let graph = generator.graph(&mut random, vertices, edges, seed % 2 == 0);
        let mut pattern = match seed % 3 {
            0 => forest_with_chords(&mut random, &generator, 5, 1),
            _ => small_pattern(&mut random, &generator, &graph),
        };
        pattern.limit = Some(2000);
        pattern.costly = seed % 5 == 0 && vertices < 12;
        let semantics = [
            Semantics::Subgraph,
            Semantics::Induced,
            Semantics::Homomorphism,
        ];
        let (semantics, plan) = (pick(&mut random, &semantics), pick(&mut random, &plans));
        let setup = SearchSetup {
            unique: seed % 4 == 1,
            plan: pick(&mut random, &[Plan::default(), plan]),
            ..SearchSetup::new(semantics, pick(&mut random, &Output::ALL))
        };
        let graph = graph.build_for(seed);
        let small_calls = if seed % 7 < 2 { seed % 13 } else { u64::MAX };
        let [paused, plain] = [1, u64::MAX].map(|budget| {
            course(
                &graph,
                &pattern,
                SearchSetup { budget, ..setup },
                small_calls,
            )
        });
        assert_eq!(paused, plain, "seed {seed}: {}", pattern.print().0);
        with_matches += usize::from(plain.0[1] > 0);
    }
    assert!(with_matches > 150, "only {with_matches} cases have a match");
}
