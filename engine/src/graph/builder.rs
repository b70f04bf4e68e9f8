//! Collects vertices and edges in any order, then lays them out for searching.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::column::{Column, Properties};
use super::labels::{Class, Labels};
use super::names::{Names, Texts};
use super::topology::{Adjacency, Topology, UNTYPED, running_sum};
use super::{Direction, Graph, MAX_ELEMENTS, Parts};
use crate::value::ValueRef;

/// Why a graph cannot grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GraphError {
    /// The limit on vertices is reached.
    #[error("a graph holds at most {MAX_ELEMENTS} vertices")]
    TooManyVertices,
    /// The limit on edges is reached.
    #[error("a graph holds at most {MAX_ELEMENTS} edges")]
    TooManyEdges,
}

/// A vertex of the [`GraphBuilder`] that returned it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VertexHandle(u32);

/// An edge of the [`GraphBuilder`] that returned it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EdgeHandle(u32);

/// A set of names in a [`GraphBuilder`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum NameKind {
    VertexId,
    Label,
    EdgeType,
    VertexKey,
}

/// Builds a [`Graph`].
#[derive(Debug, Default)]
pub struct GraphBuilder {
    ids: Names,
    label_names: Names,
    /// Pairs of a vertex and a label.
    labelling: Vec<(u32, u32)>,
    type_names: Names,
    /// Pairs of a source and a target.
    edges: Vec<(u32, u32)>,
    /// Beside `edges`, up to the last edge that has a type.
    edge_types: Vec<u32>,
    edge_ids: Column,
    vertex_properties: Properties,
    edge_properties: Properties,
}

impl GraphBuilder {
    /// A builder with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// The vertex with this id, which is added if it is new.
    pub fn vertex(&mut self, id: &str) -> Result<VertexHandle, GraphError> {
        let vertex = if self.ids.len() < MAX_ELEMENTS {
            self.ids.find_or_add(id)
        } else {
            self.ids.find(id).ok_or(GraphError::TooManyVertices)?
        };
        Ok(VertexHandle(vertex))
    }

    /// Gives a vertex a label, unless it has it.
    pub fn add_label(&mut self, vertex: VertexHandle, label: &str) {
        let label = self.label_names.find_or_add(label);
        self.labelling.push((vertex.0, label));
    }

    /// Sets a property of a vertex, replacing an earlier value.
    pub fn set_vertex_property(&mut self, vertex: VertexHandle, key: &str, value: ValueRef<'_>) {
        self.vertex_properties.set(vertex.0, key, value);
    }

    /// Adds an edge. Loops and parallel edges are kept.
    pub fn edge(
        &mut self,
        source: VertexHandle,
        target: VertexHandle,
        edge_type: Option<&str>,
    ) -> Result<EdgeHandle, GraphError> {
        let edge = self.edges.len();
        if edge == MAX_ELEMENTS {
            return Err(GraphError::TooManyEdges);
        }
        self.edges.push((source.0, target.0));
        if let Some(name) = edge_type {
            self.edge_types.resize(edge, UNTYPED);
            self.edge_types.push(self.type_names.find_or_add(name));
        }
        Ok(EdgeHandle(edge as u32))
    }

    /// Sets the id of an edge. Ids need not be unique.
    pub fn set_edge_id(&mut self, edge: EdgeHandle, id: &str) {
        self.edge_ids.push(edge.0, ValueRef::Text(id));
    }

    /// Sets a property of an edge, replacing an earlier value.
    pub fn set_edge_property(&mut self, edge: EdgeHandle, key: &str, value: ValueRef<'_>) {
        self.edge_properties.set(edge.0, key, value);
    }

    /// The names of one kind so far.
    #[doc(hidden)]
    pub fn names(&mut self, kind: NameKind) -> impl Iterator<Item = &str> {
        self.names_mut(kind).iter()
    }

    /// Replaces the names that `rename` gives another for. If two names would become one, changes
    /// nothing and returns false.
    #[doc(hidden)]
    pub fn rename(&mut self, kind: NameKind, rename: impl Fn(&str) -> Option<String>) -> bool {
        let names = self.names_mut(kind);
        let mut texts = Texts::default();
        for name in names.iter() {
            texts.push(rename(name).as_deref().unwrap_or(name));
        }
        Names::index(texts)
            .map(|renamed| *names = renamed)
            .is_some()
    }

    fn names_mut(&mut self, kind: NameKind) -> &mut Names {
        match kind {
            NameKind::VertexId => &mut self.ids,
            NameKind::Label => &mut self.label_names,
            NameKind::EdgeType => &mut self.type_names,
            NameKind::VertexKey => &mut self.vertex_properties.keys,
        }
    }

    /// Vertices added so far.
    pub fn vertex_count(&self) -> usize {
        self.ids.len()
    }

    /// Edges added so far.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// Finishes the graph. Its vertices and edges are not in the order that they were added in.
    pub fn build(mut self, direction: Direction) -> Graph {
        let (order, classes) = self.order_vertices(direction);
        let rank = inverse(&order);
        for edge in &mut self.edges {
            let (source, target) = (rank[edge.0 as usize], rank[edge.1 as usize]);
            *edge = match direction {
                Direction::Directed => (source, target),
                Direction::Undirected => (source.min(target), source.max(target)),
            };
        }
        let (forward, edge_rank) = self.sort_edges();
        Graph::assemble(Parts {
            ids: self.ids.reordered(&order, &rank),
            labels: Labels::new(self.label_names, classes),
            types: self.type_names,
            topology: Topology::new(direction, forward),
            edge_ids: self.edge_ids.renumbered(&edge_rank),
            vertex_properties: self.vertex_properties.renumbered(&rank),
            edge_properties: self.edge_properties.renumbered(&edge_rank),
        })
    }

    /// Sorts the vertices by class, and within a class by falling degree.
    fn order_vertices(&mut self, direction: Direction) -> (Vec<u32>, Vec<Class>) {
        let (class_of, label_sets) = self.classify();
        let mut degrees = vec![0_u32; class_of.len()];
        for &(source, target) in &self.edges {
            degrees[source as usize] += 1;
            degrees[target as usize] +=
                u32::from(source != target || direction == Direction::Directed);
        }
        let mut keys: Vec<(u32, Reverse<u32>, u32)> = (0..)
            .zip(class_of.into_iter().zip(degrees))
            .map(|(vertex, (class, degree))| (class, Reverse(degree), vertex))
            .collect();
        keys.sort_unstable();
        let mut end = 0;
        let classes = (keys.chunk_by(|left, right| left.0 == right.0))
            .map(|members| {
                let start = end;
                end += members.len() as u32;
                Class {
                    labels: label_sets[members[0].0 as usize].clone(),
                    vertices: start..end,
                }
            })
            .collect();
        (keys.iter().map(|key| key.2).collect(), classes)
    }

    /// The distinct sets of labels, ascending, and each vertex's place among them.
    fn classify(&mut self) -> (Vec<u32>, Vec<Vec<u32>>) {
        let mut labelling = std::mem::take(&mut self.labelling);
        labelling.sort_unstable();
        labelling.dedup();
        let mut members: HashMap<Vec<u32>, Vec<u32>> = HashMap::default();
        members.insert(Vec::new(), Vec::new());
        for pairs in labelling.chunk_by(|left, right| left.0 == right.0) {
            let labels = pairs.iter().map(|pair| pair.1).collect();
            members.entry(labels).or_default().push(pairs[0].0);
        }
        let mut classes: Vec<_> = members.into_iter().collect();
        classes.sort_unstable();
        let mut class_of = vec![0; self.ids.len()];
        for (class, (_, vertices)) in (0..).zip(&classes) {
            for &vertex in vertices {
                class_of[vertex as usize] = class;
            }
        }
        (class_of, classes.into_iter().map(|class| class.0).collect())
    }

    /// Lists the edges at their sources. Also gives each its new number, if any has attributes.
    fn sort_edges(&mut self) -> (Adjacency, Vec<u32>) {
        let edges = std::mem::take(&mut self.edges);
        let mut offsets = vec![0_u32; self.ids.len() + 1];
        for &(source, _) in &edges {
            offsets[source as usize + 1] += 1;
        }
        running_sum(&mut offsets);
        let mut next = offsets.clone();
        let mut keys = vec![0_u64; edges.len()];
        for (edge, (source, target)) in (0_u64..).zip(edges) {
            let slot = &mut next[source as usize];
            keys[*slot as usize] = u64::from(target) << 32 | edge;
            *slot += 1;
        }
        for span in offsets.windows(2) {
            keys[span[0] as usize..span[1] as usize].sort_unstable();
        }
        let order = keys.iter().map(|&key| key as u32);
        let mut types = Vec::new();
        if !self.edge_types.is_empty() {
            self.edge_types.resize(keys.len(), UNTYPED);
            types.extend(order.clone().map(|edge| self.edge_types[edge as usize]));
        }
        let mut edge_rank = Vec::new();
        if !self.edge_ids.is_empty() || !self.edge_properties.columns.is_empty() {
            edge_rank = inverse(&order.collect::<Vec<_>>());
        }
        let forward = Adjacency {
            offsets,
            neighbours: keys.iter().map(|key| (key >> 32) as u32).collect(),
            types,
        };
        (forward, edge_rank)
    }
}

fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (position, &item) in (0..).zip(permutation) {
        inverse[item as usize] = position;
    }
    inverse
}
