//! Merges the two listings of an undirected edge, in formats that write `a b` and also `b a`.

use foldhash::HashMap;
use seine_engine::{Direction, VertexHandle};

/// Tells the reverse listing of an undirected edge, which is dropped, from a parallel edge, which
/// is kept. Two listings pair up only if they agree in `T`, which is usually the edge type.
pub(super) struct ReverseEdgeFilter<T> {
    /// For each edge, how many of its listings have not been paired with a reverse one. `None` in a
    /// directed graph, where every listing is an edge.
    awaiting_reverse: Option<HashMap<(VertexHandle, VertexHandle, T), u32>>,
}

impl<T: Copy + Eq + std::hash::Hash> ReverseEdgeFilter<T> {
    pub(super) fn new(direction: Direction) -> Self {
        Self {
            awaiting_reverse: (direction == Direction::Undirected).then(HashMap::default),
        }
    }

    /// Records a listing. Returns false if it is the reverse of an earlier one that had no partner.
    pub(super) fn is_new(
        &mut self,
        source: VertexHandle,
        target: VertexHandle,
        edge_type: T,
    ) -> bool {
        let Some(awaiting_reverse) = self.awaiting_reverse.as_mut().filter(|_| source != target)
        else {
            return true;
        };
        if let Some(waiting @ 1..) = awaiting_reverse.get_mut(&(target, source, edge_type)) {
            *waiting -= 1;
            return false;
        }
        *awaiting_reverse
            .entry((source, target, edge_type))
            .or_default() += 1;
        true
    }
}
