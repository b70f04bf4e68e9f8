//! Edges whose ends are given by id, and looked up a batch at a time.

use crate::graph::names::{NameDictionary, TextArena};

/// Enough to keep the memory system busy, and small enough to stay in the first cache.
const BATCH_EDGES: usize = 256;

#[derive(Debug, Default)]
pub(super) struct PendingEdges {
    /// The places of the edges in the builder's list.
    edges: Vec<usize>,
    /// The source and the target of each.
    ends: TextArena,
}

impl PendingEdges {
    /// The most vertices that a batch can add.
    pub(super) const MAX_NEW_VERTICES: usize = 2 * BATCH_EDGES;

    /// Adds an edge to `edges`. Its ends are filled in by a later call, or by [`Self::settle`].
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

    pub(super) fn resolve(&mut self, ids: &mut NameDictionary, edges: &mut [(u32, u32)]) {
        let vertices = ids.intern_all(&self.ends);
        for (edge, ends) in self.edges.drain(..).zip(vertices.chunks_exact(2)) {
            edges[edge] = (ends[0], ends[1]);
        }
        self.ends.joined.clear();
        self.ends.ends.clear();
    }
}
