//! Tests of the ranked search's steps, resumption, warnings and refusals. `tests/matching` compares
//! its answers with brute force.

use std::sync::Arc;

use super::{RankedQuery, RankedSearch};
use crate::{
    Cell, Direction, Graph, GraphBuilder, GraphChange, Options, Parameter, Parameters, Pattern,
    Progress, Query, Value, ValueRef,
};

fn graph<'a>(edges: impl IntoIterator<Item = (String, &'a str, String)>) -> Arc<Graph> {
    let mut builder = GraphBuilder::new();
    for (source, edge_type, target) in edges {
        let [source, target] = [source, target].map(|id| builder.vertex(&id).unwrap());
        builder.edge(source, target, Some(edge_type)).unwrap();
    }
    Arc::new(builder.build(Direction::Directed))
}

/// A hub with 2,000 fans, which leads to two bands.
fn hub() -> Arc<Graph> {
    let fans = (0..2000).map(|fan| ("hub".into(), "knows", format!("{fan}")));
    let bands = ["Blondie", "Blond"].map(|band| ("hub".into(), "likes", band.into()));
    graph(fans.chain(bands))
}

fn bind(graph: &Arc<Graph>, pattern: &str, options: Options) -> Arc<RankedQuery> {
    let (pattern, parameters) = (Pattern::parse(pattern).unwrap(), Parameters::default());
    Arc::new(RankedQuery::bind(Arc::clone(graph), &pattern, &parameters, &options).unwrap())
}

/// Runs a pattern to its end, which must come within `max_steps`.
fn answer(graph: &Arc<Graph>, pattern: &str, max_steps: u64) -> RankedSearch {
    graph.build_similarity_index();
    let mut search = RankedSearch::new(bind(graph, pattern, Options::default()));
    assert_eq!(search.run(max_steps), Progress::Done, "{pattern}");
    search
}

#[test]
fn ties_end_the_search_as_soon_as_there_are_enough() {
    let leaves = "(h)-[~'know']->(a), (h)-->(b), (h)-->(c), (h)-->(d)";
    assert_eq!(answer(&hub(), leaves, 1000).count(), 10);
}

#[test]
fn a_bound_that_no_match_reaches_does_not_list_the_ties() {
    // Both terms want the same vertex, so every match is below the bound.
    let competing = "(h)-->(a), (h)-->(b), (h)-->(c), (h)-->(x ~'blondie'), (h)-->(y ~'blondie')";
    let search = answer(&hub(), competing, 200_000);
    let each = (10.0 + 5.0 / 7.0) / 11.0;
    assert!((search.total_score() - 10.0 * each).abs() < 1e-9);
    let impossible = format!("{competing}, (h)-->(z ~'blondie')");
    assert_eq!(answer(&hub(), &impossible, 200_000).count(), 0);
}

#[test]
fn a_dead_end_is_found_once_however_many_paths_lead_to_it() {
    let layers = (0..6).flat_map(|layer| (0..400).map(move |pair| (layer, pair / 20, pair % 20)));
    let edges = layers.map(|(layer, from, to)| {
        let ends = [(layer, from), (layer + 1, to)];
        let [source, target] = ends.map(|(layer, at)| format!("{layer}.{at}"));
        (source, "next", target)
    });
    let path = format!("(){}", "-[~'next']->()".repeat(7));
    assert_eq!(answer(&graph(edges), &path, 100_000).count(), 0);
}

#[test]
fn queries_share_the_building_of_the_index_a_slice_at_a_time() {
    let graph = hub();
    let mut slices = 0;
    while !graph.has_similarity_index() {
        let mut search = RankedSearch::new(bind(&graph, "(b ~'blondy')", Options::default()));
        assert!(search.run(100) == Progress::More || graph.has_similarity_index());
        slices += 1;
    }
    assert!((50..500).contains(&slices), "{slices}");
    assert_eq!(answer(&graph, "(b ~'blondy')", 1000).count(), 2);
}

/// The change that gives a vertex this name, and adds the vertex if need be.
fn naming(id: String, name: String) -> GraphChange {
    GraphChange::PutVertex {
        id,
        labels: Vec::new(),
        properties: vec![("name".to_owned(), Value::Text(name))],
    }
}

#[test]
fn each_version_finds_its_own_names_as_its_compacted_copy_does() {
    let mut versions = vec![hub()];
    for batch in 0..4 {
        // Each batch renames some of the last one's vertices, and adds others.
        let ids = (1500 + 500 * batch..).take(900);
        let mut changes =
            Vec::from_iter(ids.map(|id| naming(format!("{id}"), format!("Fan {id} of {batch}"))));
        changes.push(GraphChange::DeleteVertex(format!("{}", 2100 + batch)));
        versions.push(Arc::new(versions[batch].apply(&changes).unwrap()));
    }
    for version in versions.iter().rev() {
        let compacted = Arc::new(version.compacted());
        for term in ["fan 2100 of 0", "fan 2600 of 2", "1700", "blondy"] {
            let options = Options {
                top_k: usize::MAX,
                min_similarity: 0.75,
                ..Options::default()
            };
            let [own, expected] = [version, &compacted].map(|graph| {
                let mut search = RankedSearch::new(bind(graph, &format!("(a ~'{term}')"), options));
                while search.run(100) == Progress::More {}
                Vec::from_iter(search.matches().iter().map(|found| found.score()))
            });
            assert_eq!(own, expected, "{term}");
        }
    }
}

#[test]
fn changes_cost_a_lookup_neither_a_new_index_nor_a_look_at_each_of_them() {
    let base = hub();
    base.build_similarity_index();
    let changes = Vec::from_iter((0..8000).map(|id| naming(format!("{id}"), format!("Fan {id}"))));
    let changed = Arc::new(base.apply(&changes).unwrap());
    assert!(changed.has_similarity_index());
    answer(&changed, "(b ~'blondy')", u64::MAX);
    let next = changed.apply(&[naming("7".into(), "Blondes".into())]);
    assert_eq!(
        answer(&Arc::new(next.unwrap()), "(b ~'blondy')", 5000).count(),
        3
    );
}

#[test]
fn a_missing_edge_is_named_and_its_columns_are_null() {
    let graph = graph([("a", "b"), ("b", "c")].map(|(from, to)| (from.into(), "t", to.into())));
    let options = Options {
        max_missing_edges: 1,
        ..Options::default()
    };
    let query = bind(
        &graph,
        "(z)-[e:u]->(x ~'a')-->(y)-->(z) RETURN z, e",
        options,
    );
    let mut search = RankedSearch::new(Arc::clone(&query));
    while search.run(1) == Progress::More {}
    let [found] = &search.matches()[..] else {
        panic!("expected one match")
    };
    assert_eq!(found.score(), 5.0 / 6.0);
    assert_eq!(Vec::from_iter(found.missing_edges()), [0]);
    let row = [Cell::Value(ValueRef::Text("c")), Cell::Null];
    assert_eq!(Vec::from_iter(query.row(found)), row);
}

#[test]
fn a_term_that_is_like_nothing_is_named() {
    let warnings = |pattern| answer(&hub(), pattern, 10_000).warnings();
    assert!(warnings("(a ~'Zappa')")[0].starts_with("no name or label is like `zappa`"));
    assert!(warnings("()-[~'hates it']->()")[0].starts_with("no edge type is like"));
    assert!(warnings("(a ~'Blondie')-[~'likes']->()").is_empty());
}

#[test]
fn what_cannot_be_ranked_is_refused_by_name() {
    let refusal = |pattern: &str, term: Value, set: fn(&mut Options)| {
        let mut options = Options::default();
        set(&mut options);
        let parameters = Parameters::from_iter([("t".into(), Parameter::Value(term))]);
        let pattern = Pattern::parse(pattern).unwrap();
        let exact = Query::bind(hub(), &pattern, &parameters, &options).unwrap_err();
        assert!(
            exact
                .to_string()
                .contains("fuzzy terms make a query ranked")
        );
        let ranked = RankedQuery::bind(hub(), &pattern, &parameters, &options);
        ranked.unwrap_err().to_string()
    };
    let text = |length| Value::Text("é".repeat(length));
    assert!(refusal("(a ~$t)", Value::Integer(1), |_| {}).contains("must be text"));
    assert!(refusal("(a ~$t)", text(1025), |_| {}).contains("at most 1024 characters"));
    let long = format!("(a ~$t){}", "--()".repeat(64));
    assert!(refusal(&long, text(1), |_| {}).contains("at most 64 vertices"));
    let not_a_number = |options: &mut Options| options.min_similarity = f64::NAN;
    assert!(refusal("(a ~$t)", text(1), not_a_number).contains("min_similarity"));
    let simulation = |options: &mut Options| {
        (options.semantics, options.max_missing_edges) = (crate::Semantics::Simulation, 1);
    };
    assert!(refusal("(a ~$t)", text(1), simulation).contains("max_missing_edges"));
}
