//! The order in which a selection places the query vertices, and so in which the query edges take
//! their turns. The paper orders the edges by a depth-first search.

use std::cmp::Reverse;

use super::profile::{QueryProfile, VertexSelectivity};
use crate::graph::Graph;
use crate::ranked::similarity::Score;

/// The most orders that are tried when edges may be missing.
const MAX_ORDERS: usize = 16;

/// One position in a [`SelectionOrder`]: a query vertex, and its edges to those before and after
/// it.
#[derive(Clone, Debug, Default)]
pub(super) struct VertexPlacement {
    pub(super) vertex: usize,
    /// The query edge that is followed to reach it, with the depth of that edge's other end. `None`
    /// for the first vertex of a connected component, which takes seeds.
    pub(super) tree_edge: Option<(usize, usize)>,
    /// Its loops and its other edges to earlier vertices, in the same form. They are only checked.
    pub(super) non_tree_edges: Vec<(usize, usize)>,
    /// Its edges to later vertices, in the order that those are placed.
    pub(super) forward_edges: Vec<usize>,
    /// The best score of the vertex with its tree and non-tree edges.
    pub(super) own_bound: Score,
    /// The sum of `own_bound` over the earlier placements.
    pub(super) bound_before: Score,
    /// The sum of `own_bound` over the later placements.
    pub(super) bound_after: Score,
}

/// An order of all the query vertices, along which a selection extends its partial matches.
#[derive(Clone, Debug)]
pub(super) struct SelectionOrder {
    pub(super) placements: Vec<VertexPlacement>,
    /// The query edges that this order's matches lack, and that it therefore does not follow.
    pub(super) missing_edges: Vec<usize>,
}

impl SelectionOrder {
    /// The main order, followed by those for matches with missing edges. An order cannot find a
    /// match that lacks one of its tree edges, so each tree edge gets another order that avoids it,
    /// provided that the query stays as connected.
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

    /// How many placements start from seeds: one for each connected component.
    fn seed_count(&self) -> usize {
        self.placements
            .iter()
            .filter(|placement| placement.tree_edge.is_none())
            .count()
    }

    /// Orders the vertices depth first from `root`, towards whatever is likeliest to fail: a cycle,
    /// then a name, then a label.
    fn new(profile: &QueryProfile, root: usize, missing_edges: Vec<usize>) -> Self {
        let count = profile.vertices.len();
        let distances = distances_to_names(profile, root);
        let mut depths: Vec<Option<usize>> = vec![None; count];
        // For each query vertex: how many edges that may be followed join it to placed vertices,
        // and the depth of its latest placed neighbour.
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

/// The query vertex to start from: that with the fewest candidates, as in the paper. A tie goes to
/// the one whose seeds have the fewest edges.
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

/// How many edges each query vertex is from one that is known by name, other than the root, up to a
/// small limit. A vertex on a cycle counts as at most 1, since a cycle is selective too.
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

/// Each query vertex's degree in the 2-core: what is left when leaves are removed until there are
/// none.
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
