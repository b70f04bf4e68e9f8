//! The static matching orders of the literature: RI, QuickSI, VF2++ and GraphQL.
//!
//! A static order is fixed before the search starts. The dynamic orders, which depend on the
//! current domains, are in `search/variable_order.rs`.

mod greedy;

use std::cmp::Reverse;

use greedy::GreedyOrder;

use crate::matcher::filter::Candidates;
use crate::matcher::query::{ExpandScratch, Query};
use crate::options::Order;
use crate::progress::{SlicePacer, scan_work};

/// The query vertices in the order to match them, or `None` if `order` is not one of those here.
pub(crate) async fn fixed(candidates: &Candidates, order: Order) -> Option<Vec<usize>> {
    let query = &*candidates.query;
    match order {
        Order::Auto | Order::Adaptive | Order::Veq | Order::Learned => None,
        Order::Ri => Some(ri(query).await),
        Order::Qsi => Some(qsi(candidates).await),
        Order::Vf2pp => Some(vf2pp(query).await),
        Order::GraphQl => Some(graphql(candidates).await),
    }
}

/// RI (Bonnici et al. 2013): the most ordered neighbours; then the most ordered vertices that share
/// an unordered neighbour with it; then the most neighbours that no ordered vertex touches.
async fn ri(query: &Query) -> Vec<usize> {
    GreedyOrder::order(query, |greedy, vertex| {
        let open = || {
            greedy
                .neighbours(vertex)
                .filter(|&other| !greedy.is_ordered(other))
        };
        let sharing = greedy.ordered_adjacent_to_any(open());
        let untouched = open()
            .filter(|&other| greedy.ordered_neighbours(other) == 0)
            .count();
        Reverse((greedy.ordered_neighbours(vertex), sharing, untouched))
    })
    .await
}

/// GraphQL (He and Singh 2008): the fewest candidates, then the highest degree.
async fn graphql(candidates: &Candidates) -> Vec<usize> {
    let query = &*candidates.query;
    GreedyOrder::order(query, |_, vertex| {
        (
            candidates.size(vertex),
            Reverse(query.expands(vertex).len()),
        )
    })
    .await
}

/// VF2++ (Jüttner and Madarasi 2018): breadth first from the rarest label; within a level, the most
/// ordered neighbours, then the highest degree, then the rarest label.
async fn vf2pp(query: &Query) -> Vec<usize> {
    let frequencies: Vec<usize> = (query.vertices.iter())
        .map(|vertex| {
            (query.graph.labels.classes_with(&vertex.labels))
                .map(|class| class.vertices.len())
                .sum()
        })
        .collect();
    GreedyOrder::order(query, |greedy, vertex| {
        let (connections, degree) = (
            greedy.ordered_neighbours(vertex),
            query.expands(vertex).len(),
        );
        let level = greedy.level(vertex).unwrap_or(frequencies[vertex]);
        (level, Reverse((connections, degree)), frequencies[vertex])
    })
    .await
}

/// QuickSI (Shang et al. 2008): a minimum spanning tree, in which a query edge weighs as much as
/// the number of data edges that could match it.
async fn qsi(candidates: &Candidates) -> Vec<usize> {
    let query = &*candidates.query;
    let weights = edge_group_weights(candidates).await;
    GreedyOrder::order(query, |greedy, vertex| {
        let connections = greedy.ordered_neighbours(vertex);
        let lightest = (query.expands(vertex).iter())
            .filter(|expand| connections == 0 || greedy.is_ordered(expand.to))
            .map(|expand| weights[expand.edge_group])
            .min();
        (
            lightest.unwrap_or(usize::MAX),
            Reverse(connections),
            candidates.size(vertex),
        )
    })
    .await
}

/// Estimates how many pairs of candidates each edge group joins, from an even sample of the smaller
/// set.
async fn edge_group_weights(candidates: &Candidates) -> Vec<usize> {
    /// Ordering must cost little beside the search, however large the graph is.
    const SAMPLE: usize = 4096;
    let query = &*candidates.query;
    let sample = (SAMPLE / query.edge_groups.len().max(1)).max(1);
    let mut scratch = ExpandScratch::default();
    let mut pacer = SlicePacer::default();
    let mut weights = vec![0; query.edge_groups.len()];
    for vertex in 0..query.vertex_count() {
        for expand in query.expands(vertex) {
            if let (Some(from), Some(to)) = (candidates.set(vertex), candidates.set(expand.to))
                && (from.len(), vertex) < (to.len(), expand.to)
            {
                let stride = from.len().div_ceil(sample).max(1);
                // Starts half a stride in, because the list begins with the vertices of highest
                // degree.
                for &source in from.list().iter().skip(stride / 2).step_by(stride) {
                    let neighbours = expand.neighbours(query, source, &to.hull(), &mut scratch);
                    weights[expand.edge_group] += stride
                        * neighbours
                            .iter()
                            .filter(|&&other| to.contains(other))
                            .count();
                    let work = scan_work(neighbours.len());
                    pacer.spend(work + scratch.checks.meter.take_work()).await;
                }
            }
        }
    }
    weights
}
