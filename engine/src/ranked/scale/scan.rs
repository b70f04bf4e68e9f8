//! Generates the actions that extend one partial match: reads the candidates for its next query
//! vertex, and offers those that the one-hop index does not rule out.

use super::action::{ActionCursor, OfferedAction, SelectionAction, SelectionPath};
use super::features::{ActionFeatures, SelectionFeature};
use super::one_hop::{OneHopEntry, OneHopIndex, OneHopSignature};
use super::order::{SelectionOrder, VertexPlacement};
use super::profile::QueryProfile;
use super::seeds::SeedList;
use crate::graph::UNTYPED;
use crate::progress::{Budgeted, scan_work};
use crate::ranked::query::{RankedQuery, degree_on_sides};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::Score;

/// The most vertices that one scan offers before it offers to continue instead.
const MAX_OFFERS: usize = 6;
/// The same for the last query vertex, where each offer is a whole match and needs no policy.
const MAX_LAST_OFFERS: usize = 12;
/// The work after which a scan stops, however few vertices it has offered.
const MAX_SCAN_WORK: u64 = 512;
/// The work after which a scan stops even in the middle of skipping ahead.
const MAX_SKIPPING_WORK: u64 = 1 << 15;
/// This many parallel edges are read within the usual price of one neighbour.
const FEW_PARALLEL_EDGES: usize = 64;
/// Adjacency lists this short are read in one pass.
const MAX_ONE_PASS_LENGTH: usize = 4;

/// One bounded read of the candidates that could extend a [`SelectionPath`]. It appends an action
/// for each to `offers`, and one to continue if candidates remain.
pub(super) struct ActionScan<'a> {
    pub(super) query: &'a RankedQuery,
    pub(super) scorer: &'a mut SimilarityScorer,
    pub(super) index: &'a OneHopIndex,
    pub(super) profile: &'a QueryProfile,
    pub(super) order: &'a SelectionOrder,
    /// The placement whose candidates are read.
    pub(super) placement: &'a VertexPlacement,
    pub(super) partial: &'a SelectionPath,
    /// The total score that a match must be able to reach.
    pub(super) min_score: Score,
    pub(super) cursor: ActionCursor,
    /// The features that all the offers have in common.
    pub(super) features: ActionFeatures,
    pub(super) offers: &'a mut Vec<OfferedAction>,
}

impl<'a> ActionScan<'a> {
    /// Whether this scan has done its share, given the work at which it began.
    fn is_spent(&self, start: u64) -> bool {
        let most = if self.is_last() {
            MAX_LAST_OFFERS
        } else {
            MAX_OFFERS
        };
        self.offers.len() >= most || self.scorer.work >= start + MAX_SCAN_WORK
    }

    /// Whether this placement completes a match.
    fn is_last(&self) -> bool {
        self.partial.depth() + 1 == self.order.placements.len()
    }

    /// Offers the next few seeds, for a query vertex that has no placed neighbour.
    pub(super) fn scan_seeds(&mut self, seeds: &mut SeedList) -> Budgeted<()> {
        let query_vertex = self.placement.vertex;
        seeds.begin(
            self.scorer,
            query_vertex,
            &self.profile.vertices[query_vertex],
        )?;
        let position = self.cursor.position as usize;
        // In training, the expert has a list of its own, which may be several batches behind the
        // cursor.
        while position >= seeds.listed.len()
            && seeds
                .bound_from(self.scorer, query_vertex, position)
                .is_some()
        {
            let was_behind = position > seeds.listed.len();
            seeds.list_more(self.scorer, query_vertex)?;
            if !was_behind {
                break;
            }
        }
        (self.features).set_count(SelectionFeature::ListLength, seeds.listed.len());
        let start = self.scorer.work;
        while let Some(&(_, seed)) = seeds.listed.get(self.cursor.position as usize)
            && !self.is_spent(start)
        {
            self.cursor.position += 1;
            self.offer_vertex(seed, self.index.entry(self.query.graph(), seed), 0, 0.0)?;
        }
        let position = self.cursor.position as usize;
        if let Some(bound) = seeds.bound_from(self.scorer, query_vertex, position) {
            let needs_lookup = position == seeds.listed.len()
                && seeds.is_next_from_names(self.scorer, query_vertex);
            self.features
                .set_flag(SelectionFeature::NeedsLookup, needs_lookup);
            self.offer_continuation((self.profile.vertices[query_vertex].best - bound).max(0));
        }
        Ok(())
    }

    /// Offers the next few neighbours, along query edge `edge`, of the path's vertex at `depth`. A
    /// first pass gives only those that have the best type and label and are in `preferred`, and a
    /// second pass gives the rest.
    pub(super) fn scan_neighbours(
        &mut self,
        (edge, depth): (usize, usize),
        preferred: Option<&[u32]>,
    ) -> Budgeted<()> {
        let (graph, tree_edge) = (self.query.graph(), &self.profile.edges[edge]);
        let from = self.partial.vertices[depth];
        let sides = tree_edge.sides_from(tree_edge.other_end(self.placement.vertex));
        let lists = sides.iter().map(|&side| graph.topology.adjacency(side));
        let length = degree_on_sides(graph, sides, from);
        let labels = self.profile.vertices[self.placement.vertex].labels;
        let has_two_passes = length > MAX_ONE_PASS_LENGTH
            && (preferred.is_some()
                || labels != OneHopSignature::MAX
                || tree_edge.types != tree_edge.best_types);
        let is_first_pass = has_two_passes && !self.cursor.is_second_pass;
        // A sorted list that a candidate must also be in, which lets the scan skip ahead.
        let guide = preferred
            .filter(|_| is_first_pass)
            .or_else(|| self.non_tree_neighbours());
        self.features
            .set_count(SelectionFeature::ListLength, length);
        (self.features).set_flag(SelectionFeature::IsSecondChoice, self.cursor.is_second_pass);

        let start = self.scorer.work;
        self.scorer.work += 8;
        for lists in lists.skip(self.cursor.side.into()) {
            let (list, types) = (lists.neighbours(from), lists.types(from));
            let mut at = self.cursor.position as usize;
            loop {
                if let Some(guide) = guide {
                    at = next_common(
                        list,
                        at,
                        guide,
                        &mut self.scorer.work,
                        start + MAX_SKIPPING_WORK,
                    );
                }
                let Some(&vertex) = list.get(at) else { break };
                if self.is_spent(start) {
                    self.cursor.position = at as u32;
                    self.offer_continuation(0);
                    return Ok(());
                }
                let (first, mut score) = (at, None);
                while list.get(at) == Some(&vertex) {
                    let edge_type = types.get(at).copied().unwrap_or(UNTYPED);
                    score = score.max(self.scorer.score_edge_type(edge, edge_type));
                    at += 1;
                }
                self.scorer.work += match at - first {
                    ..=FEW_PARALLEL_EDGES => u64::from(first / 4 != at / 4),
                    many => scan_work(many),
                };
                if score.is_some() && tree_edge.has_conditions {
                    score = self
                        .scorer
                        .score_edge(edge, tree_edge.between(self.placement.vertex, vertex, from))?;
                }
                let Some(score) = score else { continue };
                let entry = self.index.entry(graph, vertex);
                let reaches_name =
                    preferred.map(|all| is_first_pass || all.binary_search(&vertex).is_ok());
                let is_first_choice = reaches_name != Some(false)
                    && score == tree_edge.best
                    && (labels == OneHopSignature::MAX || entry.labels & labels != 0);
                self.scorer.work += 1;
                if !has_two_passes || is_first_choice == is_first_pass {
                    let reaches_name = reaches_name
                        .map_or(0.0, |reaches_name| if reaches_name { 1.0 } else { -1.0 });
                    self.offer_vertex(vertex, entry, score, reaches_name)?;
                }
            }
            (self.cursor.side, self.cursor.position) = (self.cursor.side + 1, 0);
        }
        if is_first_pass {
            (self.cursor.is_second_pass, self.cursor.side) = (true, 0);
            self.features
                .set_flag(SelectionFeature::IsSecondChoice, true);
            self.offer_continuation(0);
        }
        Ok(())
    }

    /// The adjacency list of an earlier vertex that a candidate must be in to close a cycle, if
    /// there is one such list.
    fn non_tree_neighbours(&self) -> Option<&'a [u32]> {
        let &(edge, depth) = self
            .placement
            .non_tree_edges
            .first()
            .filter(|_| !self.may_miss(0))?;
        let (edge, &from) = (&self.profile.edges[edge], self.partial.vertices.get(depth)?);
        match edge.sides_from(edge.other_end(self.placement.vertex)) {
            &[side] => Some(self.query.graph().topology.adjacency(side).neighbours(from)),
            _ => None,
        }
    }

    /// Whether one more edge may be missing, beyond those of the path and `more` others.
    fn may_miss(&self, more: u32) -> bool {
        ((self.partial.missing + more) as usize) < self.query.options.max_missing_edges
    }

    /// Offers a data vertex that was reached by an edge scoring `by_edge`, unless it cannot lead to
    /// a match that scores `min_score`.
    #[inline]
    fn offer_vertex(
        &mut self,
        vertex: u32,
        entry: &OneHopEntry,
        by_edge: Score,
        reaches_name: f32,
    ) -> Budgeted<()> {
        let (placement, profile, partial) = (self.placement, self.profile, self.partial);
        let (mut loss_ahead, mut labels_lacking) = (0, 0);
        self.scorer.work += 1;
        for edge in placement
            .forward_edges
            .iter()
            .map(|&edge| &profile.edges[edge])
        {
            let types = entry.types(edge.sides_from(placement.vertex));
            if types & edge.types == 0 {
                if !self.may_miss(0) {
                    return Ok(());
                }
                loss_ahead += edge.best;
            } else if types & edge.best_types == 0 {
                loss_ahead += edge.second_best_loss;
            }
            let labels = profile.vertices[edge.other_end(placement.vertex)].labels;
            labels_lacking += usize::from(
                labels != OneHopSignature::MAX && !entry.may_neighbour(self.query.graph(), labels),
            );
        }
        if self.query.plain.is_injective() && partial.vertices.contains(&vertex) {
            return Ok(());
        }
        let Some((by_non_tree, missing)) = self.score_non_tree_edges(vertex)? else {
            return Ok(());
        };
        let score = partial.score + by_edge + by_non_tree;
        let min_score = self.min_score - (score + placement.bound_after - loss_ahead);
        let Some(own) = self
            .scorer
            .score_vertex(placement.vertex, vertex, min_score)?
        else {
            return Ok(());
        };
        let (score, mut features) = (score + own, self.features);
        if !self.is_last() {
            features.set_score(
                SelectionFeature::Loss,
                placement.bound_before + placement.own_bound - score,
            );
            features.set_score(
                SelectionFeature::OwnLoss,
                profile.vertices[placement.vertex].best - own,
            );
            features.set_score(SelectionFeature::LossAhead, loss_ahead);
            features.set(
                SelectionFeature::LabelsLacking,
                labels_lacking.min(3) as f32,
            );
            features.set(SelectionFeature::ReachesName, reaches_name);
            features.set_count(SelectionFeature::Degree, self.degree_ahead(vertex));
            features.set_count(SelectionFeature::Siblings, self.cursor.offered as usize);
        }
        self.cursor.offered += 1;
        self.offers.push(OfferedAction {
            action: SelectionAction::Add {
                vertex,
                score,
                missing: partial.missing + missing,
            },
            bound: score + placement.bound_after - loss_ahead,
            features,
        });
        Ok(())
    }

    /// The total score of a candidate's non-tree edges, and how many of them are missing. `None` if
    /// they rule it out.
    #[inline]
    fn score_non_tree_edges(&mut self, vertex: u32) -> Budgeted<Option<(Score, u32)>> {
        let (mut sum, mut missing) = (0, 0);
        for &(edge, depth) in &self.placement.non_tree_edges {
            let other = self.partial.vertices.get(depth).copied().unwrap_or(vertex);
            let ends = self.profile.edges[edge].between(self.placement.vertex, vertex, other);
            match self.scorer.score_edge(edge, ends)? {
                // This order is for matches that lack the edge. Another finds those that have it.
                Some(_) if self.order.missing_edges.contains(&edge) => return Ok(None),
                Some(score) => sum += score,
                None if self.may_miss(missing) => missing += 1,
                None => return Ok(None),
            }
        }
        Ok(Some((sum, missing)))
    }

    /// The length of the adjacency lists that would be read first from a candidate.
    fn degree_ahead(&self, vertex: u32) -> usize {
        let edge = self
            .placement
            .forward_edges
            .first()
            .map(|&edge| &self.profile.edges[edge]);
        let sides = edge.map_or(&[][..], |edge| edge.sides_from(self.placement.vertex));
        degree_on_sides(self.query.graph(), sides, vertex)
    }

    /// Offers to continue from the cursor, among vertices that score `own_loss` less than the best.
    fn offer_continuation(&mut self, own_loss: Score) {
        let (placement, mut features) = (self.placement, self.features);
        features.set_flag(SelectionFeature::ContinuesScan, true);
        features.set_score(
            SelectionFeature::Loss,
            placement.bound_before - self.partial.score + own_loss,
        );
        features.set_score(SelectionFeature::OwnLoss, own_loss);
        features.set_count(SelectionFeature::Siblings, self.cursor.offered as usize);
        self.offers.push(OfferedAction {
            action: SelectionAction::ContinueScan(self.cursor),
            bound: self.partial.score + placement.own_bound - own_loss + placement.bound_after,
            features,
        });
    }
}

/// The first position in `list`, from `at` on, whose vertex is also in `guide`, or else the end.
/// Both lists are ascending, and are intersected by leapfrogging. It stops short of that position
/// once `work` reaches `until`.
#[inline]
fn next_common(
    list: &[u32],
    mut at: usize,
    mut guide: &[u32],
    work: &mut u64,
    until: u64,
) -> usize {
    while let Some(&vertex) = list.get(at)
        && *work < until
    {
        *work += 2;
        guide = &guide[guide.partition_point(|&other| other < vertex)..];
        match guide.first() {
            None => return list.len(),
            Some(&next) if next == vertex => break,
            Some(&next) => at += list[at..].partition_point(|&other| other < next),
        }
    }
    at
}
