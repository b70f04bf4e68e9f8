//! Batches the dictionary look-ups for edges whose ends are given by id.
//!
//! On a large graph those look-ups are cache misses, which overlap when many are made together.

use crate::graph::dictionary::NameDictionary;
use crate::graph::text_arena::TextArena;

/// The edges in a batch: enough to keep the memory system busy, and few enough to stay in the L1
/// cache.
const BATCH_EDGES: usize = 256;

/// The edges in a builder whose ends are still ids, and not yet vertex numbers.
#[derive(Debug, Default)]
pub(super) struct PendingEdges {
    /// The positions of the edges in the builder's list.
    edges: Vec<usize>,
    /// The source's id and the target's id of each edge, in turn.
    ends: TextArena,
}

impl PendingEdges {
    /// The most vertices that a batch can add.
    pub(super) const MAX_NEW_VERTICES: usize = 2 * BATCH_EDGES;

    /// Adds an edge to `edges` with placeholders for its ends. They are filled in when the batch is
    /// full, or by [`Self::resolve`].
    pub(super) fn push(
        &mut self,
        ends: [&str; 2],
        ids: &mut NameDictionary,
        edges: &mut Vec<(u32, u32)>,
    ) {
        for id in ends {
            self.ends.push(id);
        }
        self.edges.push(edges.len());
        edges.push((0, 0));
        if self.edges.len() == BATCH_EDGES {
            self.resolve(ids, edges);
        }
    }

    /// Looks up the ends of every pending edge, adds the vertices that are new, and writes their
    /// numbers into `edges`.
    pub(super) fn resolve(&mut self, ids: &mut NameDictionary, edges: &mut [(u32, u32)]) {
        let vertices = ids.intern_all(&self.ends);
        for (edge, ends) in self.edges.drain(..).zip(vertices.chunks_exact(2)) {
            edges[edge] = (ends[0], ends[1]);
        }
        self.ends.clear();
    }
}
