//! Checks counts against closed formulas, where they are too large, or the pattern is too big, for
//! a reference to enumerate.

use seine_engine::{Output, Semantics};

use crate::data::{DataGraph, TestPattern};
use crate::driver::{SearchSetup, plans};

fn star(leaves: usize) -> impl Iterator<Item = (usize, usize)> {
    (1..=leaves).map(|leaf| (0, leaf))
}

fn cycle(length: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..length).map(move |at| (at, (at + 1) % length))
}

fn clique(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|later| (0..later).map(move |earlier| (earlier, later)))
}

/// The ways to pick `picks` of `items` in order.
fn arrangements(items: u64, picks: u64) -> u64 {
    (items + 1 - picks..=items).product()
}

/// The count, and whether it stopped at a limit.
fn count(
    graph: &DataGraph,
    pattern: &TestPattern,
    semantics: Semantics,
    unique: bool,
) -> (u64, bool) {
    let setup = SearchSetup {
        unique,
        ..SearchSetup::new(semantics, Output::Count)
    };
    let answer = setup.run(&graph.build(), pattern);
    (answer.count, answer.reached_limit)
}

/// As [`count`], under subgraph semantics and without `unique`.
fn subgraphs(graph: &DataGraph, pattern: &TestPattern) -> (u64, bool) {
    count(graph, pattern, Semantics::Subgraph, false)
}

#[test]
fn stars_are_multiplied_out() {
    let (graph, pattern) = (
        DataGraph::plain(101, star(100)),
        TestPattern::plain(10, star(9)),
    );
    assert_eq!(subgraphs(&graph, &pattern), (arrangements(100, 9), false));
    // The centre may also sit on a leaf, with all its neighbours on the hub.
    let homomorphisms = count(&graph, &pattern, Semantics::Homomorphism, false);
    assert_eq!(homomorphisms, (100_u64.pow(9) + 100, false));
}

#[test]
fn leaves_that_share_candidates_are_corrected_for() {
    let mut graph = DataGraph::plain(61, star(60));
    let mut pattern = TestPattern::plain(11, star(10));
    graph.vertices[1..=40]
        .iter_mut()
        .for_each(|leaf| leaf.labels.push("A"));
    pattern.vertices[1..=5]
        .iter_mut()
        .for_each(|leaf| leaf.labels.push("A"));
    let expected = arrangements(40, 5) * arrangements(55, 5);
    assert_eq!(subgraphs(&graph, &pattern), (expected, false));
}

#[test]
fn isolated_vertices_are_multiplied_out() {
    let (graph, pattern) = (DataGraph::plain(1000, []), TestPattern::plain(6, []));
    assert_eq!(subgraphs(&graph, &pattern), (arrangements(1000, 6), false));
    let (graph, pattern) = (
        DataGraph::plain(1000, star(3)),
        TestPattern::plain(7, star(1)),
    );
    assert_eq!(
        subgraphs(&graph, &pattern),
        (6 * arrangements(998, 5), false)
    );
}

#[test]
fn a_count_past_64_bits_stops_at_the_limit() {
    let stars = |leaves| {
        (
            DataGraph::plain(leaves + 1, star(leaves)),
            TestPattern::plain(leaves + 1, star(leaves)),
        )
    };
    let (graph, pattern) = stars(20);
    assert_eq!(subgraphs(&graph, &pattern), (arrangements(20, 20), false));
    for leaves in [21, 40, 255] {
        let (graph, pattern) = stars(leaves);
        assert_eq!(
            subgraphs(&graph, &pattern),
            (u64::MAX, true),
            "{leaves} leaves"
        );
    }
}

#[test]
fn a_sum_past_64_bits_stops_at_the_limit() {
    // 20! fits seven times, but not eight.
    let forest = |stars: usize| {
        let edges =
            (0..stars).flat_map(|at| star(20).map(move |(_, leaf)| (21 * at, 21 * at + leaf)));
        DataGraph::plain(21 * stars, edges)
    };
    let pattern = TestPattern::plain(21, star(20));
    assert_eq!(
        subgraphs(&forest(7), &pattern),
        (7 * arrangements(20, 20), false)
    );
    assert_eq!(subgraphs(&forest(8), &pattern), (u64::MAX, true));
}

#[test]
fn an_overflowing_part_times_an_impossible_one_is_zero() {
    // A hexagon passes every local test for a triangle.
    let beside = |length| star(60).chain(cycle(length).map(|(a, b)| (a + 61, b + 61)));
    let (mut graph, mut pattern) = (
        DataGraph::plain(67, beside(6)),
        TestPattern::plain(64, beside(3)),
    );
    graph.vertices[..61]
        .iter_mut()
        .for_each(|vertex| vertex.labels.push("A"));
    pattern.vertices[..61]
        .iter_mut()
        .for_each(|query_vertex| query_vertex.labels.push("A"));
    assert_eq!(subgraphs(&graph, &pattern), (0, false));
}

#[test]
fn a_limit_cuts_a_multiplied_count() {
    let mut pattern = TestPattern::plain(10, star(9));
    pattern.limit = Some(1_000_003);
    assert_eq!(
        subgraphs(&DataGraph::plain(101, star(100)), &pattern),
        (1_000_003, true)
    );
}

#[test]
fn unique_divides_by_the_symmetries() {
    let unique = |graph, pattern| count(&graph, &pattern, Semantics::Subgraph, true).0;
    assert_eq!(
        unique(
            DataGraph::plain(14, clique(14)),
            TestPattern::plain(12, clique(12))
        ),
        91
    );
    assert_eq!(
        unique(
            DataGraph::plain(15, star(14)),
            TestPattern::plain(13, star(12))
        ),
        91
    );
    assert_eq!(
        unique(
            DataGraph::plain(256, cycle(256)),
            TestPattern::plain(256, cycle(256))
        ),
        1
    );
}

#[test]
fn patterns_of_every_width_up_to_256_vertices() {
    for size in [63, 64, 65, 128, 129, 255, 256] {
        let ring = DataGraph::plain(size, cycle(size));
        let path = TestPattern::plain(size, cycle(size).take(size - 1));
        let both_ways = (2 * size as u64, false);
        assert_eq!(subgraphs(&ring, &path), both_ways);
        assert_eq!(
            subgraphs(&ring, &TestPattern::plain(size, cycle(size))),
            both_ways
        );
        assert_eq!(count(&ring, &path, Semantics::Induced, false), (0, false));
    }
}

#[test]
fn plans_agree_on_a_ring_of_256_named_edges() {
    let mut graph = DataGraph::plain(256, cycle(256));
    let mut pattern = TestPattern::plain(256, cycle(256));
    graph.directed = true;
    for at in 0..256 {
        let label = if at % 64 == 0 { "A" } else { "B" };
        graph.vertices[at].labels.push(label);
        pattern.vertices[at].labels.push(label);
        (pattern.edges[at].arrow, pattern.edges[at].named) = (true, true);
    }
    let graph = graph.build();
    let rotation = |by: usize| Vec::from_iter((0..512).map(|at| (at + by) % 256));
    for plan in plans().into_iter().step_by(4) {
        let setup = SearchSetup {
            plan,
            ..SearchSetup::new(Semantics::Subgraph, Output::Matches)
        };
        let mut rows = setup.run(&graph, &pattern).rows;
        rows.sort();
        assert_eq!(rows, [0, 64, 128, 192].map(rotation), "{plan:?}");
    }
}
