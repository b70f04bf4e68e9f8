//! Applies random batches of changes both to a graph and to a simple reference model, and compares
//! every snapshot. The thresholds for long lists, hubs and indexed edges are a few edges here.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{EdgeKey, GraphChange};
use crate::graph::tests::random_graph;
use crate::graph::{AdjacencySide, Direction, Graph, GraphBuilder, Value, ValueRef, VertexId};

/// The keys and values of one vertex or edge.
type PropertyList = Vec<(String, Value)>;

/// A graph as a map of vertices and a list of edges, on which a change is obviously right.
#[derive(Clone, Debug, PartialEq)]
struct ReferenceGraph {
    direction: Direction,
    vertices: BTreeMap<String, (Vec<String>, PropertyList)>,
    edges: Vec<(EdgeKey, PropertyList)>,
}

fn sorted<'a>(properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>) -> PropertyList {
    let by_key: BTreeMap<_, _> = properties
        .map(|(key, value)| (key.into(), value.into()))
        .collect();
    by_key.into_iter().collect()
}

impl ReferenceGraph {
    fn of(graph: &Graph) -> Self {
        let id = |vertex| graph.vertex_id(vertex).to_owned();
        let vertices = graph.vertices().map(|vertex| {
            let labels = graph.labels(vertex).map(str::to_owned).collect();
            (
                id(vertex),
                (labels, sorted(graph.vertex_properties(vertex))),
            )
        });
        let edges = graph.edges().map(|edge| {
            let key = EdgeKey {
                source: id(edge.source()),
                target: id(edge.target()),
                edge_type: graph.edge_type(edge).map(str::to_owned),
                id: graph.edge_id(edge).map(str::to_owned),
            };
            (key, sorted(graph.edge_properties(edge)))
        });
        let mut reference = Self {
            direction: graph.direction(),
            vertices: vertices.collect(),
            edges: edges.collect(),
        };
        reference.normalise();
        reference
    }

    /// Puts labels and edges in a canonical order, so that equal graphs compare equal.
    fn normalise(&mut self) {
        for (labels, _) in self.vertices.values_mut() {
            labels.sort();
            labels.dedup();
        }
        self.edges = (self.edges.iter())
            .map(|(key, properties)| (self.oriented(key), properties.clone()))
            .collect();
        self.edges.sort_by_cached_key(|edge| format!("{edge:?}"));
    }

    fn oriented(&self, key: &EdgeKey) -> EdgeKey {
        let mut key = key.clone();
        if self.direction == Direction::Undirected && key.source > key.target {
            std::mem::swap(&mut key.source, &mut key.target);
        }
        key
    }

    fn apply(&mut self, change: &GraphChange) {
        match change.clone() {
            GraphChange::PutVertex {
                id,
                labels,
                properties,
            } => drop(self.vertices.insert(id, (labels, properties))),
            GraphChange::DeleteVertex(id) => {
                self.vertices.remove(&id);
                (self.edges).retain(|(key, _)| key.source != id && key.target != id);
            }
            GraphChange::PutEdge(key, properties) => {
                let key = self.oriented(&key);
                for end in [&key.source, &key.target] {
                    self.vertices.entry(end.clone()).or_default();
                }
                let copies = self.edges.iter().filter(|edge| edge.0 == key).count();
                self.edges.retain(|edge| edge.0 != key);
                (self.edges).extend(std::iter::repeat_n((key, properties), copies.max(1)));
            }
            GraphChange::DeleteEdge(key) => {
                let key = self.oriented(&key);
                self.edges.retain(|edge| edge.0 != key);
            }
        }
    }

    /// A description of one vertex and its edges.
    fn around(&self, id: &str) -> String {
        let is_at = |(key, _): &&(EdgeKey, PropertyList)| key.source == id || key.target == id;
        let edges: Vec<_> = self.edges.iter().filter(is_at).collect();
        format!("{:?} {edges:?}", self.vertices.get(id))
    }
}

fn random_change(random: &mut Pcg64, reference: &ReferenceGraph, ids: usize) -> GraphChange {
    let id = |random: &mut Pcg64| format!("é{}", random.random_range(0..ids));
    let maybe = |random: &mut Pcg64, names: &[&str]| {
        (names.get(random.random_range(0..=names.len()))).map(|&name| name.to_owned())
    };
    let mut properties = PropertyList::new();
    for key in ["n", "name", "z"] {
        let value = Value::Integer(random.random_range(0..3));
        properties.extend(random.random_bool(0.4).then(|| (key.to_owned(), value)));
    }
    let known = reference.edges.choose(random).filter(|_| random.random());
    let key = known.map(|edge| edge.0.clone()).unwrap_or_else(|| EdgeKey {
        source: id(random),
        target: id(random),
        edge_type: maybe(random, &["T", "V"]),
        id: maybe(random, &["e1", "e2", "e3"]),
    });
    match random.random_range(0..12) {
        0 if random.random() => GraphChange::DeleteVertex(id(random)),
        1..=3 => GraphChange::PutVertex {
            id: id(random),
            labels: (0..2).filter_map(|_| maybe(random, &["A", "C"])).collect(),
            properties,
        },
        4..=5 => GraphChange::DeleteEdge(key),
        _ => GraphChange::PutEdge(key, properties),
    }
}

/// Checks the counts, adjacency lists and indexes, which are derived from the vertices and edges.
fn check_indexes(graph: &Graph, reference: &ReferenceGraph) {
    assert_eq!(graph.vertex_count(), reference.vertices.len());
    assert_eq!(graph.vertices().len(), reference.vertices.len());
    assert_eq!(graph.edge_count(), reference.edges.len());
    let counted = |names: Vec<&String>| {
        let mut counts = BTreeMap::new();
        (names.into_iter()).for_each(|name| *counts.entry(name.clone()).or_insert(0) += 1);
        counts
    };
    let owned = |counts: Vec<(&str, usize)>| -> BTreeMap<String, usize> {
        (counts.into_iter().map(|(name, count)| (name.into(), count))).collect()
    };
    let labels = reference.vertices.values().flat_map(|vertex| &vertex.0);
    assert_eq!(owned(graph.label_counts()), counted(labels.collect()));
    let types = reference.edges.iter().flat_map(|edge| &edge.0.edge_type);
    assert_eq!(owned(graph.type_counts()), counted(types.collect()));

    let mut lists = BTreeMap::<_, Vec<_>>::new();
    for edge in graph.edges() {
        assert_eq!(graph.edge(edge.number), edge);
        let mut list = |vertex, is_outgoing, other| {
            (lists.entry((vertex, is_outgoing)).or_default()).push((other, edge.edge_type));
        };
        list(edge.source, true, edge.target);
        if graph.topology.is_directed() || edge.source != edge.target {
            list(edge.target, !graph.topology.is_directed(), edge.source);
        }
    }
    for vertex in 0..graph.vertex_bound() as u32 {
        for &side in graph.topology.sides() {
            let adjacency = graph.topology.adjacency(side);
            assert!(adjacency.neighbours(vertex).is_sorted());
            assert_eq!(adjacency.len(vertex), adjacency.neighbours(vertex).len());
            let types = adjacency
                .types(vertex)
                .iter()
                .chain(std::iter::repeat(&u32::MAX));
            let found = adjacency.neighbours(vertex).iter().zip(types);
            let mut found: Vec<_> = found.map(|(&other, &kind)| (other, kind)).collect();
            let mut listed =
                (lists.remove(&(vertex, side == AdjacencySide::Outgoing))).unwrap_or_default();
            found.sort_unstable();
            listed.sort_unstable();
            assert_eq!(found, listed);
        }
    }
    for vertex in graph.vertices() {
        assert_eq!(graph.find_vertex(graph.vertex_id(vertex)), Some(vertex));
        for column in &graph.vertex_properties.columns {
            let is_indexed = |value| column.lookup(value).any(|row| row == vertex.0);
            assert!(column.get(vertex.0).is_none_or(is_indexed));
        }
    }
    assert!(graph.changed_vertices().is_sorted_by(|a, b| a < b));
}

/// Checks the reads that find some of the edges against the list of them all.
fn check_edge_lookups(graph: &Graph) {
    let edges = Vec::from_iter(graph.edges());
    for vertex in graph.vertices() {
        let at_vertex = (edges.iter().copied())
            .filter(|edge| edge.source() == vertex || edge.target() == vertex)
            .sorted();
        assert!(graph.incident_edges(vertex).sorted().eq(at_vertex.clone()));
        for other in graph.vertices() {
            let ends = graph.topology.oriented(vertex.0, other.0);
            let between = (at_vertex.clone()).filter(|edge| (edge.source, edge.target) == ends);
            assert!(graph.edges_between(vertex, other).eq(between));
        }
    }
}

/// Checks that each set of labels gives exactly its vertices, and that no index of the base rejects
/// a vertex for a label that it has around it.
fn check_labels(graph: &Graph) {
    for labels in (0..graph.labels.names.len() as u32).powerset() {
        let listed = graph
            .labels
            .classes_with(&labels)
            .flat_map(|it| it.vertices);
        let listed = listed.map(VertexId).filter(|&vertex| graph.is_live(vertex));
        let has_all = |it: &VertexId| labels.iter().all(|l| graph.labels.of(it.0).contains(l));
        assert!(listed.eq(graph.vertices().filter(has_all)));
    }
    for vertex in graph.vertices().filter(|&vertex| !graph.is_changed(vertex)) {
        let signature = graph.signatures.get(vertex.index()).unwrap_or(&u128::MAX);
        for &side in graph.topology.sides() {
            let neighbours = graph.topology.adjacency(side).neighbours(vertex.0).iter();
            for (&label, count) in neighbours.flat_map(|&it| graph.labels.of(it)).counts() {
                let required = (graph.signature_layout).label_bits(side, label, count as u32);
                assert_eq!(required & !signature, 0);
            }
            for &other in graph.topology.adjacency(side).neighbours(vertex.0) {
                let known = graph.base().labels.of(other).iter().copied();
                let known = Vec::from_iter(known.chain(graph.labels.gained()));
                assert!(graph.labels.of(other).iter().all(|it| known.contains(it)));
            }
        }
    }
}

#[test]
fn every_snapshot_equals_the_reference_despite_later_changes_and_compaction() {
    for seed in 0..300 {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut graph = Arc::new(random_graph(seed).0);
        let mut reference = ReferenceGraph::of(&graph);
        let ids = [2, 3, 10, 40, 5][seed as usize % 5];
        let mut snapshots = Vec::new();
        for _ in 0..12 {
            let mut batch = Vec::new();
            for _ in 0..random.random_range(0..[3, 12, 30][seed as usize / 30 % 3]) {
                batch.push(random_change(&mut random, &reference, ids));
                reference.apply(&batch[batch.len() - 1]);
            }
            reference.normalise();
            graph = Arc::new(graph.apply(&batch).unwrap());
            snapshots.push((Arc::clone(&graph), reference.clone()));
            // What a reader has joined must not reach the next snapshot.
            if random.random() {
                check_edge_lookups(&graph);
            }
            if random.random_bool(0.1) {
                graph = Arc::new(graph.compacted());
            }
        }
        let mut bytes = Vec::new();
        graph.write_to(&mut bytes).unwrap();
        let read = Graph::read_from(&mut bytes.as_slice()).unwrap();
        snapshots.push((Arc::new(read), reference));

        for (graph, reference) in &snapshots {
            assert_eq!(ReferenceGraph::of(graph), *reference, "seed {seed}");
            check_indexes(graph, reference);
            check_edge_lookups(graph);
            check_labels(graph);
            let base = ReferenceGraph::of(graph.base());
            for vertex in graph.vertices().filter(|&vertex| !graph.is_changed(vertex)) {
                let id = graph.base().vertex_id(vertex);
                assert_eq!(reference.around(id), base.around(id));
            }
        }
    }
}

#[test]
fn new_vertices_with_mixed_labels_make_few_classes() {
    let put = |number: usize| GraphChange::PutVertex {
        id: number.to_string(),
        labels: vec![["A", "B"][number % 2].to_owned()],
        properties: Vec::new(),
    };
    let empty = Arc::new(GraphBuilder::new().build(Direction::Directed));
    let graph = empty.apply(&Vec::from_iter((0..10_000).map(put))).unwrap();
    assert!(graph.labels.classes_with(&[]).count() <= 12);
    let numbers = (0..graph.vertex_bound() as u32).map(VertexId);
    assert_eq!(
        numbers.filter(|&vertex| graph.is_live(vertex)).count(),
        10_000
    );
}
