//! Runs queries on what a parser has accepted, since a fault in parsing may only show when the
//! result is used.

use std::sync::Arc;

use seine_engine::{
    Filtering, Graph, Matches, Options, Parameters, Pattern, Progress, Query, RankedQuery,
    RankedSearch, Search, Semantics,
};

/// The budget of steps for each filter and search, which keeps every input quick.
const STEPS: u64 = 2_000;
const PATTERNS: [&str; 2] = [
    "(a)-[e]->(b)--(c) WHERE a.name <> b.name OR e.amount > 1 RETURN a, e, c.name",
    "(a ~'ada')-[~'paid']-(b)",
];

/// Parses, binds and runs a pattern for a small budget. `None` if the pattern is refused.
pub(crate) fn query(
    graph: &Arc<Graph>,
    text: &str,
    parameters: &Parameters,
    options: &Options,
) -> Option<()> {
    let (pattern, graph) = (Pattern::parse(text).ok()?, Arc::clone(graph));
    if pattern.is_ranked() {
        let query = RankedQuery::bind(graph, &pattern, parameters, options).ok()?;
        let mut search = RankedSearch::new(Arc::new(query));
        search.run(STEPS);
        assert!((search.matches().iter()).all(|found| (0.0..=1.0).contains(&found.score())));
        return Some(());
    }
    let query = Arc::new(Query::bind(graph, &pattern, parameters, options).ok()?);
    let mut filtering = Filtering::new(Arc::clone(&query));
    if filtering.run(STEPS) != Progress::More && query.semantics() != Semantics::Simulation {
        let mut matches = Matches::default();
        Search::new(filtering.finish()).run(STEPS, &mut matches);
        for found in matches.iter() {
            query.row(found).for_each(drop);
        }
    }
    Some(())
}

/// Checks that a graph can be searched, and that it can be encoded and decoded again.
pub(crate) fn graph(graph: Graph) {
    let (graph, mut bytes) = (Arc::new(graph), Vec::new());
    for text in PATTERNS {
        query(&graph, text, &Parameters::default(), &Options::default()).expect(text);
    }
    graph.write_to(&mut bytes).expect("memory takes any write");
    let stored = Graph::read_from(&mut &bytes[..]).expect("what was written can be read");
    assert_eq!(stored.vertex_count(), graph.vertex_count());
    assert_eq!(stored.edge_count(), graph.edge_count());
}
