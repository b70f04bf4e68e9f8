//! Chooses a data edge for each query edge, once every query vertex is assigned. The best choice
//! has the fewest missing edges, and then the highest score.
//!
//! Most query edges simply take the best data edge between their ends. The *coupled* edges, which
//! may compete for a data edge or are in a condition with another element, are chosen together by
//! branch and bound.

use std::cmp::Reverse;

use super::assignment::JoinAssignment;
use crate::matcher::query::ConstraintKind;
use crate::options::Semantics;
use crate::ranked::query::{MAX_EDGES, MISSING_EDGE, RankedQuery};
use crate::ranked::similarity::{SCORE_ONE, Score};
use crate::ranked::star::budget::Budgeted;
use crate::ranked::star::context::TopKContext;

/// Added to an edge's score to give its *weight*, where a missing edge weighs 0. It is more than
/// all of a pattern's edges can score, so the heaviest choice is one with the fewest missing edges.
const PRESENCE_BONUS: Score = (MAX_EDGES as Score + 1) * SCORE_ONE;

/// The resumable search for the best choice of data edges for one complete assignment of vertices.
#[derive(Clone, Debug)]
pub(super) struct EdgeAssignment {
    /// The match's score without the coupled edges.
    uncoupled_score: Score,
    /// For each coupled edge, the weight and number of each data edge that it could take, heaviest
    /// first.
    options: Vec<Vec<(Score, u32)>>,
    /// The search stack: the index of the option that each coupled edge so far has taken. The last
    /// entry is the next to try.
    chosen: Vec<usize>,
    /// The weight and data edges of the best complete choice so far.
    best: Option<(Score, Vec<u32>)>,
}

impl EdgeAssignment {
    /// `bound` is the match's score if every query edge takes its best data edge.
    pub(super) fn new(
        query: &RankedQuery,
        context: &mut TopKContext,
        assignment: &JoinAssignment,
        bound: Score,
    ) -> Self {
        let mut uncoupled_score = bound;
        let options = query.coupled_edges.iter().map(|&edge| {
            let mut options = Vec::new();
            let ends = assignment.ends(query.plain.edges[edge].ends);
            (context.scorer).for_each_edge(edge, ends, |score, number| {
                options.push((PRESENCE_BONUS + score, number))
            });
            options.sort_unstable_by_key(|&(weight, number)| (Reverse(weight), number));
            uncoupled_score -= options
                .first()
                .map_or(0, |&(weight, _)| weight - PRESENCE_BONUS);
            options.extend(
                query.edges[edge]
                    .may_be_missing
                    .then_some((0, MISSING_EDGE)),
            );
            options
        });
        let options: Vec<_> = options.collect();
        Self {
            uncoupled_score,
            chosen: if options.is_empty() {
                Vec::new()
            } else {
                vec![0]
            },
            best: options.is_empty().then(|| (0, Vec::new())),
            options,
        }
    }

    /// Finishes the choice, and puts the match in the heap unless it is there already. Returns
    /// false if no choice of edges gives a valid match that is good enough.
    pub(super) fn run(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        assignment: &mut JoinAssignment,
    ) -> Budgeted<bool> {
        while !self.chosen.is_empty() {
            context.tick()?;
            self.step(query, context, assignment);
        }
        assignment.values[query.vertex_count()..].fill(0);
        let Some((weight, taken)) = &self.best else {
            return Ok(false);
        };
        let total = self.uncoupled_score + weight % PRESENCE_BONUS;
        if total < context.top_k.min_score() {
            return Ok(false);
        }
        let vertices = &assignment.values[..query.vertex_count()];
        if context.top_k.contains(vertices) {
            return Ok(true);
        }
        let mut edges = vec![MISSING_EDGE; query.edges.len()];
        let mut taken = query.coupled_edges.iter().zip(taken).peekable();
        for (edge, query_edge) in query.plain.edges.iter().enumerate() {
            let mut best = (-1, Reverse(MISSING_EDGE));
            match taken.next_if(|&(&coupled, _)| coupled == edge) {
                Some((_, &number)) => best.1 = Reverse(number),
                None => (context.scorer).for_each_edge(
                    edge,
                    assignment.ends(query_edge.ends),
                    |score, number| {
                        best = best.max((score, Reverse(number)));
                    },
                ),
            }
            edges[query_edge.position] = best.1.0;
        }
        let is_allowed = edges.iter().filter(|&&edge| edge == MISSING_EDGE).count()
            <= query.options.max_missing_edges
            && uses_every_edge_if_induced(query, context, assignment, &edges);
        if is_allowed {
            context.insert_match(total, vertices, edges.into());
        }
        Ok(is_allowed)
    }

    /// Tries one option: prunes it, rejects it, goes deeper, or records a better complete choice.
    fn step(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        assignment: &mut JoinAssignment,
    ) {
        let depth = self.chosen.len() - 1;
        context.scorer.work += self.options.len() as u64;
        // The edges not yet reached are counted at their best.
        let weight_at = |depth: usize| {
            let option = self.options[depth].get(self.chosen.get(depth).copied().unwrap_or(0));
            option.map(|&(weight, _)| weight)
        };
        let weight: Option<Score> = (0..self.options.len()).map(weight_at).sum();
        let best = self.best.as_ref().map(|&(best, _)| best);
        let Some(weight) = weight.filter(|_| weight > best) else {
            self.chosen.pop();
            if let Some(earlier) = self.chosen.last_mut() {
                *earlier += 1;
            }
            return;
        };
        if !self.is_consistent(query, context, assignment, depth) {
            self.chosen[depth] += 1;
        } else if depth + 1 < self.options.len() {
            self.chosen.push(0);
        } else {
            self.best = Some((weight, (0..=depth).map(|at| self.taken(at)).collect()));
        }
    }

    /// The data edge that the coupled edge at `depth` has taken.
    fn taken(&self, depth: usize) -> u32 {
        self.options[depth][self.chosen[depth]].1
    }

    /// Whether the choice at `depth` agrees with the earlier ones: its data edge is not taken,
    /// where edges must differ, and each condition whose last edge this is holds.
    fn is_consistent(
        &self,
        query: &RankedQuery,
        context: &mut TopKContext,
        assignment: &mut JoinAssignment,
        depth: usize,
    ) -> bool {
        let (plain, number, edge) = (&query.plain, self.taken(depth), query.coupled_edges[depth]);
        if number == MISSING_EDGE {
            return true;
        }
        if plain.is_injective() && (0..depth).any(|earlier| self.taken(earlier) == number) {
            return false;
        }
        let Some(variable) = plain.edges[edge].variable else {
            return true;
        };
        assignment.values[variable] = number;
        let edge_of = |&variable: &usize| {
            (variable.checked_sub(query.vertex_count())).map(|named| plain.named_edges[named])
        };
        context.scorer.work += plain.constraints.len() as u64;
        plain
            .constraints
            .iter()
            .enumerate()
            .all(|(at, constraint)| {
                !matches!(constraint.kind, ConstraintKind::Condition(_))
                    || constraint.variables.iter().filter_map(edge_of).max() != Some(edge)
                    || assignment.satisfies(query, context, at)
            })
    }
}

/// Under induced semantics, whether the match uses every data edge between its vertices. The join
/// has checked that no pair has more data edges than query edges, but that is not enough where some
/// edges of a group are missing.
fn uses_every_edge_if_induced(
    query: &RankedQuery,
    context: &mut TopKContext,
    assignment: &JoinAssignment,
    edges: &[u32],
) -> bool {
    query.plain.semantics() != Semantics::Induced
        || (query
            .edge_groups
            .iter()
            .filter(|group| group.edges.len() > 1))
        .all(|group| {
            let members = query.plain.edges[group.edges.clone()].iter();
            let taken = members
                .filter(|query_edge| edges[query_edge.position] != MISSING_EDGE)
                .count();
            assignment.count_edges(query, context, group.ends, taken + 1) == taken
        })
}
