//! Tests that the samplers see a snapshot's overlay as well as its base.

use std::sync::Arc;

use seine_engine::{Direction, Graph, GraphBuilder, GraphChange};

use super::fuzzy::frequent_labels;
use super::{PatternDensity, PatternSampler};

/// A graph whose only vertex is in the overlay, as the base's only vertex has been deleted.
fn replaced() -> Graph {
    let mut builder = GraphBuilder::new();
    let old = builder.vertex("old").unwrap();
    builder.add_label(old, "Old");
    let changes = [
        GraphChange::DeleteVertex("old".into()),
        GraphChange::PutVertex {
            id: "new".into(),
            labels: vec!["New".into()],
            properties: Vec::new(),
        },
    ];
    let base = Arc::new(builder.build(Direction::Directed));
    base.apply(&changes).unwrap()
}

#[test]
fn walks_start_at_new_vertices_and_not_at_deleted_ones() {
    let pattern = PatternSampler::new(&replaced(), 1).sample(1, PatternDensity::Sparse);
    assert_eq!(pattern.unwrap(), "MATCH (v0:New)");
}

#[test]
fn a_label_that_nothing_has_any_more_is_not_frequent() {
    assert_eq!(frequent_labels(&replaced()), ["New"]);
}
