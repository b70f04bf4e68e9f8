//! Builds a test graph by applying changes to a different one, so that the tests also run on graphs
//! with an overlay.

use std::sync::Arc;

use rand::seq::{IteratorRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use seine_engine::{EdgeKey, Graph, GraphChange, Value};

use super::{DataEdge, DataGraph, DataVertex, PropertyMap};
use crate::rng::{TestRng, pick};

impl DataGraph {
    /// Builds the engine's graph. For a third of the seeds, it has an overlay.
    pub(crate) fn build_for(&self, seed: u64) -> Arc<Graph> {
        match seed % 3 {
            0 => self.build_by_changes(&mut TestRng::seed_from_u64(seed)),
            _ => self.build(),
        }
    }

    /// Builds a copy in which a share of the vertices and edges are wrong, and then applies the
    /// batches of changes that put them right. Half of the time, some vertices are hubs meanwhile.
    pub(crate) fn build_by_changes(&self, random: &mut TestRng) -> Arc<Graph> {
        let share = pick(random, &[0.05, 0.3, 1.0]);
        let mut spoiled = self.clone();
        let mut changes = Vec::new();
        for (position, vertex) in spoiled.vertices.iter_mut().enumerate() {
            if random.random_bool(share) {
                changes.push(put_vertex(position, vertex));
                vertex.labels = pick(random, &[vec![], vec!["A"], vertex.labels.clone()]);
                vertex.properties = PropertyMap::from([("number", Value::Integer(1))]);
            }
        }

        // An extra vertex, for wrong edges to end at. A change deletes it again.
        let stranger = self.vertices.len();
        spoiled.vertices.push(DataVertex {
            labels: vec!["A"],
            ..DataVertex::default()
        });
        changes.push(GraphChange::DeleteVertex(stranger.to_string()));
        let keys: Vec<_> = self.edges.iter().map(|edge| self.key(edge)).collect();
        for (position, edge) in self.edges.iter().enumerate() {
            // No change can make two edges with one key.
            if !random.random_bool(share)
                || keys.iter().filter(|key| **key == keys[position]).count() > 1
            {
                continue;
            }
            let mut properties = listed(&edge.properties);
            properties.push(("position".into(), Value::Integer(position as i64)));
            changes.push(GraphChange::PutEdge(self.key(edge), properties));
            let wrong = &mut spoiled.edges[position];
            wrong.properties.clear();
            if random.random_bool(0.8) {
                wrong.target = random.random_range(0..=stranger);
                wrong.edge_type = pick(random, &[None, edge.edge_type]);
                wrong.id = Some("wrong".into());
                changes.push(GraphChange::DeleteEdge(self.key(wrong)));
            }
        }

        changes.shuffle(random);
        if random.random() {
            changes.retain(|change| !matches!(change, GraphChange::DeleteVertex(_)));
            changes.splice(0..0, spoiled.make_hubs(stranger, random));
            changes.push(GraphChange::DeleteVertex(stranger.to_string()));
        }
        (changes.chunks(random.random_range(1..=changes.len())))
            .fold(spoiled.build(), |graph, batch| {
                Arc::new(graph.apply(batch).unwrap())
            })
    }

    /// Joins some vertices to `stranger` by enough edges that the engine treats them as hubs. It adds
    /// some of the edges itself, and returns the changes that add the others.
    fn make_hubs(&mut self, stranger: usize, random: &mut TestRng) -> Vec<GraphChange> {
        let mut changes = Vec::new();
        for hub in (0..stranger).sample(random, 8) {
            let share_in_base = pick(random, &[0.0, 0.5, 1.0]);
            for number in 0..pick(random, &[70, 150, 600]) {
                let (source, target) = pick(random, &[(hub, stranger), (stranger, hub)]);
                let edge = DataEdge {
                    source,
                    target,
                    id: Some(number.to_string()),
                    ..DataEdge::default()
                };
                match random.random_bool(share_in_base) {
                    true => self.edges.push(edge),
                    false => changes.push(GraphChange::PutEdge(self.key(&edge), Vec::new())),
                }
            }
        }
        changes
    }

    /// The key by which a change names an edge.
    fn key(&self, edge: &DataEdge) -> EdgeKey {
        let mut ends = [edge.source, edge.target];
        if !self.directed {
            ends.sort_unstable();
        }
        EdgeKey {
            source: ends[0].to_string(),
            target: ends[1].to_string(),
            edge_type: edge.edge_type.map(str::to_owned),
            id: edge.id.clone(),
        }
    }
}

fn put_vertex(position: usize, vertex: &DataVertex) -> GraphChange {
    GraphChange::PutVertex {
        id: position.to_string(),
        labels: vertex.labels.iter().map(|&label| label.into()).collect(),
        properties: listed(&vertex.properties),
    }
}

fn listed(properties: &PropertyMap) -> Vec<(String, Value)> {
    let owned = |(&key, value): (&&str, &Value)| (key.to_owned(), value.clone());
    properties.iter().map(owned).collect()
}
