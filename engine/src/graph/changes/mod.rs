//! Applies a batch of changes to a snapshot, and so makes the next one.
//!
//! The new snapshot shares the base and most of the overlay with the old one, which stays valid.
//! [`compaction`](super::compaction) later merges the overlay into a new base.
//!
//! A change takes logarithmic time for each vertex and edge that it adds, changes or deletes,
//! whatever the degrees around them. The exception is the first typed edge of an untyped graph, for
//! which every edge is given a type once.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::dictionary::NameDictionary;
use super::elements::{Edge, GraphError, MAX_ELEMENTS, UNTYPED};
use super::indexes::edge_identity::EdgeIdentity;
use super::indexes::similarity::LazySimilarityIndex;
use super::overlay::{Liveness, Overlay};
use super::properties::VersionedProperties;
use super::snapshot::Graph;
use super::value::{Value, ValueRef};
use crate::progress::scan_work;

/// A vertex with at most this many edges gets a new number with its new labels, which keeps each
/// label a few ranges of numbers. The unit tests use few, so that small graphs have hubs.
const MAX_RENUMBERED_DEGREE: usize = if cfg!(test) { 3 } else { 64 };

/// About how much memory the overlay takes for one entry in one of its maps, without any text.
const ITEM_BYTES: usize = 96;

/// About the work of adding, changing or deleting one vertex, edge, label or value.
const ITEM_WORK: u64 = 100;
/// About the work of taking a deleted vertex out of a neighbour's list.
const NEIGHBOUR_WORK: u64 = 25;
/// About the work of reading one edge, or one row of a column.
const READ_WORK: u64 = 2;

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
            edge_identities: from.edge_identities.clone(),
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
        self.overlay.work += ITEM_WORK;
        match change {
            GraphChange::PutVertex {
                id,
                labels,
                properties,
            } => return self.put_vertex(id, labels, properties),
            GraphChange::PutEdge(key, properties) => return self.put_edge(key, properties),
            GraphChange::DeleteVertex(id) => self.delete_vertex(id),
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
        let columns = &mut self.graph.vertex_properties;
        if replace_properties(columns, vertex, properties, &mut self.overlay) {
            self.overlay.record(vertex, Liveness::Live);
            self.maybe_renamed.push(vertex);
        }
        Ok(())
    }

    fn add_vertex(&mut self, id: &str, labels: &[u32]) -> Result<u32, GraphError> {
        let vertex = (self.graph.labels.add_vertex(labels)).ok_or(GraphError::TooManyVertices)?;
        self.graph.ids.add(id, vertex);
        self.maybe_renamed.push(vertex);
        self.overlay.record(vertex, Liveness::Live);
        self.overlay.bytes += 2 * ITEM_BYTES + id.len();
        self.overlay.work += 2 * ITEM_WORK;
        Ok(vertex)
    }

    /// Gives a vertex other labels, and returns the number that it then has.
    fn relabel(&mut self, vertex: u32, id: &str, labels: &[u32]) -> Result<u32, GraphError> {
        if self.graph.topology.degree(vertex) <= MAX_RENUMBERED_DEGREE {
            return self.renumber(vertex, id, labels);
        }
        let items = 1 + labels.len() + self.graph.labels.of(vertex).len();
        for gained in self.graph.labels.relabel(vertex, labels) {
            self.graph.signature_layout.ignore_label(gained);
        }
        self.overlay.record(vertex, Liveness::Live);
        self.overlay.bytes += ITEM_BYTES * items;
        self.overlay.work += ITEM_WORK * items as u64;
        Ok(vertex)
    }

    /// Deletes a vertex, and adds it again in the class of `labels` with copies of its edges.
    /// Returns its new number.
    fn renumber(&mut self, old: u32, id: &str, labels: &[u32]) -> Result<u32, GraphError> {
        let edges: Vec<Edge> = self.graph.topology.incident_edges(old).collect();
        self.delete_vertex(id);
        let new = self.add_vertex(id, labels)?;
        for edge in edges {
            let [source, target] =
                [edge.source, edge.target].map(|end| if end == old { new } else { end });
            let id = self.graph.edge_id(edge).map(str::to_owned);
            let number = self.add_edge(EdgeIdentity {
                ends: self.graph.topology.oriented(source, target),
                edge_type: edge.edge_type,
                id: id.as_deref(),
            })?;
            let properties = (self.graph.edge_properties(edge))
                .map(|(key, value)| (key.to_owned(), Value::from(value)));
            let properties = Vec::from_iter(properties);
            let columns = &mut self.graph.edge_properties;
            replace_properties(columns, number, &properties, &mut self.overlay);
        }
        Ok(new)
    }

    /// Deletes the vertex with this id, if there is one.
    fn delete_vertex(&mut self, id: &str) {
        let (graph, overlay) = (&mut self.graph, &mut self.overlay);
        let Some(vertex) = graph.ids.find(id) else {
            return;
        };
        overlay.record(vertex, Liveness::Deleted);
        let neighbours = graph.topology.isolate(vertex, |edge_type| {
            count_type(&mut graph.edges_by_type, edge_type, -1);
            overlay.work += READ_WORK;
        });
        overlay.work += ITEM_WORK + NEIGHBOUR_WORK * neighbours.len() as u64;
        overlay.bytes += ITEM_BYTES + id.len();
        for neighbour in neighbours {
            overlay.record(neighbour, Liveness::Live);
        }
        graph.labels.delete_vertex(vertex);
        graph.ids.delete(id);
    }

    fn put_edge(
        &mut self,
        key: &EdgeKey,
        properties: &[(String, Value)],
    ) -> Result<(), GraphError> {
        let mut end = |id| (self.graph.ids.find(id)).map_or_else(|| self.add_vertex(id, &[]), Ok);
        let (source, target) = (end(&key.source)?, end(&key.target)?);
        let types = &mut self.graph.types;
        let edge_type = (key.edge_type.as_ref())
            .map_or(UNTYPED, |name| NameDictionary::intern_shared(types, name));
        self.graph.edges_by_type.resize(types.len(), 0);
        let identity = EdgeIdentity {
            ends: self.graph.topology.oriented(source, target),
            edge_type,
            id: key.id.as_deref(),
        };
        let found = self.find_edges(identity);
        let added = (found.is_empty().then(|| self.add_edge(identity))).transpose()?;
        for number in found.iter().map(|edge| edge.number).chain(added) {
            let columns = &mut self.graph.edge_properties;
            if replace_properties(columns, number, properties, &mut self.overlay) {
                self.mark_ends_changed(identity);
            }
        }
        Ok(())
    }

    fn add_edge(&mut self, identity: EdgeIdentity<'_>) -> Result<u32, GraphError> {
        if self.graph.topology.edge_bound() >= MAX_ELEMENTS {
            return Err(GraphError::TooManyEdges);
        }
        self.mark_ends_changed(identity);
        let graph = &mut self.graph;
        count_type(&mut graph.edges_by_type, identity.edge_type, 1);
        if graph.types.len() > 0 {
            graph.topology.ensure_types();
        }
        let number = graph.topology.add_edge(identity.ends, identity.edge_type);
        graph.edge_ids.set(number, identity.id.map(ValueRef::Text));
        let is_indexed = graph.edge_identities.add(&graph.topology, identity, number);
        let items = usize::from(is_indexed) + usize::from(identity.id.is_some());
        self.overlay.bytes += ITEM_BYTES * items + identity.id.map_or(0, str::len);
        self.overlay.work += ITEM_WORK * (1 + items as u64);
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
        let identity = EdgeIdentity {
            ends: graph.topology.oriented(source, target),
            edge_type,
            id: key.id.as_deref(),
        };
        for edge in self.find_edges(identity) {
            self.mark_ends_changed(identity);
            count_type(&mut self.graph.edges_by_type, edge_type, -1);
            self.graph.topology.remove_edge(edge);
            self.graph.edge_identities.remove(identity, edge.number);
            self.overlay.work += ITEM_WORK;
        }
    }

    /// The edges with this identity, in ascending order.
    fn find_edges(&mut self, identity: EdgeIdentity<'_>) -> Vec<Edge> {
        let (graph, mut examined) = (&self.graph, 0);
        let found =
            (graph.edge_identities).find(&graph.topology, &graph.edge_ids, identity, &mut examined);
        self.overlay.work += READ_WORK * examined;
        found
    }

    fn mark_ends_changed(&mut self, edge: EdgeIdentity<'_>) {
        for vertex in [edge.ends.0, edge.ends.1] {
            self.overlay.record(vertex, Liveness::Live);
        }
    }
}

/// Adjusts the count of the edges of a type. Untyped edges are not counted.
fn count_type(edges_by_type: &mut [usize], edge_type: u32, change: isize) {
    if let Some(count) = edges_by_type.get_mut(edge_type as usize) {
        *count = count.saturating_add_signed(change);
    }
}

/// Gives a row these properties and no others, and charges the overlay for that. Returns false if it
/// changes nothing.
fn replace_properties(
    columns: &mut VersionedProperties,
    row: u32,
    properties: &[(String, Value)],
    overlay: &mut Overlay,
) -> bool {
    let changed = columns.replace(row, properties);
    let read = columns.keys.len() + properties.len();
    let text: usize = properties.iter().map(|(_, value)| value.heap_bytes()).sum();
    overlay.work += ITEM_WORK * changed as u64 + READ_WORK * read as u64 + scan_work(text);
    if changed > 0 {
        overlay.bytes += ITEM_BYTES * changed + text;
    }
    changed > 0
}
