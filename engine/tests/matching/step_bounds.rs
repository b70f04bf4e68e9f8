//! Bounds on the steps that the default plan takes, where a poor order would take many more.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use seine_engine::{
    Filtering, Matches, Options, Order, Output, Parameters, Pattern, Progress, Query, Search,
};

use crate::data::DataGraph;
use crate::rng::TestRng;

#[test]
fn a_count_does_not_start_from_a_selective_leaf() {
    let mut random = TestRng::seed_from_u64(1);
    let pairs = (0..300).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    let edges = Vec::from_iter(pairs.filter(|_| random.random_ratio(1, 5)));
    let graph = DataGraph::plain(300, edges.iter().copied()).build();
    let pattern = "(a)--(b)--(c)--(d) WHERE id(a) STARTS WITH '1'";
    let pattern = Pattern::parse(pattern).unwrap();
    let [(count, steps), (expected, _)] = [Order::Auto, Order::Ri].map(|order| {
        let mut options = Options::default();
        (options.output, options.plan.order) = (Output::Count, order);
        let query = Query::bind(graph.clone(), &pattern, &Parameters::default(), &options);
        let mut search = Search::new(Filtering::new(Arc::new(query.unwrap())).finish());
        while search.run(10_000, &mut Matches::default()) == Progress::More {}
        (search.count(), search.steps())
    });
    assert_eq!(count, expected);
    // One step for each way to place the middle edge, and as many to spare.
    assert!(steps < 4 * edges.len() as u64, "{steps}");
}
