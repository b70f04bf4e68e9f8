//! The order in which a pattern's edges take their turns.

use std::cmp::Reverse;

use super::needs::{Kind, Needs};
use crate::graph::Graph;
use crate::ranked::similarity::Score;

/// Routes that are tried for matches with missing edges.
const MOST_ROUTES: usize = 16;

/// Placing one pattern vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct Step {
    pub(super) vertex: usize,
    /// The edge that leads to it, with the depth of its other end. A seed has none.
    pub(super) via: Option<(usize, usize)>,
    /// Likewise, its loops and its other edges to earlier vertices.
    pub(super) closing: Vec<(usize, usize)>,
    /// Its edges to later vertices, the first to be followed first.
    pub(super) ahead: Vec<usize>,
    /// The best scores of this step's elements, and of those before and after.
    pub(super) own: Score,
    pub(super) before: Score,
    pub(super) after: Score,
}

#[derive(Clone, Debug)]
pub(super) struct Route {
    pub(super) steps: Vec<Step>,
    /// It is for the matches that lack these edges, and so does not follow them.
    pub(super) absent: Vec<usize>,
}

impl Route {
    /// The main route, then one around each edge that a route follows and that may be missing.
    pub(super) fn all(graph: &Graph, needs: &Needs, most_missing: usize) -> Vec<Self> {
        let root = root(graph, needs);
        let mut routes = vec![Self::new(needs, root, Vec::new())];
        let (mut next, mut tried) = (0, 1);
        while routes
            .get(next)
            .is_some_and(|route| route.absent.len() < most_missing)
        {
            let followed = routes[next].steps.iter().filter_map(|step| step.via);
            for (edge, _) in followed.take(MOST_ROUTES - tried).collect::<Vec<_>>() {
                let mut absent = [&routes[next].absent[..], &[edge]].concat();
                absent.sort_unstable();
                tried += 1;
                let route = Self::new(needs, root, absent);
                if route.seeds() == routes[0].seeds()
                    && routes.iter().all(|other| other.absent != route.absent)
                {
                    routes.push(route);
                }
            }
            next += 1;
        }
        routes
    }

    fn seeds(&self) -> usize {
        self.steps.iter().filter(|step| step.via.is_none()).count()
    }

    /// Depth first, towards whatever is likeliest to fail: a cycle, then a name, then a label.
    fn new(needs: &Needs, root: usize, absent: Vec<usize>) -> Self {
        let count = needs.vertices.len();
        let distances = distances_to_names(needs, root);
        let mut depths: Vec<Option<usize>> = vec![None; count];
        // For each vertex, its edges to those that are placed, and the latest of those.
        let mut reached = vec![(0, 0); count];
        let mut steps: Vec<Step> = Vec::with_capacity(count);
        let (mut vertex, mut before) = (Some(root), 0);
        while let Some(here) = vertex {
            depths[here] = Some(steps.len());
            let mut step = Step {
                vertex: here,
                own: needs.vertices[here].best,
                before,
                ..Step::default()
            };
            let edges = needs.edges.iter().enumerate();
            for (number, edge) in edges.filter(|(_, edge)| edge.ends.contains(&here)) {
                let (other, may_follow) = (edge.other_end(here), !absent.contains(&number));
                let Some(depth) = depths[other] else {
                    step.ahead.push(number);
                    reached[other] = (reached[other].0 + usize::from(may_follow), steps.len());
                    continue;
                };
                step.own += edge.best;
                match step.via {
                    None if other != here && may_follow => step.via = Some((number, depth)),
                    _ => step.closing.push((number, depth)),
                }
            }
            before += step.own;
            steps.push(step);
            let open = (0..count).filter(|&other| depths[other].is_none());
            vertex = open.max_by_key(|&other| {
                let ((edges, latest), own) = (reached[other], &needs.vertices[other]);
                let rarity = Reverse(own.candidates);
                (edges, Reverse(distances[other]), own.kind, latest, rarity)
            });
        }
        for step in &mut steps {
            step.after = before - step.before - step.own;
            let later = |&edge: &usize| depths[needs.edges[edge].other_end(step.vertex)];
            step.ahead.sort_by_key(later);
        }
        Self { steps, absent }
    }
}

/// The vertex with the fewest seeds, as in the paper. Of those, the one with the fewest edges.
fn root(graph: &Graph, needs: &Needs) -> usize {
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
fn distances_to_names(needs: &Needs, root: usize) -> Vec<usize> {
    const FAR: usize = 4;
    let vertices = needs.vertices.iter().enumerate();
    let mut distances: Vec<usize> = vertices
        .map(|(vertex, own)| {
            if own.kind == Kind::Name && vertex != root {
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
fn core_degrees(needs: &Needs) -> Vec<usize> {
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
