//! Compressed sparse row (CSR) storage of adjacency lists.
//!
//! All the lists lie end to end in one array, and a second array says where each vertex's list
//! starts. Every list is sorted, and has an entry for each parallel edge.

use std::ops::Range;

/// Adjacency lists in CSR form, while a graph is being built or decoded. A finished graph moves the
/// arrays into an [`Adjacency`](super::adjacency::Adjacency), where snapshots can share them.
#[derive(Debug, Default)]
pub(in crate::graph) struct Csr {
    /// The list of vertex `v` is `neighbours[offsets[v]..offsets[v + 1]]`.
    pub(in crate::graph) offsets: Vec<u32>,
    pub(in crate::graph) neighbours: Vec<u32>,
    /// The edge type of each entry of `neighbours`. Empty if no edge of the graph has a type.
    pub(in crate::graph) types: Vec<u32>,
}

impl Csr {
    fn span(&self, vertex: u32) -> Range<usize> {
        span(&self.offsets, vertex)
    }

    pub(in crate::graph) fn neighbours(&self, vertex: u32) -> &[u32] {
        &self.neighbours[self.span(vertex)]
    }

    pub(super) fn vertices(&self) -> Range<u32> {
        0..self.offsets.len() as u32 - 1
    }

    /// The transpose, which lists every edge at its target, made by a counting sort.
    ///
    /// With `keep_forward`, every edge is listed at its source too, and a loop only once. That
    /// gives the symmetric lists of an undirected graph. They come out sorted provided that no
    /// edge's source is above its target.
    pub(super) fn transposed(&self, keep_forward: bool) -> Self {
        let mut offsets = vec![0_u32; self.offsets.len()];
        for source in self.vertices() {
            for &target in self.neighbours(source) {
                offsets[target as usize + 1] += u32::from(!keep_forward || target != source);
            }
            if keep_forward {
                offsets[source as usize + 1] += self.span(source).len() as u32;
            }
        }
        prefix_sum(&mut offsets);
        let entries = offsets[offsets.len() - 1] as usize;
        let mut next = offsets.clone();
        let mut neighbours = vec![0; entries];
        let mut types = vec![0; if self.types.is_empty() { 0 } else { entries }];
        let mut append = |vertex: u32, neighbour: u32, edge: usize| {
            let slot = &mut next[vertex as usize];
            neighbours[*slot as usize] = neighbour;
            if let Some(&edge_type) = self.types.get(edge) {
                types[*slot as usize] = edge_type;
            }
            *slot += 1;
        };
        for source in self.vertices() {
            for (edge, &target) in self.span(source).zip(self.neighbours(source)) {
                if keep_forward {
                    append(source, target, edge);
                }
                if !keep_forward || target != source {
                    append(target, source, edge);
                }
            }
        }
        Self {
            offsets,
            neighbours,
            types,
        }
    }
}

/// The positions of a vertex's entries, given the offsets of a CSR.
#[inline]
pub(super) fn span(offsets: &[u32], vertex: u32) -> Range<usize> {
    offsets[vertex as usize] as usize..offsets[vertex as usize + 1] as usize
}

/// Replaces each count by the sum of the counts up to and including it.
pub(in crate::graph) fn prefix_sum(counts: &mut [u32]) {
    let mut sum = 0;
    for count in counts {
        sum += *count;
        *count = sum;
    }
}
