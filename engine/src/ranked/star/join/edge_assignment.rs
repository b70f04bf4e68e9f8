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
use crate::progress::{Budgeted, WorkMeter};
use crate::ranked::query::{MAX_EDGES, MISSING_EDGE, RankedQuery};
use crate::ranked::similarity::{SCORE_ONE, Score};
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
    /// first. It lacks the last few while they are being listed.
    options: Vec<Vec<(Score, u32)>>,
    /// The options so far of the coupled edge that is being listed, and the place of that listing.
    listed: Vec<(Score, u32)>,
    listing: WorkMeter,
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
        let is_coupled = !query.coupled_edges.is_empty();
        let mut edges = Self {
            uncoupled_score: bound,
            options: Vec::with_capacity(query.coupled_edges.len()),
            listed: Vec::new(),
            listing: WorkMeter::default(),
            chosen: Vec::from_iter(is_coupled.then_some(0)),
            best: (!is_coupled).then(|| (0, Vec::new())),
        };
        // If the budget runs out, `run` lists the rest.
        let _ = edges.list_options(query, context, assignment);
        edges
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let lists = self.options.iter().chain([&self.listed]);
        lists.map(|list| size_of_val(&list[..])).sum()
    }

    /// Lists the options of the coupled edges that have none yet.
    fn list_options(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        assignment: &JoinAssignment,
    ) -> Budgeted<()> {
        while let Some(&edge) = query.coupled_edges.get(self.options.len()) {
            let ends = assignment.ends(query.plain.edges[edge].ends);
            (context.scorer).list_edges(edge, ends, &mut self.listing, |score, number| {
                self.listed.push((PRESENCE_BONUS + score, number))
            })?;
            let mut options = std::mem::take(&mut self.listed);
            // The numbers are one or two ascending runs, and there are few weights. So these two
            // stable sorts take about linear time, which one sort by both keys would not.
            options.sort_by_key(|&(_, number)| number);
            options.sort_by_key(|&(weight, _)| Reverse(weight));
            self.uncoupled_score -=
                (options.first()).map_or(0, |&(weight, _)| weight - PRESENCE_BONUS);
            options.extend((query.edges[edge].may_be_missing).then_some((0, MISSING_EDGE)));
            self.options.push(options);
        }
        Ok(())
    }

    /// Finishes the choice, and puts the match in the heap unless it is there already. Returns
    /// false if no choice of edges gives a valid match that is good enough.
    pub(super) fn run(
        &mut self,
        query: &RankedQuery,
        context: &mut TopKContext,
        assignment: &mut JoinAssignment,
    ) -> Budgeted<bool> {
        self.list_options(query, context, assignment)?;
        while !self.chosen.is_empty() {
            context.tick()?;
            self.step(query, context, assignment)?;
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
            edges[query_edge.position] = match taken.next_if(|&(&coupled, _)| coupled == edge) {
                Some((_, &number)) => number,
                None => (context
                    .scorer
                    .best_edge(edge, assignment.ends(query_edge.ends))?)
                .map_or(MISSING_EDGE, |(_, number)| number),
            };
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
    ) -> Budgeted<()> {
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
            return Ok(());
        };
        if !self.is_consistent(query, context, assignment, depth)? {
            self.chosen[depth] += 1;
        } else if depth + 1 < self.options.len() {
            self.chosen.push(0);
        } else {
            self.best = Some((weight, (0..=depth).map(|at| self.taken(at)).collect()));
        }
        Ok(())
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
    ) -> Budgeted<bool> {
        let (plain, number, edge) = (&query.plain, self.taken(depth), query.coupled_edges[depth]);
        if number == MISSING_EDGE {
            return Ok(true);
        }
        if plain.is_injective() && (0..depth).any(|earlier| self.taken(earlier) == number) {
            return Ok(false);
        }
        let Some(variable) = plain.edges[edge].variable else {
            return Ok(true);
        };
        assignment.values[variable] = number;
        let edge_of = |&variable: &usize| {
            (variable.checked_sub(query.vertex_count())).map(|named| plain.named_edges[named])
        };
        context.scorer.work += plain.constraint_count() as u64;
        for (at, constraint) in plain.stated_constraints.iter().enumerate() {
            if matches!(constraint.kind, ConstraintKind::Condition(_))
                && constraint.variables.iter().filter_map(edge_of).max() == Some(edge)
                && !context.scorer.satisfies(at, &assignment.values)?
            {
                return Ok(false);
            }
        }
        Ok(true)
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
