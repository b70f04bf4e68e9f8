//! The order in which a pattern's edges take their turns.

use std::cmp::Reverse;

use super::profile::{QueryProfile, VertexSelectivity};
use crate::graph::Graph;
use crate::ranked::similarity::Score;

/// Routes that are tried for matches with missing edges.
const MAX_ORDERS: usize = 16;

/// Placing one pattern vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct VertexPlacement {
    pub(super) vertex: usize,
    /// The edge that leads to it, with the depth of its other end. A seed has none.
    pub(super) tree_edge: Option<(usize, usize)>,
    /// Likewise, its loops and its other edges to earlier vertices.
    pub(super) non_tree_edges: Vec<(usize, usize)>,
    /// Its edges to later vertices, the first to be followed first.
    pub(super) forward_edges: Vec<usize>,
    /// The best scores of this step's elements, and of those before and after.
    pub(super) own_bound: Score,
    pub(super) bound_before: Score,
    pub(super) bound_after: Score,
}

#[derive(Clone, Debug)]
pub(super) struct SelectionOrder {
    pub(super) placements: Vec<VertexPlacement>,
    /// It is for the matches that lack these edges, and so does not follow them.
    pub(super) missing_edges: Vec<usize>,
}

impl SelectionOrder {
    /// The main route, then one around each edge that a route follows and that may be missing.
    pub(super) fn all(graph: &Graph, profile: &QueryProfile, max_missing: usize) -> Vec<Self> {
        let root = root(graph, profile);
        let mut orders = vec![Self::new(profile, root, Vec::new())];
        let (mut next, mut tried) = (0, 1);
        while orders
            .get(next)
            .is_some_and(|order| order.missing_edges.len() < max_missing)
        {
            let followed = orders[next]
                .placements
                .iter()
                .filter_map(|placement| placement.tree_edge);
            for (edge, _) in followed.take(MAX_ORDERS - tried).collect::<Vec<_>>() {
                let mut missing_edges = [&orders[next].missing_edges[..], &[edge]].concat();
                missing_edges.sort_unstable();
                tried += 1;
                let order = Self::new(profile, root, missing_edges);
                if order.seed_count() == orders[0].seed_count()
                    && orders
                        .iter()
                        .all(|other| other.missing_edges != order.missing_edges)
                {
                    orders.push(order);
                }
            }
            next += 1;
        }
        orders
    }

    fn seed_count(&self) -> usize {
        self.placements
            .iter()
            .filter(|placement| placement.tree_edge.is_none())
            .count()
    }

    /// Depth first, towards whatever is likeliest to fail: a cycle, then a name, then a label.
    fn new(profile: &QueryProfile, root: usize, missing_edges: Vec<usize>) -> Self {
        let count = profile.vertices.len();
        let distances = distances_to_names(profile, root);
        let mut depths: Vec<Option<usize>> = vec![None; count];
        // For each vertex, its edges to those that are placed, and the latest of those.
        let mut reached = vec![(0, 0); count];
        let mut placements: Vec<VertexPlacement> = Vec::with_capacity(count);
        let (mut vertex, mut bound_before) = (Some(root), 0);
        while let Some(here) = vertex {
            depths[here] = Some(placements.len());
            let mut placement = VertexPlacement {
                vertex: here,
                own_bound: profile.vertices[here].best,
                bound_before,
                ..VertexPlacement::default()
            };
            let edges = profile.edges.iter().enumerate();
            for (number, edge) in edges.filter(|(_, edge)| edge.ends.contains(&here)) {
                let (other, may_follow) = (edge.other_end(here), !missing_edges.contains(&number));
                let Some(depth) = depths[other] else {
                    placement.forward_edges.push(number);
                    reached[other] = (reached[other].0 + usize::from(may_follow), placements.len());
                    continue;
                };
                placement.own_bound += edge.best;
                match placement.tree_edge {
                    None if other != here && may_follow => {
                        placement.tree_edge = Some((number, depth))
                    }
                    _ => placement.non_tree_edges.push((number, depth)),
                }
            }
            bound_before += placement.own_bound;
            placements.push(placement);
            let open = (0..count).filter(|&other| depths[other].is_none());
            vertex = open.max_by_key(|&other| {
                let ((edges, latest), own) = (reached[other], &profile.vertices[other]);
                let rarity = Reverse(own.candidates);
                (
                    edges,
                    Reverse(distances[other]),
                    own.selectivity,
                    latest,
                    rarity,
                )
            });
        }
        for placement in &mut placements {
            placement.bound_after = bound_before - placement.bound_before - placement.own_bound;
            let later = |&edge: &usize| depths[profile.edges[edge].other_end(placement.vertex)];
            placement.forward_edges.sort_by_key(later);
        }
        Self {
            placements,
            missing_edges,
        }
    }
}

/// The vertex with the fewest seeds, as in the paper. Of those, the one with the fewest edges.
fn root(graph: &Graph, profile: &QueryProfile) -> usize {
    let cost = |&vertex: &usize| {
        let own = &profile.vertices[vertex];
        let degrees = own
            .seeds
            .iter()
            .take(8)
            .map(|&seed| graph.topology.degree(seed));
        (own.candidates, degrees.sum::<usize>())
    };
    (0..profile.vertices.len()).min_by_key(cost).unwrap_or(0)
}

/// How many edges each vertex is from a name other than the root. One on a cycle is at most 1.
fn distances_to_names(profile: &QueryProfile, root: usize) -> Vec<usize> {
    const FAR: usize = 4;
    let vertices = profile.vertices.iter().enumerate();
    let mut distances: Vec<usize> = vertices
        .map(|(vertex, own)| {
            if own.selectivity == VertexSelectivity::Name && vertex != root {
                0
            } else {
                FAR
            }
        })
        .collect();
    if profile.edges.len() >= profile.vertices.len() {
        for (distance, degree) in distances.iter_mut().zip(core_degrees(profile)) {
            *distance = (*distance).min(if degree > 1 { 1 } else { FAR });
        }
    }
    for _ in 1..FAR {
        for edge in profile
            .edges
            .iter()
            .filter(|edge| !edge.ends.contains(&root))
        {
            let nearest = distances[edge.ends[0]].min(distances[edge.ends[1]]);
            for end in edge.ends {
                distances[end] = distances[end].min(nearest + 1);
            }
        }
    }
    distances
}

/// Each vertex's degree once leaves have been removed until there are none.
fn core_degrees(profile: &QueryProfile) -> Vec<usize> {
    let mut edges: Vec<[usize; 2]> = profile.edges.iter().map(|edge| edge.ends).collect();
    loop {
        let (mut degrees, count) = (vec![0; profile.vertices.len()], edges.len());
        edges.iter().flatten().for_each(|&end| degrees[end] += 1);
        edges.retain(|ends| ends.iter().all(|&end| degrees[end] > 1));
        if edges.len() == count {
            return degrees;
        }
    }
}
