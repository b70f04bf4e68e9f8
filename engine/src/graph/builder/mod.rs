//! Bulk loading: [`GraphBuilder`] collects vertices, edges and properties in any order.
//!
//! It only appends to lists. All sorting waits for [`GraphBuilder::build`], in [`layout`].

mod layout;
mod pending_edges;

use super::dictionary::NameDictionary;
use super::elements::{GraphError, MAX_ELEMENTS, UNTYPED};
use super::properties::{PropertyColumn, PropertyTable};
use super::text_arena::TextArena;
use super::value::ValueRef;
use pending_edges::PendingEdges;

/// A vertex of the [`GraphBuilder`] that returned it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VertexHandle(u32);

/// An edge of the [`GraphBuilder`] that returned it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EdgeHandle(u32);

/// Selects one of a [`GraphBuilder`]'s dictionaries, to list or to rename its names.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum NameKind {
    VertexId,
    Label,
    EdgeType,
    VertexKey,
}

/// Builds a [`Graph`](super::Graph).
#[derive(Debug, Default)]
pub struct GraphBuilder {
    /// The vertices' ids. A vertex's number here is its [`VertexHandle`].
    pub(super) ids: NameDictionary,
    pub(super) label_names: NameDictionary,
    /// Pairs of a vertex and one of its labels, in any order and perhaps repeated.
    pub(super) vertex_labels: Vec<(u32, u32)>,
    pub(super) type_names: NameDictionary,
    /// The source and the target of each edge. An edge's position here is its [`EdgeHandle`].
    pub(super) edges: Vec<(u32, u32)>,
    pending_edges: PendingEdges,
    /// The type of each of `edges`, up to the last edge that has one.
    pub(super) edge_types: Vec<u32>,
    pub(super) edge_ids: PropertyColumn,
    pub(super) vertex_properties: PropertyTable,
    pub(super) edge_properties: PropertyTable,
}

impl GraphBuilder {
    /// A builder with nothing in it.
    pub fn new() -> Self {
        Self::default()
    }

    /// The vertex with this id, which is added if it is new.
    pub fn vertex(&mut self, id: &str) -> Result<VertexHandle, GraphError> {
        self.resolve_pending_near_limit();
        let vertex = if self.ids.len() < MAX_ELEMENTS {
            self.ids.intern(id)
        } else {
            self.ids.find(id).ok_or(GraphError::TooManyVertices)?
        };
        Ok(VertexHandle(vertex))
    }

    /// Gives a vertex a label, unless it has it.
    pub fn add_label(&mut self, vertex: VertexHandle, label: &str) {
        let label = self.label_names.intern(label);
        self.vertex_labels.push((vertex.0, label));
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
        let edge = self.next_edge(edge_type)?;
        self.edges.push((source.0, target.0));
        Ok(edge)
    }

    /// As [`Self::edge`] between the vertices with these ids, and faster on a large graph. New
    /// vertices may be missing from [`Self::vertex_count`] for a while.
    #[doc(hidden)]
    pub fn edge_by_ids(
        &mut self,
        source: &str,
        target: &str,
        edge_type: Option<&str>,
    ) -> Result<EdgeHandle, GraphError> {
        if self.resolve_pending_near_limit() {
            let (source, target) = (self.vertex(source)?, self.vertex(target)?);
            return self.edge(source, target, edge_type);
        }
        let edge = self.next_edge(edge_type)?;
        self.pending_edges
            .push([source, target], &mut self.ids, &mut self.edges);
        Ok(edge)
    }

    /// Resolves the pending edges if one more batch could pass the limit on vertices, and says
    /// whether it could. Resolving a batch cannot report an error, so near the limit the caller
    /// must add vertices one at a time.
    fn resolve_pending_near_limit(&mut self) -> bool {
        let is_near = self.ids.len() + PendingEdges::MAX_NEW_VERTICES >= MAX_ELEMENTS;
        if is_near {
            self.pending_edges.resolve(&mut self.ids, &mut self.edges);
        }
        is_near
    }

    /// Checks the limit on edges, and records the type of the edge that the caller adds next.
    fn next_edge(&mut self, edge_type: Option<&str>) -> Result<EdgeHandle, GraphError> {
        let edge = self.edges.len();
        if edge == MAX_ELEMENTS {
            return Err(GraphError::TooManyEdges);
        }
        if let Some(name) = edge_type {
            self.edge_types.resize(edge, UNTYPED);
            self.edge_types.push(self.type_names.intern(name));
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

    /// Replaces each name for which `rename` returns another. If two names would become equal, this
    /// changes nothing and returns false.
    #[doc(hidden)]
    pub fn rename(&mut self, kind: NameKind, rename: impl Fn(&str) -> Option<String>) -> bool {
        let names = self.names_mut(kind);
        let mut texts = TextArena::default();
        for name in names.iter() {
            texts.push(rename(name).as_deref().unwrap_or(name));
        }
        NameDictionary::from_texts(texts)
            .map(|renamed| *names = renamed)
            .is_some()
    }

    fn names_mut(&mut self, kind: NameKind) -> &mut NameDictionary {
        self.pending_edges.resolve(&mut self.ids, &mut self.edges);
        match kind {
            NameKind::VertexId => &mut self.ids,
            NameKind::Label => &mut self.label_names,
            NameKind::EdgeType => &mut self.type_names,
            NameKind::VertexKey => &mut self.vertex_properties.keys,
        }
    }

    /// Vertices added so far.
    #[doc(hidden)]
    pub fn vertex_count(&self) -> usize {
        self.ids.len()
    }

    /// Edges added so far.
    #[doc(hidden)]
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }
}
