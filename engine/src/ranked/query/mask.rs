//! Sets of query vertices, as bit masks.

/// A set of pattern vertices.
pub(in crate::ranked) type QueryVertexMask = u64;

pub(in crate::ranked) fn singleton(vertex: usize) -> QueryVertexMask {
    1 << vertex
}
