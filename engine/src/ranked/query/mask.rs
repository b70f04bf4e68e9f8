//! Sets of query vertices, as bit masks. A ranked query has at most 64 vertices, so a set is one
//! machine word, which a join copies and unites at every step.

/// A set of query vertices: bit `i` is set if vertex `i` is a member.
pub(in crate::ranked) type QueryVertexMask = u64;

/// The set that holds only `vertex`.
pub(in crate::ranked) fn singleton(vertex: usize) -> QueryVertexMask {
    1 << vertex
}
