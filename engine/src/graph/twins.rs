//! Twins: data vertices that have the same labels and the same edges to the same neighbours.
//!
//! A pattern without conditions cannot tell twins apart, so the search may reuse for one what it
//! found for the other. The literature also calls this neighbourhood equivalence.

use super::elements::UNTYPED;
use super::snapshot::Graph;
use super::topology::Adjacency;
use crate::progress::scan_work;

impl Graph {
    /// True only if swapping the two vertices is an automorphism of the graph, ignoring ids and
    /// properties. The test is conservative, and may be false for some such pairs. Its cost is
    /// added to `work`.
    #[inline]
    pub(crate) fn are_twins(&self, left: u32, right: u32, work: &mut u64) -> bool {
        let topology = &self.topology;
        // The swap maps an undirected edge between the two onto itself, so such edges are left out
        // of the comparison. It would reverse a directed edge.
        let besides = |other| (!topology.is_directed()).then_some(other);
        let mut read = 0;
        let mut is_alike = |adjacency| {
            (edges_at(adjacency, left, besides(right)).inspect(|_| read += 1)).eq(edges_at(
                adjacency,
                right,
                besides(left),
            ))
        };
        let are_twins = topology.degree(left) == topology.degree(right)
            && (topology.sides().iter()).all(|&side| is_alike(topology.adjacency(side)))
            && self.labels.of(left) == self.labels.of(right);
        *work += if are_twins {
            scan_work(read)
        } else {
            read as u64 / 8
        };
        are_twins
    }
}

/// The neighbour and the type of each edge in a vertex's list, except for the edges to `besides`.
#[inline]
fn edges_at(
    adjacency: &Adjacency,
    vertex: u32,
    besides: Option<u32>,
) -> impl Iterator<Item = (u32, u32)> {
    let types = (adjacency.types(vertex).iter().copied()).chain(std::iter::repeat(UNTYPED));
    (adjacency.neighbours(vertex).iter().copied().zip(types))
        .filter(move |&(other, _)| Some(other) != besides)
}
