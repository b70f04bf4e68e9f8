//! Ranked queries: patterns with fuzzy terms, and their best matches.

use seine_engine::{Options, Parameters, Pattern, Progress, RankedQuery, RankedSearch, Semantics};

use crate::support::{
    bank, bind_ranked, edge_ids, options, row_text, search_ranked, sets_text, vertex_ids,
};

#[track_caller]
fn assert_close(score: f64, expected: f64) {
    assert!((score - expected).abs() < 1e-9, "{score} is not {expected}");
}

#[test]
fn the_best_matches_come_first_with_their_scores() {
    let graph = bank();
    let text = "(s ~'Corner Shp')<-[e ~'works at']-(p) RETURN p.name AS who, e, s";
    let query = bind_ranked(&graph, text, &options(|it| it.min_similarity = 0.0));
    assert!(std::ptr::eq(query.graph(), &*graph));
    assert_eq!(Vec::from_iter(query.columns()), ["who", "e", "s"]);

    let mut search = RankedSearch::new(query.clone());
    assert!(search.matches().is_empty());
    assert_eq!(search.run(1), Progress::More);
    while search.run(1) == Progress::More {}
    assert_eq!(search.run(1), Progress::Done);
    assert_eq!((search.sets().count(), search.warnings().len()), (0, 0));

    let matches = search.matches();
    assert!(matches.is_sorted() && matches[0] < matches[1]);
    assert!(matches[0].score() > matches[1].score());
    let best = &matches[0];
    assert_eq!(best, &best.clone());
    assert_close(best.score(), (10.0 / 11.0 + 2.0) / 3.0);
    assert_eq!(row_text(&graph, query.row(best)), "Cy [job] shop");
    assert_eq!(vertex_ids(&graph, best.vertices()), ["shop", "cy"]);
    assert_eq!(edge_ids(&graph, query.edges(best)), ["job"]);
    assert_eq!(best.missing_edges().count(), 0);
}

#[test]
fn a_missing_edge_scores_nothing_and_is_null() {
    let text =
        "(a ~'Ada')<-[:PAID]-(c)-[:WORKS_AT]->(s:Company), (a)-[e]->(s) RETURN c, e, e.amount";
    let query = bind_ranked(&bank(), text, &options(|it| it.max_missing_edges = 1));
    let (graph, best) = (query.graph(), &search_ranked(&query).matches()[0]);
    assert_close(best.score(), 5.0 / 6.0);
    assert_eq!(Vec::from_iter(best.missing_edges()), [2]);
    assert_eq!(row_text(graph, query.row(best)), "cy null null");
    assert_eq!(edge_ids(graph, query.edges(best)), ["job", "t3"]);
}

#[test]
fn the_least_of_top_k_and_the_limits_holds() {
    for (text, top_k, limit, expected) in [
        ("(p ~'person')", 2, None, 2),
        ("(p ~'person')", 3, Some(1), 1),
        ("(p ~'person') LIMIT 2", 3, Some(3), 2),
    ] {
        let options = options(|it| (it.top_k, it.limit) = (top_k, limit));
        let query = bind_ranked(&bank(), text, &options);
        assert_eq!(query.top_k(), expected);
        assert_eq!(search_ranked(&query).matches().len(), expected);
    }
}

#[test]
fn a_simulation_gives_sets_and_no_matches() {
    let simulation = options(|it| it.semantics = Semantics::Simulation);
    let query = bind_ranked(&bank(), "(p ~'persn')-->(s ~'compny')", &simulation);
    let search = search_ranked(&query);
    let sets = sets_text(query.graph(), search.sets());
    assert_eq!(sets, ["p: bo cy", "s: shop"]);
    assert!(search.matches().is_empty());
}

#[test]
fn what_the_graph_lacks_draws_a_warning() {
    let query = bind_ranked(&bank(), "(p:Persn ~'Ada')", &Options::default());
    let warning = "the graph has no label `Persn`: did you mean `Person`?";
    assert_eq!(query.warnings(), [warning]);

    let query = bind_ranked(&bank(), "(p ~'zzzzzz')", &Options::default());
    assert!(query.warnings().is_empty());
    let warning = "no name or label is like `zzzzzz` with a similarity of 0.5 or more";
    assert_eq!(search_ranked(&query).warnings(), [warning]);
}

#[test]
fn a_similarity_outside_its_range_is_refused() {
    let pattern = Pattern::parse("(p ~'Ada')").unwrap();
    for min_similarity in [f64::NAN, 1.5] {
        let options = options(|it| it.min_similarity = min_similarity);
        let query = RankedQuery::bind(bank(), &pattern, &Parameters::default(), &options);
        let error = query.unwrap_err();
        assert_eq!((error.line(), error.column()), (Some(1), Some(4)));
    }
}
