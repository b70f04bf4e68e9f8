//! A property graph as a list of vertices and a list of edges.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use itertools::Itertools;
use seine_engine::{Direction, Graph, GraphBuilder, Value, ValueRef};

/// The properties of a vertex or an edge, by key.
pub(crate) type PropertyMap = BTreeMap<&'static str, Value>;

/// A test's data graph. A vertex's id is its position, in decimal.
#[derive(Clone, Debug, Default)]
pub(crate) struct DataGraph {
    pub(crate) directed: bool,
    pub(crate) vertices: Vec<DataVertex>,
    pub(crate) edges: Vec<DataEdge>,
}

/// A vertex of a [`DataGraph`].
#[derive(Clone, Debug, Default)]
pub(crate) struct DataVertex {
    pub(crate) labels: Vec<&'static str>,
    pub(crate) properties: PropertyMap,
}

/// An edge of a [`DataGraph`]. Its ends are positions in the list of vertices.
#[derive(Clone, Debug, Default)]
pub(crate) struct DataEdge {
    pub(crate) source: usize,
    pub(crate) target: usize,
    pub(crate) edge_type: Option<&'static str>,
    pub(crate) id: Option<String>,
    pub(crate) properties: PropertyMap,
}

impl DataGraph {
    /// An undirected graph with no labels, types or properties.
    pub(crate) fn plain(vertices: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let edge = |(source, target)| DataEdge {
            source,
            target,
            ..DataEdge::default()
        };
        Self {
            directed: false,
            vertices: vec![DataVertex::default(); vertices],
            edges: edges.into_iter().map(edge).collect(),
        }
    }

    /// The most edges between any one pair of vertices, in both directions together.
    pub(crate) fn max_parallel_edges(&self) -> usize {
        let pair = |edge: &DataEdge| (edge.source.min(edge.target), edge.source.max(edge.target));
        let counts = self.edges.iter().counts_by(pair);
        counts.into_values().max().unwrap_or(0)
    }

    /// Builds the engine's graph, with no overlay. Each edge gets its position as a property, by
    /// which answers are traced back to it.
    pub(crate) fn build(&self) -> Arc<Graph> {
        let mut builder = GraphBuilder::new();
        let mut handles = Vec::new();
        for (position, vertex) in self.vertices.iter().enumerate() {
            let handle = builder.vertex(&position.to_string()).unwrap();
            for label in &vertex.labels {
                builder.add_label(handle, label);
            }
            for (key, value) in &vertex.properties {
                builder.set_vertex_property(handle, key, value.as_ref());
            }
            handles.push(handle);
        }
        for (position, edge) in self.edges.iter().enumerate() {
            let (source, target) = (handles[edge.source], handles[edge.target]);
            let handle = builder.edge(source, target, edge.edge_type).unwrap();
            builder.set_edge_property(handle, "position", ValueRef::Integer(position as i64));
            if let Some(id) = &edge.id {
                builder.set_edge_id(handle, id);
            }
            for (key, value) in &edge.properties {
                builder.set_edge_property(handle, key, value.as_ref());
            }
        }
        Arc::new(builder.build(if self.directed {
            Direction::Directed
        } else {
            Direction::Undirected
        }))
    }
}

impl fmt::Display for DataGraph {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, vertex) in self.vertices.iter().enumerate() {
            let DataVertex { labels, properties } = vertex;
            writeln!(out, "  vertex {position}: {labels:?} {properties:?}")?;
        }
        let arrow = if self.directed { "->" } else { "--" };
        for (position, edge) in self.edges.iter().enumerate() {
            write!(
                out,
                "  edge {position}: {} {arrow} {}",
                edge.source, edge.target
            )?;
            writeln!(
                out,
                " {:?} id {:?} {:?}",
                edge.edge_type, edge.id, edge.properties
            )?;
        }
        Ok(())
    }
}
