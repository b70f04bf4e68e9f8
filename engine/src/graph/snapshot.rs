//! [`Graph`]: one immutable snapshot of a property graph, and the methods that read it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::dictionary::NameDictionary;
use super::elements::{Direction, Edge, UNTYPED, VertexId};
use super::indexes::edge_identity::EdgeIdentityIndex;
use super::indexes::signature::{SignatureLayout, VertexSignature};
use super::indexes::similarity::LazySimilarityIndex;
use super::labels::VertexLabels;
use super::overlay::{LiveVertices, Overlay};
use super::properties::{PropertyColumn, PropertyTable, VersionedColumn, VersionedProperties};
use super::topology::{AdjacencySide, Topology};
use super::value::ValueRef;
use super::vertex_ids::VertexIdMap;

/// Binding a query lists the exceptions to the classes of its labels. This many take it about a
/// tenth of a millisecond.
const MAX_LABEL_EXCEPTIONS: usize = 2048;

/// The primary data of a base, as the builder and the decoder produce it. [`Graph::from_parts`]
/// derives the rest.
pub(super) struct GraphParts {
    pub(super) ids: NameDictionary,
    pub(super) labels: VertexLabels,
    pub(super) types: NameDictionary,
    pub(super) topology: Topology,
    pub(super) edge_ids: PropertyColumn,
    pub(super) vertex_properties: PropertyTable,
    pub(super) edge_properties: PropertyTable,
}

/// An immutable property graph, made by a [`GraphBuilder`](crate::GraphBuilder).
pub struct Graph {
    pub(crate) ids: VertexIdMap,
    pub(crate) labels: VertexLabels,
    /// The names of the edge types.
    pub(crate) types: Arc<NameDictionary>,
    pub(crate) topology: Topology,
    /// The optional id of each edge, stored like a text property.
    pub(crate) edge_ids: VersionedColumn,
    pub(super) edge_identities: EdgeIdentityIndex,
    pub(crate) vertex_properties: VersionedProperties,
    pub(crate) edge_properties: VersionedProperties,
    pub(crate) signature_layout: SignatureLayout,
    /// The signature of each vertex of the base. It does not hold for a vertex that has changed
    /// since. Empty if the base has neither labels nor edge types.
    pub(crate) signatures: Arc<[VertexSignature]>,
    /// The number of edges of each type.
    pub(super) edges_by_type: Vec<usize>,
    /// The text indexes for fuzzy terms. A base builds them when a query first asks, and a snapshot
    /// with an overlay holds only what its base's indexes lack.
    pub(crate) similarity: LazySimilarityIndex,
    pub(super) base_id: u64,
    /// The base that `overlay` applies to. Both are `None` in a graph that is itself a base.
    pub(super) base: Option<Arc<Graph>>,
    pub(super) overlay: Option<Overlay>,
}

impl Graph {
    /// Makes a base: counts the edges of each type, and builds the indexes that are never left out.
    pub(super) fn from_parts(parts: GraphParts) -> Self {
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
        let edge_ids = VersionedColumn::from(parts.edge_ids);
        Self {
            edge_identities: EdgeIdentityIndex::new(&topology, &edge_ids, parts.ids.len() as u32),
            signatures: layout.signatures(&topology, &labels, types.len()).into(),
            signature_layout: layout,
            edges_by_type,
            similarity: LazySimilarityIndex::default(),
            base_id: BASES.fetch_add(1, Ordering::Relaxed),
            base: None,
            overlay: None,
            ids: parts.ids.into(),
            labels,
            types: Arc::new(types),
            topology,
            edge_ids,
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
        LiveVertices::new(
            self.vertex_bound(),
            self.vertex_count(),
            self.overlay.clone(),
        )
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
        self.topology.incident_edges(vertex.0)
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

    /// One entry of a vertex's adjacency lists, in constant time: the neighbour, the side of
    /// `vertex` that the edge is on, and the edge's type. `None` if `position` is [`Self::degree`]
    /// or more. The first reader of a hub's list that has changed copies that list.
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

    /// The edge with this number.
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

    /// Every property key that some vertex has, or has had since the last compaction.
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
            + self.edge_identities.memory_bytes()
            + self.vertex_properties.memory_bytes()
            + self.edge_properties.memory_bytes()
    }
}

/// How a snapshot relates to its base.
#[doc(hidden)]
impl Graph {
    /// Whether it was made by [`Self::apply`], and so is not a base.
    #[inline]
    pub fn has_overlay(&self) -> bool {
        self.overlay.is_some()
    }

    /// About how much memory compaction would free.
    pub fn overlay_bytes(&self) -> usize {
        (self.overlay.as_ref()).map_or(0, |overlay| overlay.bytes + self.topology.overlay_bytes())
    }

    /// The work that it took to apply all the changes since the base. A unit is about ten
    /// nanoseconds.
    pub fn overlay_work(&self) -> u64 {
        self.overlay.as_ref().map_or(0, |overlay| overlay.work)
    }

    /// Whether so many hubs have got other labels that binding a query is slowed, until compaction.
    pub fn has_fragmented_labels(&self) -> bool {
        self.labels.exception_count() > MAX_LABEL_EXCEPTIONS
    }

    /// The base that this snapshot shares, or the graph itself if it has no overlay. The base's
    /// labels and edge types have the same numbers in both.
    pub fn base(&self) -> &Self {
        self.base.as_deref().unwrap_or(self)
    }

    /// A number that is the same for graphs that share a base, and for no others in this process.
    pub fn base_id(&self) -> u64 {
        self.base_id
    }

    /// An exclusive upper bound on [`VertexId::index`]. In a snapshot with an overlay, not every
    /// number below it is a vertex.
    pub fn vertex_bound(&self) -> usize {
        self.labels.vertex_bound() as usize
    }

    /// Whether a number below [`Self::vertex_bound`] is a vertex of this snapshot.
    #[inline]
    pub(crate) fn is_live(&self, vertex: VertexId) -> bool {
        (self.overlay.as_ref()).is_none_or(|overlay| overlay.is_live(vertex.0))
    }

    /// Whether the vertex is new or deleted, or it or one of its edges differs from the base.
    #[inline]
    pub(crate) fn is_changed(&self, vertex: VertexId) -> bool {
        (self.overlay.as_ref()).is_some_and(|overlay| overlay.liveness(vertex.0).is_some())
    }

    /// A quicker, conservative [`Self::is_changed`]: it may also be true of a vertex that only a
    /// later snapshot changed.
    #[inline]
    pub(crate) fn may_have_changed(&self, vertex: u32) -> bool {
        (self.overlay.as_ref()).is_some_and(|overlay| overlay.dirty.may_contain(vertex))
    }

    /// Every vertex that differs from the base, deleted ones too, in ascending order.
    pub fn changed_vertices(&self) -> impl Iterator<Item = VertexId> {
        self.overlay.iter().flat_map(Overlay::changed_vertices)
    }
}

/// Pairs names with their counts, and drops those whose last vertex or edge a change has removed.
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
