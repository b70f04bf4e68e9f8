//! The plan of a join: the order in which it assigns the query vertices, and what it checks at
//! each.

use std::cmp::Reverse;

use crate::matcher::query::ConstraintKind;
use crate::ranked::query::{QueryVertexMask, RankedQuery, singleton};
use crate::ranked::similarity::Score;
use crate::ranked::star::context::{TopKContext, UpperBounds};

/// A spanning tree of the query, rooted at a star's centre, over the edge groups that the round
/// keeps. If the query is not connected, the root of each further component is a child of the
/// centre, with no edge group to it.
#[derive(Clone, Debug)]
pub(super) struct JoinTree {
    /// The query vertices in the order of assignment: the centre first, and a parent before its
    /// children.
    pub(super) order: Vec<usize>,
    /// One for each query vertex.
    pub(super) nodes: Vec<JoinTreeNode>,
    /// The round's bounds when the current pivot was fetched. Bounds only fall, so old ones stay
    /// valid.
    pub(super) bounds: UpperBounds,
}

/// One query vertex in a [`JoinTree`]: its place in the tree, the checks that fall due when it is
/// assigned, and the bounds of its subtree.
#[derive(Clone, Debug, Default)]
pub(super) struct JoinTreeNode {
    /// Its edge groups to earlier vertices and to itself. That to its parent, if any, comes first.
    pub(super) edge_groups: Vec<usize>,
    /// `None` for the first vertex of a connected component.
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
    /// Its edge groups to earlier vertices and to itself that must have no match in this round.
    pub(super) missing_groups: Vec<usize>,
    /// The constraints that can be checked on vertices alone, once this one is assigned.
    pub(super) constraints: Vec<usize>,
    /// The other ends of `edge_groups`.
    pub(super) neighbours: QueryVertexMask,
    /// The sum of its children's `subtree_bound`s.
    pub(super) children_bound: Score,
    /// The most that it, the edge group to its parent and its children's subtrees can score
    /// together.
    pub(super) subtree_bound: Score,
    /// The most that the rest of `edge_groups`, which close cycles, can score together.
    pub(super) non_tree_bound: Score,
}

impl JoinTree {
    /// Orders the query vertices greedily: next is the one with the most edge groups to those
    /// already placed, and then with the fewest good candidates by `candidate_counts`. A join then
    /// fails, or learns its score, before it multiplies ties.
    pub(super) fn new(
        query: &RankedQuery,
        context: &TopKContext,
        centre: usize,
        candidate_counts: &[usize],
    ) -> Self {
        let count = query.vertex_count();
        let mut nodes = vec![JoinTreeNode::default(); count];
        let mut order = Vec::with_capacity(count);
        let mut next = Some(centre);
        let mut placed: QueryVertexMask = 0;
        while let Some(vertex) = next {
            order.push(vertex);
            placed |= singleton(vertex);
            if vertex != centre {
                let parent = nodes[vertex].parent.unwrap_or(centre);
                nodes[parent].children.push(vertex);
            }
            for (number, group) in query.edge_groups.iter().enumerate() {
                if !group.ends.contains(&vertex) {
                    continue;
                }
                let other = group.other_end(vertex);
                let node = &mut nodes[other];
                if other != vertex && placed & singleton(other) != 0 {
                    continue;
                } else if context.is_group_missing[number] {
                    node.missing_groups.push(number);
                } else {
                    node.edge_groups.push(number);
                    node.neighbours |= singleton(vertex);
                    node.parent = node.parent.or((other != vertex).then_some(vertex));
                }
            }
            next = (0..count)
                .filter(|&vertex| placed & singleton(vertex) == 0)
                .min_by_key(|&vertex| {
                    (
                        Reverse(nodes[vertex].edge_groups.len()),
                        candidate_counts[vertex],
                    )
                });
        }
        for (number, constraint) in query.plain.constraints().enumerate() {
            let variables = &constraint.variables;
            let last = order.iter().rfind(|vertex| variables.contains(vertex));
            let is_on_vertices = variables.iter().all(|&variable| variable < count);
            match (&constraint.kind, last) {
                (ConstraintKind::Condition(_) | ConstraintKind::Ascending, Some(&last))
                    if is_on_vertices =>
                {
                    nodes[last].constraints.push(number);
                }
                (ConstraintKind::LexLeader(_), Some(&last)) => nodes[last].constraints.push(number),
                _ => {}
            }
        }
        Self {
            order,
            nodes,
            bounds: UpperBounds::default(),
        }
    }

    /// Takes the round's current bounds, and sums them up the tree if they have changed.
    pub(super) fn update_bounds(&mut self, bounds: &UpperBounds) {
        if self.bounds.total == bounds.total && !self.bounds.vertices.is_empty() {
            return;
        }
        self.bounds.vertices.clone_from(&bounds.vertices);
        self.bounds.edge_groups.clone_from(&bounds.edge_groups);
        self.bounds.total = bounds.total;
        for &vertex in self.order.iter().rev() {
            let children = self.nodes[vertex].children.iter();
            let below = children.map(|&child| self.nodes[child].subtree_bound).sum();
            let node = &mut self.nodes[vertex];
            let groups: Score = node
                .edge_groups
                .iter()
                .map(|&group| bounds.edge_groups[group])
                .sum();
            let to_parent = node
                .parent
                .map_or(0, |_| bounds.edge_groups[node.edge_groups[0]]);
            node.children_bound = below;
            node.subtree_bound = bounds.vertices[vertex] + to_parent + below;
            node.non_tree_bound = groups - to_parent;
        }
    }
}
