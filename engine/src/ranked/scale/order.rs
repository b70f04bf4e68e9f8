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
    pub(super) fn all(graph: &Graph, needs: &QueryProfile, most_missing: usize) -> Vec<Self> {
        let root = root(graph, needs);
        let mut routes = vec![Self::new(needs, root, Vec::new())];
        let (mut next, mut tried) = (0, 1);
        while routes
            .get(next)
            .is_some_and(|route| route.missing_edges.len() < most_missing)
        {
            let followed = routes[next]
                .placements
                .iter()
                .filter_map(|step| step.tree_edge);
            for (edge, _) in followed.take(MAX_ORDERS - tried).collect::<Vec<_>>() {
                let mut absent = [&routes[next].missing_edges[..], &[edge]].concat();
                absent.sort_unstable();
                tried += 1;
                let route = Self::new(needs, root, absent);
                if route.seed_count() == routes[0].seed_count()
                    && routes
                        .iter()
                        .all(|other| other.missing_edges != route.missing_edges)
                {
                    routes.push(route);
                }
            }
            next += 1;
        }
        routes
    }

    fn seed_count(&self) -> usize {
        self.placements
            .iter()
            .filter(|step| step.tree_edge.is_none())
            .count()
    }

    /// Depth first, towards whatever is likeliest to fail: a cycle, then a name, then a label.
    fn new(needs: &QueryProfile, root: usize, absent: Vec<usize>) -> Self {
        let count = needs.vertices.len();
        let distances = distances_to_names(needs, root);
        let mut depths: Vec<Option<usize>> = vec![None; count];
        // For each vertex, its edges to those that are placed, and the latest of those.
        let mut reached = vec![(0, 0); count];
        let mut steps: Vec<VertexPlacement> = Vec::with_capacity(count);
        let (mut vertex, mut before) = (Some(root), 0);
        while let Some(here) = vertex {
            depths[here] = Some(steps.len());
            let mut step = VertexPlacement {
                vertex: here,
                own_bound: needs.vertices[here].best,
                bound_before: before,
                ..VertexPlacement::default()
            };
            let edges = needs.edges.iter().enumerate();
            for (number, edge) in edges.filter(|(_, edge)| edge.ends.contains(&here)) {
                let (other, may_follow) = (edge.other_end(here), !absent.contains(&number));
                let Some(depth) = depths[other] else {
                    step.forward_edges.push(number);
                    reached[other] = (reached[other].0 + usize::from(may_follow), steps.len());
                    continue;
                };
                step.own_bound += edge.best;
                match step.tree_edge {
                    None if other != here && may_follow => step.tree_edge = Some((number, depth)),
                    _ => step.non_tree_edges.push((number, depth)),
                }
            }
            before += step.own_bound;
            steps.push(step);
            let open = (0..count).filter(|&other| depths[other].is_none());
            vertex = open.max_by_key(|&other| {
                let ((edges, latest), own) = (reached[other], &needs.vertices[other]);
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
        for step in &mut steps {
            step.bound_after = before - step.bound_before - step.own_bound;
            let later = |&edge: &usize| depths[needs.edges[edge].other_end(step.vertex)];
            step.forward_edges.sort_by_key(later);
        }
        Self {
            placements: steps,
            missing_edges: absent,
        }
    }
}

/// The vertex with the fewest seeds, as in the paper. Of those, the one with the fewest edges.
fn root(graph: &Graph, needs: &QueryProfile) -> usize {
    let cost = |&vertex: &usize| {
        let own = &needs.vertices[vertex];
        let degrees = own
            .seeds
            .iter()
            .take(8)
            .map(|&seed| graph.topology.degree(seed));
        (own.candidates, degrees.sum::<usize>())
    };
    (0..needs.vertices.len()).min_by_key(cost).unwrap_or(0)
}

/// How many edges each vertex is from a name other than the root. One on a cycle is at most 1.
fn distances_to_names(needs: &QueryProfile, root: usize) -> Vec<usize> {
    const FAR: usize = 4;
    let vertices = needs.vertices.iter().enumerate();
    let mut distances: Vec<usize> = vertices
        .map(|(vertex, own)| {
            if own.selectivity == VertexSelectivity::Name && vertex != root {
                0
            } else {
                FAR
            }
        })
        .collect();
    if needs.edges.len() >= needs.vertices.len() {
        for (distance, degree) in distances.iter_mut().zip(core_degrees(needs)) {
            *distance = (*distance).min(if degree > 1 { 1 } else { FAR });
        }
    }
    for _ in 1..FAR {
        for edge in needs.edges.iter().filter(|edge| !edge.ends.contains(&root)) {
            let nearest = distances[edge.ends[0]].min(distances[edge.ends[1]]);
            for end in edge.ends {
                distances[end] = distances[end].min(nearest + 1);
            }
        }
    }
    distances
}

/// Each vertex's degree once leaves have been removed until there are none.
fn core_degrees(needs: &QueryProfile) -> Vec<usize> {
    let mut edges: Vec<[usize; 2]> = needs.edges.iter().map(|edge| edge.ends).collect();
    loop {
        let (mut degrees, count) = (vec![0; needs.vertices.len()], edges.len());
        edges.iter().flatten().for_each(|&end| degrees[end] += 1);
        edges.retain(|ends| ends.iter().all(|&end| degrees[end] > 1));
        if edges.len() == count {
            return degrees;
        }
    }
}
