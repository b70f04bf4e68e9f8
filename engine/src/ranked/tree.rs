//! The order in which a join takes the pattern's vertices, and what it checks at each.

use std::cmp::Reverse;

use super::field::{Caps, Field};
use super::{RankedQuery, Vertices, only};
use crate::matcher::query::Rule;
use crate::ranked::similarity::Score;

/// A spanning tree of the links that are present. The root of each further part of the pattern is
/// a child of the centre, with no link.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    /// The centre first, and a parent before its children.
    pub(super) order: Vec<usize>,
    /// By pattern vertex.
    pub(super) nodes: Vec<Node>,
    /// As they were when the present pivot was fetched. Caps only fall, so old ones stay true.
    pub(super) caps: Caps,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    /// The links to earlier vertices and to itself: that to its parent first, if it has one.
    pub(super) links: Vec<usize>,
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
    /// The absent links to earlier vertices and to itself.
    pub(super) absent: Vec<usize>,
    /// Those among vertices alone, of which this is the last.
    pub(super) constraints: Vec<usize>,
    /// The other ends of `links`.
    pub(super) neighbours: Vertices,
    /// The cap of its children's branches.
    pub(super) below: Score,
    /// The cap of itself, the link to its parent, and what is below.
    pub(super) branch: Score,
    /// The cap of its other links.
    pub(super) closing: Score,
}

impl Tree {
    /// `sizes` says about how many good candidates each pattern vertex has. Those with few come
    /// early, so that a join fails or knows its score before it multiplies ties.
    pub(super) fn new(query: &RankedQuery, field: &Field, centre: usize, sizes: &[usize]) -> Self {
        let count = query.vertex_count();
        let mut nodes = vec![Node::default(); count];
        let mut order = Vec::with_capacity(count);
        let mut next = Some(centre);
        let mut placed: Vertices = 0;
        while let Some(vertex) = next {
            order.push(vertex);
            placed |= only(vertex);
            if vertex != centre {
                let parent = nodes[vertex].parent.unwrap_or(centre);
                nodes[parent].children.push(vertex);
            }
            for (number, link) in query.links.iter().enumerate() {
                if !link.ends.contains(&vertex) {
                    continue;
                }
                let other = link.other_end(vertex);
                let node = &mut nodes[other];
                if other != vertex && placed & only(other) != 0 {
                    continue;
                } else if field.absent[number] {
                    node.absent.push(number);
                } else {
                    node.links.push(number);
                    node.neighbours |= only(vertex);
                    node.parent = node.parent.or((other != vertex).then_some(vertex));
                }
            }
            next = (0..count)
                .filter(|&vertex| placed & only(vertex) == 0)
                .min_by_key(|&vertex| (Reverse(nodes[vertex].links.len()), sizes[vertex]));
        }
        for (number, constraint) in query.plain.constraints.iter().enumerate() {
            let variables = &constraint.variables;
            let last = order.iter().rfind(|vertex| variables.contains(vertex));
            let is_on_vertices = variables.iter().all(|&variable| variable < count);
            match (&constraint.rule, last) {
                (Rule::Holds(_) | Rule::Ascending, Some(&last)) if is_on_vertices => {
                    nodes[last].constraints.push(number);
                }
                (Rule::Least(_), Some(&last)) => nodes[last].constraints.push(number),
                _ => {}
            }
        }
        Self {
            order,
            nodes,
            caps: Caps::default(),
        }
    }

    pub(super) fn adopt(&mut self, caps: &Caps) {
        if self.caps.total == caps.total && !self.caps.vertices.is_empty() {
            return;
        }
        self.caps.vertices.clone_from(&caps.vertices);
        self.caps.links.clone_from(&caps.links);
        self.caps.total = caps.total;
        for &vertex in self.order.iter().rev() {
            let children = self.nodes[vertex].children.iter();
            let below = children.map(|&child| self.nodes[child].branch).sum();
            let node = &mut self.nodes[vertex];
            let links: Score = node.links.iter().map(|&link| caps.links[link]).sum();
            let to_parent = node.parent.map_or(0, |_| caps.links[node.links[0]]);
            node.below = below;
            node.branch = caps.vertices[vertex] + to_parent + below;
            node.closing = links - to_parent;
        }
    }
}
