//! How vertices and edges are referred to, and how many of them a graph can hold.
//!
//! Inside the engine a vertex or an edge is a `u32` *number*, which is valid until compaction. Its
//! *id* is the text that the user gave it.

/// The most vertices in a graph, and the most edges. An undirected edge is listed at both its ends,
/// and the offsets into those lists must still fit in a `u32`.
pub(super) const MAX_ELEMENTS: usize = i32::MAX as usize;

/// The type number of an edge that has no type.
pub(crate) const UNTYPED: u32 = u32::MAX;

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

/// Whether a graph's edges have a direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// An edge runs from its source to its target.
    Directed,
    /// An edge joins its ends both ways.
    Undirected,
}

/// A vertex of the [`Graph`](crate::Graph) that returned it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct VertexId(pub(crate) u32);

impl VertexId {
    /// The vertex's number. In a graph without an overlay, that is its position in
    /// [`Graph::vertices`](crate::Graph::vertices).
    #[doc(hidden)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An edge of the [`Graph`](crate::Graph) that returned it. Parallel edges are not equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge {
    pub(crate) number: u32,
    pub(super) source: u32,
    pub(super) target: u32,
    pub(super) edge_type: u32,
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
