//! Vertices that no pattern without conditions can tell apart.

use super::adjacency::Adjacency;
use super::{Graph, UNTYPED};
use crate::progress::scan_work;

impl Graph {
    /// True only if swapping the two maps the graph onto itself, properties aside.
    #[inline]
    pub(crate) fn are_twins(&self, left: u32, right: u32, work: &mut u64) -> bool {
        let topology = &self.topology;
        // An undirected edge between the two maps onto itself; a directed one need not.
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

/// The neighbour and the type of each edge in a vertex's list.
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
