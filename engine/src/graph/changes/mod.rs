//! Applies a batch of changes to a snapshot, and so makes the next one.
//!
//! The new snapshot shares the base and most of the overlay with the old one, which stays valid.
//! The cost depends on the changes and on the degrees of the vertices that they touch, and not on
//! the size of the graph. [`compaction`](super::compaction) later merges the overlay into a new
//! base.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::dictionary::NameDictionary;
use super::elements::{Edge, GraphError, MAX_ELEMENTS, UNTYPED, VertexId};
use super::indexes::similarity::LazySimilarityIndex;
use super::overlay::{Liveness, Overlay};
use super::snapshot::Graph;
use super::value::{Value, ValueRef};

/// About how much memory the overlay takes for each changed vertex.
const VERTEX_BYTES: usize = 384;
/// About how much it takes for each entry in a changed vertex's adjacency lists.
const ENTRY_BYTES: usize = 12;
/// About how much it takes for a new edge or a new value, without any text.
const ITEM_BYTES: usize = 96;

/// One change to a graph: an upsert or a deletion. Each states how things are to be, so it is
/// idempotent.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub enum GraphChange {
    /// The vertex has these labels and properties, and no others. It keeps its edges.
    PutVertex {
        id: String,
        labels: Vec<String>,
        properties: Vec<(String, Value)>,
    },
    /// The vertex with this id is gone, and so are its edges.
    DeleteVertex(String),
    /// The edge and its ends exist, and it has these properties and no others.
    PutEdge(EdgeKey, Vec<(String, Value)>),
    /// The edge is gone.
    DeleteEdge(EdgeKey),
}

/// Identifies the edge that a change refers to, by the ids of its ends, its type and its own id.
///
/// A graph that was read from a file can have several edges with one key. A change acts on all of
/// them.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct EdgeKey {
    pub source: String,
    pub target: String,
    pub edge_type: Option<String>,
    pub id: Option<String>,
}

impl Graph {
    /// The snapshot after `changes`, which shares this one's base. This snapshot is not altered.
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

/// The next snapshot, while a batch of changes is being applied to it.
struct GraphEditor {
    graph: Graph,
    /// Kept outside `graph` until the batch ends, so that it need not be unwrapped for each change.
    overlay: Overlay,
    /// The vertices that may have a new name, for the similarity index.
    maybe_renamed: Vec<u32>,
}

impl GraphEditor {
    fn new(from: &Arc<Graph>) -> Self {
        let overlay = (from.overlay.clone()).unwrap_or_else(|| Overlay::new(from.vertex_count()));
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
            base: Some(Arc::clone(from.base.as_ref().unwrap_or(from))),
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

    /// Gives a vertex other labels, and returns its new number. A vertex's number determines its
    /// labels, so the vertex is deleted and added again, with copies of its edges.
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

    /// Deletes the vertex with this id, if there is one, and returns the edges that it had.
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

    /// The numbers of the edges between two vertices that have this type and the key's id, in
    /// ascending order.
    fn find_edges(&self, [source, target]: [u32; 2], edge_type: u32, key: &EdgeKey) -> Vec<u32> {
        let id = key.id.as_deref().map(ValueRef::Text);
        (self.graph.topology.edges_between(source, target))
            .filter(|&(number, found)| found == edge_type && self.graph.edge_ids.get(number) == id)
            .map(|(number, _)| number)
            .collect()
    }

    /// Adjusts the count of the edges of a type. Untyped edges are not counted.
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

    /// Records a vertex in the overlay. The first time, this also charges for a copy of its lists.
    fn mark_changed(&mut self, vertex: u32, liveness: Liveness) {
        if self.overlay.record(vertex, liveness) {
            self.overlay.bytes += VERTEX_BYTES + ENTRY_BYTES * self.graph.topology.degree(vertex);
        }
    }
}

/// About how much memory the overlay takes for these properties.
fn property_bytes(properties: &[(String, Value)]) -> usize {
    let values = properties.iter().map(|(_, value)| value);
    values.map(|value| ITEM_BYTES + value.heap_bytes()).sum()
}
