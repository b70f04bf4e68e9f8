//! Makes the next version of a graph, at a cost that follows the changes and not the graph.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::names::NameDictionary;
use super::overlay::{Liveness, Overlay};
use super::{Edge, Graph, GraphError, LazySimilarityIndex, MAX_ELEMENTS, UNTYPED, VertexId};
use crate::graph::{Value, ValueRef};

/// What the overlay's maps take for a changed vertex, an entry in its lists, and a new edge or value.
const VERTEX_BYTES: usize = 384;
const ENTRY_BYTES: usize = 12;
const ITEM_BYTES: usize = 96;

/// One change to a graph. Each states how things are to be, so a second time it changes nothing.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub enum GraphChange {
    /// The vertex has these labels and properties, and no others. It keeps its edges.
    PutVertex {
        id: String,
        labels: Vec<String>,
        properties: Vec<(String, Value)>,
    },
    /// The vertex with this id is gone, and its edges.
    DeleteVertex(String),
    /// The edge and its ends exist, and it has these properties and no others.
    PutEdge(EdgeKey, Vec<(String, Value)>),
    /// The edge is gone.
    DeleteEdge(EdgeKey),
}

/// What identifies an edge. A graph from a file can have several with one key, and a change acts on all.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct EdgeKey {
    pub source: String,
    pub target: String,
    pub edge_type: Option<String>,
    pub id: Option<String>,
}

impl Graph {
    /// The graph after `changes`, which shares this one's base.
    #[doc(hidden)]
    pub fn apply<'a>(
        self: &Arc<Self>,
        changes: impl IntoIterator<Item = &'a GraphChange>,
    ) -> Result<Self, GraphError> {
        let mut editor = GraphEditor::new(self);
        for change in changes {
            editor.apply(change)?;
        }
        let mut next = editor.graph;
        next.overlay = Some(editor.overlay);
        next.similarity = LazySimilarityIndex::after_batch(self, &next, editor.maybe_renamed);
        Ok(next)
    }
}

/// The next version, with its overlay held apart while it is made.
struct GraphEditor {
    graph: Graph,
    overlay: Overlay,
    /// The vertices that may have a new name.
    maybe_renamed: Vec<u32>,
}

impl GraphEditor {
    fn new(from: &Arc<Graph>) -> Self {
        let overlay = (from.overlay.clone()).unwrap_or_else(|| Overlay::new(from));
        let mut graph = Graph {
            ids: from.ids.clone(),
            labels: from.labels.clone(),
            types: from.types.clone(),
            topology: from.topology.clone(),
            edge_ids: from.edge_ids.clone(),
            vertex_properties: from.vertex_properties.clone(),
            edge_properties: from.edge_properties.clone(),
            signature_layout: from.signature_layout,
            signatures: from.signatures.clone(),
            edges_by_type: from.edges_by_type.clone(),
            similarity: Default::default(),
            base_id: from.base_id,
            overlay: None,
        };
        graph.topology.start_overlay(&overlay.dirty);
        Self {
            graph,
            overlay,
            maybe_renamed: Vec::new(),
        }
    }

    fn apply(&mut self, change: &GraphChange) -> Result<(), GraphError> {
        match change {
            GraphChange::PutVertex {
                id,
                labels,
                properties,
            } => return self.put_vertex(id, labels, properties),
            GraphChange::PutEdge(key, properties) => return self.put_edge(key, properties),
            GraphChange::DeleteVertex(id) => drop(self.delete_vertex(id)),
            GraphChange::DeleteEdge(key) => self.delete_edge(key),
        }
        Ok(())
    }

    fn put_vertex(
        &mut self,
        id: &str,
        labels: &[String],
        properties: &[(String, Value)],
    ) -> Result<(), GraphError> {
        let names = &mut self.graph.labels.names;
        let mut labels: Vec<u32> = labels
            .iter()
            .map(|name| NameDictionary::intern_shared(names, name))
            .collect();
        labels.sort_unstable();
        labels.dedup();
        let vertex = match self.graph.ids.find(id) {
            Some(vertex) if self.graph.labels.of(vertex) == labels => vertex,
            Some(vertex) => self.relabel(vertex, id, &labels)?,
            None => self.add_vertex(id, &labels)?,
        };
        if self.graph.vertex_properties.replace(vertex, properties) {
            self.mark_changed(vertex, Liveness::Live);
            self.maybe_renamed.push(vertex);
            self.overlay.bytes += property_bytes(properties);
        }
        Ok(())
    }

    fn add_vertex(&mut self, id: &str, labels: &[u32]) -> Result<u32, GraphError> {
        let vertex = (self.graph.labels.add_vertex(labels)).ok_or(GraphError::TooManyVertices)?;
        self.graph.ids.add(id, vertex);
        self.maybe_renamed.push(vertex);
        self.mark_changed(vertex, Liveness::Live);
        self.overlay.bytes += id.len();
        Ok(vertex)
    }

    /// A vertex's number tells its labels, so one that gets others moves, with its edges.
    fn relabel(&mut self, old: u32, id: &str, labels: &[u32]) -> Result<u32, GraphError> {
        let edges = self.delete_vertex(id);
        let new = self.add_vertex(id, labels)?;
        for edge in edges {
            let ends = [edge.source, edge.target].map(|end| if end == old { new } else { end });
            let id = self.graph.edge_id(edge).map(str::to_owned);
            let number = self.add_edge(ends, edge.edge_type, id.as_deref())?;
            self.graph.edge_properties.copy(edge.number, number);
        }
        Ok(new)
    }

    /// Gives the edges that it had.
    fn delete_vertex(&mut self, id: &str) -> Vec<Edge> {
        let Some(vertex) = self.graph.ids.find(id) else {
            return Vec::new();
        };
        let edges: Vec<Edge> = self.graph.incident_edges(VertexId(vertex)).collect();
        for edge in &edges {
            self.mark_ends_changed([edge.source, edge.target]);
            self.count_type(edge.edge_type, -1);
        }
        self.mark_changed(vertex, Liveness::Deleted);
        self.graph.topology.isolate(vertex, edges.len());
        self.graph.labels.delete_vertex(vertex);
        self.graph.ids.delete(id);
        edges
    }

    fn put_edge(
        &mut self,
        key: &EdgeKey,
        properties: &[(String, Value)],
    ) -> Result<(), GraphError> {
        let mut end = |id| (self.graph.ids.find(id)).map_or_else(|| self.add_vertex(id, &[]), Ok);
        let ends = [end(&key.source)?, end(&key.target)?];
        let types = &mut self.graph.types;
        let edge_type = (key.edge_type.as_ref())
            .map_or(UNTYPED, |name| NameDictionary::intern_shared(types, name));
        self.graph.edges_by_type.resize(types.len(), 0);
        let mut numbers = self.find_edges(ends, edge_type, key);
        if numbers.is_empty() {
            numbers.push(self.add_edge(ends, edge_type, key.id.as_deref())?);
        }
        for number in numbers {
            if self.graph.edge_properties.replace(number, properties) {
                self.mark_ends_changed(ends);
                self.overlay.bytes += property_bytes(properties);
            }
        }
        Ok(())
    }

    fn add_edge(
        &mut self,
        ends: [u32; 2],
        edge_type: u32,
        id: Option<&str>,
    ) -> Result<u32, GraphError> {
        if self.graph.topology.edge_bound() >= MAX_ELEMENTS {
            return Err(GraphError::TooManyEdges);
        }
        self.mark_ends_changed(ends);
        self.count_type(edge_type, 1);
        if self.graph.types.len() > 0 {
            self.graph.topology.ensure_types();
        }
        let number = self.graph.topology.add_edge(ends[0], ends[1], edge_type);
        self.graph.edge_ids.set(number, id.map(ValueRef::Text));
        self.overlay.bytes += ITEM_BYTES + id.map_or(0, |id| ITEM_BYTES + id.len());
        Ok(number)
    }

    fn delete_edge(&mut self, key: &EdgeKey) {
        let graph = &self.graph;
        let edge_type =
            (key.edge_type.as_ref()).map_or(Some(UNTYPED), |name| graph.types.find(name));
        let (Some(source), Some(target), Some(edge_type)) = (
            graph.ids.find(&key.source),
            graph.ids.find(&key.target),
            edge_type,
        ) else {
            return;
        };
        let ends = [source, target];
        let numbers = self.find_edges(ends, edge_type, key);
        if !numbers.is_empty() {
            self.mark_ends_changed(ends);
            self.count_type(edge_type, -(numbers.len() as isize));
            self.graph.topology.remove_edges(ends, edge_type, &numbers);
        }
    }

    fn find_edges(&self, [source, target]: [u32; 2], edge_type: u32, key: &EdgeKey) -> Vec<u32> {
        let id = key.id.as_deref().map(ValueRef::Text);
        (self.graph.topology.edges_between(source, target))
            .filter(|&(number, found)| found == edge_type && self.graph.edge_ids.get(number) == id)
            .map(|(number, _)| number)
            .collect()
    }

    fn count_type(&mut self, edge_type: u32, change: isize) {
        if let Some(count) = self.graph.edges_by_type.get_mut(edge_type as usize) {
            *count = count.saturating_add_signed(change);
        }
    }

    fn mark_ends_changed(&mut self, ends: [u32; 2]) {
        for vertex in ends {
            self.mark_changed(vertex, Liveness::Live);
        }
    }

    fn mark_changed(&mut self, vertex: u32, state: Liveness) {
        if self.overlay.record(vertex, state) {
            self.overlay.bytes += VERTEX_BYTES + ENTRY_BYTES * self.graph.topology.degree(vertex);
        }
    }
}

fn property_bytes(properties: &[(String, Value)]) -> usize {
    let values = properties.iter().map(|(_, value)| value);
    values.map(|value| ITEM_BYTES + value.heap_bytes()).sum()
}
