//! Edges of formats that write an undirected edge once each way.

use foldhash::HashMap;
use seine_engine::{Direction, VertexHandle};

/// Tells the second listing of an undirected edge from a parallel edge.
pub(super) struct ReverseEdgeFilter<T> {
    /// For each edge, how many listings still wait for their reverse. `None` if directed.
    awaiting_reverse: Option<HashMap<(VertexHandle, VertexHandle, T), u32>>,
}

impl<T: Copy + Eq + std::hash::Hash> ReverseEdgeFilter<T> {
    pub(super) fn new(direction: Direction) -> Self {
        Self {
            awaiting_reverse: (direction == Direction::Undirected).then(HashMap::default),
        }
    }

    /// False if this listing is the reverse of an earlier one.
    pub(super) fn is_new(
        &mut self,
        source: VertexHandle,
        target: VertexHandle,
        edge_type: T,
    ) -> bool {
        let Some(unanswered) = self.awaiting_reverse.as_mut().filter(|_| source != target) else {
            return true;
        };
        if let Some(waiting @ 1..) = unanswered.get_mut(&(target, source, edge_type)) {
            *waiting -= 1;
            return false;
        }
        *unanswered.entry((source, target, edge_type)).or_default() += 1;
        true
    }
}
