//! The greedy loop that all static orders share: take next the best query vertex among those
//! adjacent to the ones already ordered.

use crate::language::MAX_VERTICES;
use crate::matcher::mask::BitMask;
use crate::matcher::query::Query;
use crate::progress::{SlicePacer, scan_work};

/// A set of query vertices, wide enough for any pattern.
type OrderMask = BitMask<{ MAX_VERTICES / 64 }>;

/// A matching order under construction, with the facts that the heuristics rank a vertex by.
pub(super) struct GreedyOrder<'a> {
    query: &'a Query,
    ordered: OrderMask,
    /// Each vertex's ordered neighbours.
    ordered_adjacent: Vec<OrderMask>,
    levels: Vec<Option<usize>>,
}

impl<'a> GreedyOrder<'a> {
    /// Orders the query vertices, the lowest `key` first. A vertex with no ordered neighbour is
    /// taken only when no other is left, so each connected component is finished before the next.
    pub(super) async fn order<K: Ord>(
        query: &'a Query,
        key: impl Fn(&Self, usize) -> K,
    ) -> Vec<usize> {
        let count = query.vertex_count();
        let mut greedy = Self {
            query,
            ordered: BitMask::EMPTY,
            ordered_adjacent: vec![BitMask::EMPTY; count],
            levels: vec![None; count],
        };
        let mut order = Vec::with_capacity(count);
        let mut pacer = SlicePacer::default();
        while let Some(next) = greedy.best(&key) {
            greedy.take(next);
            order.push(next);
            // A key may read all of its vertex's edge groups.
            pacer
                .spend(scan_work(4 * query.vertices_plus_groups()))
                .await;
        }
        order
    }

    fn best<K: Ord>(&self, key: &impl Fn(&Self, usize) -> K) -> Option<usize> {
        let open = (0..self.query.vertex_count()).filter(|&vertex| !self.is_ordered(vertex));
        let connected = (open.clone()).filter(|&vertex| !self.ordered_adjacent[vertex].is_empty());
        let key = |&vertex: &usize| key(self, vertex);
        connected.min_by_key(key).or_else(|| open.min_by_key(key))
    }

    fn take(&mut self, vertex: usize) {
        self.ordered.insert(vertex);
        let level = self.levels[vertex].unwrap_or(0);
        for expand in self.query.expands(vertex) {
            self.ordered_adjacent[expand.to].insert(vertex);
            self.levels[expand.to].get_or_insert(level + 1);
        }
    }

    pub(super) fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.query.expands(vertex).iter().map(|expand| expand.to)
    }

    pub(super) fn is_ordered(&self, vertex: usize) -> bool {
        self.ordered.contains(vertex)
    }

    pub(super) fn ordered_neighbours(&self, vertex: usize) -> usize {
        self.ordered_adjacent[vertex].len()
    }

    /// How many ordered vertices are adjacent to at least one of `vertices`.
    pub(super) fn ordered_adjacent_to_any(&self, vertices: impl Iterator<Item = usize>) -> usize {
        vertices
            .fold(BitMask::EMPTY, |all, vertex| {
                all | self.ordered_adjacent[vertex]
            })
            .len()
    }

    /// A vertex's breadth-first level: one more than that of its first ordered neighbour.
    pub(super) fn level(&self, vertex: usize) -> Option<usize> {
        self.levels[vertex]
    }
}
