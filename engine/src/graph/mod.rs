//! An immutable property graph, laid out for searching.
//!
//! Vertices are numbered by their set of labels, and within that by falling degree. "Has this
//! label and at least this degree" is then a range of numbers, in the graph and in any list of
//! neighbours.
//!
//! A batch of changes gives a new graph that shares this compact *base*. Each part keeps what differs
//! in persistent maps, the *overlay*, until a fold makes a new base.

mod adjacency;
mod builder;
mod cells;
mod change;
mod codec;
mod column;
mod fuzzy_index;
mod ids;
mod labels;
mod names;
mod overlay;
mod signature;
#[cfg(test)]
mod tests;
mod topology;
mod twins;
mod value;

pub use builder::{EdgeHandle, GraphBuilder, GraphError, NameKind, VertexHandle};
pub use change::{EdgeKey, GraphChange};
pub use codec::GraphDecodeError;
pub(crate) use column::{VersionedColumn, VersionedProperties};
pub(crate) use fuzzy_index::{LazySimilarityIndex, SimilarityIndex, vertex_name};
pub(crate) use names::NameDictionary;
pub use names::TextArena;
pub(crate) use signature::VertexSignature;
pub use topology::AdjacencySide;
pub(crate) use topology::{Topology, UNTYPED};
pub use value::{Value, ValueRef, ValueVariant};

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use cells::{PropertyColumn, PropertyTable};
use ids::VertexIdMap;
use labels::VertexLabels;
use overlay::{LiveVertices, Overlay};
use signature::SignatureLayout;

/// The most vertices, and the most edges: an edge at both its ends must still have a `u32` offset.
const MAX_ELEMENTS: usize = i32::MAX as usize;

/// Whether a graph's edges have a direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// An edge runs from its source to its target.
    Directed,
    /// An edge joins its ends both ways.
    Undirected,
}

/// A vertex of the [`Graph`] that returned it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VertexId(pub(crate) u32);

impl VertexId {
    /// Its number: without an overlay, its position in [`Graph::vertices`].
    #[doc(hidden)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An edge of the [`Graph`] that returned it. Parallel edges are not equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    pub(crate) number: u32,
    source: u32,
    target: u32,
    edge_type: u32,
}

impl Edge {
    /// Where the edge starts; in an undirected graph, either end.
    pub fn source(self) -> VertexId {
        VertexId(self.source)
    }

    /// The other end.
    pub fn target(self) -> VertexId {
        VertexId(self.target)
    }
}

/// A graph without what can be derived from it.
struct GraphParts {
    ids: NameDictionary,
    labels: VertexLabels,
    types: NameDictionary,
    topology: Topology,
    edge_ids: PropertyColumn,
    vertex_properties: PropertyTable,
    edge_properties: PropertyTable,
}

/// An immutable property graph, made by a [`GraphBuilder`].
pub struct Graph {
    pub(crate) ids: VertexIdMap,
    pub(crate) labels: VertexLabels,
    pub(crate) types: Arc<NameDictionary>,
    pub(crate) topology: Topology,
    pub(crate) edge_ids: VersionedColumn,
    pub(crate) vertex_properties: VersionedProperties,
    pub(crate) edge_properties: VersionedProperties,
    pub(crate) signature_layout: SignatureLayout,
    /// Of the base: a changed vertex's no longer holds.
    pub(crate) signatures: Arc<[VertexSignature]>,
    edges_by_type: Vec<usize>,
    /// A base's is built once a fuzzy term asks. A later version's holds what that lacks.
    pub(crate) similarity: LazySimilarityIndex,
    base_id: u64,
    overlay: Option<Overlay>,
}

impl Graph {
    fn from_parts(parts: GraphParts) -> Self {
        static BASES: AtomicU64 = AtomicU64::new(0);

        let (topology, labels, types) = (parts.topology, parts.labels, parts.types);
        let layout = SignatureLayout::new(&topology, labels.names.len(), types.len());
        let mut edges_by_type = vec![0; types.len()];
        for source in 0..parts.ids.len() as u32 {
            for &edge_type in topology.forward(source).types {
                if edge_type != UNTYPED {
                    edges_by_type[edge_type as usize] += 1;
                }
            }
        }
        Self {
            signatures: layout.signatures(&topology, &labels, types.len()).into(),
            signature_layout: layout,
            edges_by_type,
            similarity: LazySimilarityIndex::default(),
            base_id: BASES.fetch_add(1, Ordering::Relaxed),
            overlay: None,
            ids: parts.ids.into(),
            labels,
            types: Arc::new(types),
            topology,
            edge_ids: parts.edge_ids.into(),
            vertex_properties: parts.vertex_properties.into(),
            edge_properties: parts.edge_properties.into(),
        }
    }

    /// Whether edges have a direction.
    pub fn direction(&self) -> Direction {
        self.topology.direction
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> usize {
        self.ids.count()
    }

    /// The number of edges.
    pub fn edge_count(&self) -> usize {
        self.topology.edge_count()
    }

    /// Every vertex.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = VertexId> + use<> {
        LiveVertices::of(self)
    }

    /// The vertex with this id.
    pub fn find_vertex(&self, id: &str) -> Option<VertexId> {
        self.ids.find(id).map(VertexId)
    }

    /// The id of a vertex.
    pub fn vertex_id(&self, vertex: VertexId) -> &str {
        self.ids.get(vertex.0)
    }

    /// The labels of a vertex.
    pub fn labels(&self, vertex: VertexId) -> impl Iterator<Item = &str> {
        (self.labels.of(vertex.0).iter()).map(|&label| self.labels.names.get(label))
    }

    /// The keys and values of a vertex's properties.
    pub fn vertex_properties(
        &self,
        vertex: VertexId,
    ) -> impl Iterator<Item = (&str, ValueRef<'_>)> {
        self.vertex_properties.of(vertex.0)
    }

    /// One property of a vertex.
    pub fn vertex_property(&self, vertex: VertexId, key: &str) -> Option<ValueRef<'_>> {
        self.vertex_properties.get(vertex.0, key)
    }

    /// Every edge, once.
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        (self.vertices()).flat_map(|source| self.topology.forward(source.0).edges())
    }

    /// Every edge that starts or ends at a vertex, once.
    pub fn incident_edges(&self, vertex: VertexId) -> impl Iterator<Item = Edge> {
        let target = vertex.0;
        let incoming = (self
            .topology
            .adjacency(AdjacencySide::Incoming)
            .neighbours(target))
        .chunk_by(u32::eq)
        .map(|parallel| parallel[0])
        .filter(move |&source| source < target || source > target && self.topology.is_directed())
        .flat_map(move |source| {
            (self.topology.edges_between(source, target)).map(move |(number, edge_type)| Edge {
                number,
                source,
                target,
                edge_type,
            })
        });
        self.topology.forward(vertex.0).edges().chain(incoming)
    }

    /// The vertex with this [`VertexId::index`], unless there is none or it has been deleted.
    #[doc(hidden)]
    pub fn vertex_at(&self, index: usize) -> Option<VertexId> {
        let vertex = (index < self.vertex_bound()).then_some(VertexId(index as u32));
        vertex.filter(|&vertex| self.is_live(vertex))
    }

    /// The length of a vertex's adjacency lists, outgoing and incoming together.
    #[doc(hidden)]
    pub fn degree(&self, vertex: VertexId) -> usize {
        self.topology.degree(vertex.0)
    }

    /// One entry of a vertex's adjacency lists, in constant time: the neighbour, the side of `vertex`
    /// that the edge is on, and the edge's type. `None` from [`Self::degree`] on.
    #[doc(hidden)]
    pub fn neighbour_at(
        &self,
        vertex: VertexId,
        mut position: usize,
    ) -> Option<(VertexId, AdjacencySide, Option<&str>)> {
        for &side in self.topology.sides() {
            let adjacency = self.topology.adjacency(side);
            let neighbours = adjacency.neighbours(vertex.0);
            if let Some(&neighbour) = neighbours.get(position) {
                let edge_type = adjacency.types(vertex.0).get(position);
                let name = edge_type.and_then(|&edge_type| self.type_name(edge_type));
                return Some((VertexId(neighbour), side, name));
            }
            position -= neighbours.len();
        }
        None
    }

    /// The edges from `source` to `target`; in an undirected graph, those between them.
    #[doc(hidden)]
    pub fn edges_between(&self, source: VertexId, target: VertexId) -> impl Iterator<Item = Edge> {
        (self.topology.edges_between(source.0, target.0)).map(|(number, _)| self.edge(number))
    }

    fn type_name(&self, edge_type: u32) -> Option<&str> {
        (edge_type != UNTYPED).then(|| self.types.get(edge_type))
    }

    pub(crate) fn edge(&self, number: u32) -> Edge {
        self.topology.edge(number)
    }

    /// The type of an edge.
    pub fn edge_type(&self, edge: Edge) -> Option<&str> {
        self.type_name(edge.edge_type)
    }

    /// The id of an edge.
    pub fn edge_id(&self, edge: Edge) -> Option<&str> {
        self.edge_ids.get(edge.number)?.as_text()
    }

    /// The keys and values of an edge's properties.
    pub fn edge_properties(&self, edge: Edge) -> impl Iterator<Item = (&str, ValueRef<'_>)> {
        self.edge_properties.of(edge.number)
    }

    /// Every label, with the number of vertices that have it.
    #[doc(hidden)]
    pub fn label_counts(&self) -> Vec<(&str, usize)> {
        let counts = (0..).map(|label| self.labels.vertex_count(label));
        names_in_use(&self.labels.names, counts)
    }

    /// Every edge type, with the number of edges that have it.
    #[doc(hidden)]
    pub fn type_counts(&self) -> Vec<(&str, usize)> {
        names_in_use(&self.types, self.edges_by_type.iter().copied())
    }

    /// Every key that some vertex has a property for, or had before an unfolded change.
    #[doc(hidden)]
    pub fn vertex_keys(&self) -> impl Iterator<Item = &str> {
        self.vertex_properties.keys.iter()
    }

    /// As [`Self::vertex_keys`], for edges.
    #[doc(hidden)]
    pub fn edge_keys(&self) -> impl Iterator<Item = &str> {
        self.edge_properties.keys.iter()
    }

    /// About how much memory the graph takes.
    #[doc(hidden)]
    pub fn memory_bytes(&self) -> usize {
        self.ids.memory_bytes()
            + self.topology.memory_bytes()
            + size_of_val(&*self.signatures)
            + self.overlay_bytes()
            + self.edge_ids.memory_bytes()
            + self.vertex_properties.memory_bytes()
            + self.edge_properties.memory_bytes()
    }
}

/// Changes can leave a name with nothing that has it.
fn names_in_use(names: &NameDictionary, counts: impl Iterator<Item = usize>) -> Vec<(&str, usize)> {
    let counted = names.iter().zip(counts);
    counted.filter(|&(_, count)| count > 0).collect()
}

impl std::fmt::Debug for Graph {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (formatter.debug_struct("Graph"))
            .field("direction", &self.direction())
            .field("vertices", &self.vertex_count())
            .field("edges", &self.edge_count())
            .finish_non_exhaustive()
    }
}
