//! The state of the decision process: a prefix of a matching order, with estimates of what it does
//! to the domains of the other query vertices.
//!
//! Sizes are on the scale of [`log_scale`], so adding them multiplies what they stand for.

use seine_engine::NeighbourStats;

use super::maths::log_scale;
use super::query_features::QueryFeatures;

/// The length of [`StepFeatures::to_array`].
pub(super) const STEP_FEATURES: usize = 24;

/// The query vertices that have been ordered so far, and their estimated effect on the rest.
#[derive(Clone, Debug)]
pub(super) struct OrderPrefix<'a> {
    query: &'a QueryFeatures,
    pub(super) order: Vec<usize>,
    /// One for each query vertex.
    estimates: Vec<DomainEstimate>,
    /// The estimated number of partial matches of the prefix, log-scaled.
    partial_matches: f32,
}

/// How far an order's prefix is expected to narrow one query vertex's domain. Sizes are log-scaled.
#[derive(Clone, Debug, Default)]
struct DomainEstimate {
    is_ordered: bool,
    ordered_neighbours: usize,
    /// The position in the order of its latest ordered neighbour.
    last_narrowed: usize,
    /// The size of its domain if edges were independent. This is too small where edges cluster.
    domain: f32,
    /// The size of its domain by the most selective edge alone. This is too large.
    fan_out: f32,
    /// As `fan_out`, but from the mean over edges rather than over candidates, which hubs raise.
    size_biased_fan_out: f32,
    /// The highest share of an ordered neighbour's candidates that leave it at most one value.
    forced_share: f32,
    /// How many ordered vertices are expected to have taken one of its candidates.
    expected_taken: f32,
}

impl<'a> OrderPrefix<'a> {
    pub(super) fn new(query: &'a QueryFeatures) -> Self {
        let estimate = |size| DomainEstimate {
            domain: size,
            fan_out: size,
            size_biased_fan_out: size,
            ..DomainEstimate::default()
        };
        let sizes = query
            .vertices
            .iter()
            .map(|one| log_scale(one.candidates as f32));
        Self {
            query,
            order: Vec::with_capacity(query.len()),
            estimates: sizes.map(estimate).collect(),
            partial_matches: 0.0,
        }
    }

    /// Appends a query vertex to the order, and updates the estimates of the others.
    pub(super) fn push(&mut self, vertex: usize) {
        self.partial_matches = (self.partial_matches + self.estimates[vertex].domain).max(0.0);
        self.estimates[vertex].is_ordered = true;
        let stats = &self.query.vertices[vertex];
        for neighbour in &stats.neighbours {
            let selectivity = self.selectivity(neighbour);
            let estimate = &mut self.estimates[neighbour.vertex];
            estimate.ordered_neighbours += 1;
            estimate.last_narrowed = self.order.len();
            estimate.domain += selectivity;
            estimate.fan_out = estimate.fan_out.min(log_scale(neighbour.fan_out));
            estimate.size_biased_fan_out = estimate
                .size_biased_fan_out
                .min(log_scale(neighbour.size_biased_fan_out));
            estimate.forced_share = estimate.forced_share.max(neighbour.forced_share);
        }
        for overlap in &stats.overlaps {
            self.estimates[overlap.vertex].expected_taken += overlap.share;
        }
        self.order.push(vertex);
    }

    /// The paper's action space: the unordered neighbours of the ordered vertices. If there are
    /// none, as at the start, it is every unordered vertex.
    pub(super) fn actions(&self) -> Vec<usize> {
        let unordered = (0..self.query.len()).filter(|&vertex| self.is_unordered(vertex));
        let beside: Vec<_> = unordered
            .clone()
            .filter(|&one| self.is_reached(one))
            .collect();
        if beside.is_empty() {
            unordered.collect()
        } else {
            beside
        }
    }

    /// As [`Self::actions`], until every unordered vertex is an action and no edge joins two of
    /// them. From then on the only action is the vertex with the smallest domain. There is nothing
    /// to learn there: the search counts such vertices without an order, and lists the last in one
    /// go.
    pub(super) fn reduced_actions(&self) -> Vec<usize> {
        let actions = self.actions();
        let is_closed = |&vertex: &usize| self.unordered_neighbours(vertex).next().is_none();
        if self.order.len() + actions.len() < self.query.len() || !actions.iter().all(is_closed) {
            return actions;
        }
        let size = |vertex: usize| self.estimates[vertex].fan_out;
        Vec::from_iter((actions.into_iter()).min_by(|&a, &b| size(a).total_cmp(&size(b))))
    }

    /// The features of choosing `vertex` next.
    pub(super) fn step_features(&self, vertex: usize) -> StepFeatures {
        let estimate = &self.estimates[vertex];
        let mut features = StepFeatures {
            estimate: estimate.clone(),
            since_narrowed: (self.order.len() - estimate.last_narrowed) as f32,
            progress: self.order.len() as f32 / self.query.len() as f32,
            partial_matches: self.partial_matches,
            smallest_domain: 2.0,
            ..StepFeatures::default()
        };
        for neighbour in self.unordered_neighbours(vertex) {
            let (other, selectivity) = (neighbour.vertex, self.selectivity(neighbour));
            features.unordered += 1.0;
            features.unordered_inner += f32::from(self.query.degree(other) > 1);
            features.unordered_core += f32::from(self.query.is_in_core[other]);
            features.smallest_domain =
                (self.estimates[other].domain + selectivity).min(features.smallest_domain);
            let risk = self.estimates[other].expected_taken / neighbour.fan_out.max(1.0);
            features.conflict_risk = features.conflict_risk.max(risk);
            if self.is_reached(other) {
                features.cycles += 1.0;
                features.pruning -= selectivity;
            } else {
                features.growth += log_scale(neighbour.size_biased_fan_out);
            }
        }
        for &(sibling, overlap) in &self.query.siblings[vertex] {
            match (self.is_unordered(sibling), self.is_reached(sibling)) {
                (false, _) => features.ordered_siblings += overlap,
                (true, true) => features.reached_siblings += overlap,
                (true, false) => features.later_siblings += overlap,
            }
        }
        features
    }

    fn is_unordered(&self, vertex: usize) -> bool {
        !self.estimates[vertex].is_ordered
    }

    /// Whether a query vertex has an ordered neighbour.
    fn is_reached(&self, vertex: usize) -> bool {
        self.estimates[vertex].ordered_neighbours > 0
    }

    fn unordered_neighbours(&self, vertex: usize) -> impl Iterator<Item = &NeighbourStats> {
        let neighbours = self.query.vertices[vertex].neighbours.iter();
        neighbours.filter(|neighbour| self.is_unordered(neighbour.vertex))
    }

    /// The share of a neighbour's candidates that are adjacent to one data vertex, log-scaled.
    fn selectivity(&self, neighbour: &NeighbourStats) -> f32 {
        let candidates = self.query.vertices[neighbour.vertex].candidates;
        log_scale(neighbour.fan_out) - log_scale(candidates as f32)
    }
}

/// Describes one action of the ordering policy: putting a certain query vertex next in the order.
/// These are the *step features*, so called after the steps of the decision process, and not those
/// of a search.
#[derive(Debug, Default)]
pub(super) struct StepFeatures {
    estimate: DomainEstimate,
    /// The positions since its domain was last narrowed. Without backjumps, every choice made since
    /// then is tried again when this vertex fails.
    since_narrowed: f32,
    /// The share of the query vertices that are ordered.
    progress: f32,
    /// The estimated number of partial matches of the prefix, log-scaled.
    partial_matches: f32,
    /// The number of its neighbours that are not ordered.
    unordered: f32,
    /// How many of those are not leaves.
    unordered_inner: f32,
    /// How many of those are in the 2-core.
    unordered_core: f32,
    /// How many of those already have an ordered neighbour, so that a cycle would close.
    cycles: f32,
    /// How much this vertex would narrow the domains that close a cycle, log-scaled.
    pruning: f32,
    /// The product of the domain sizes of its other unordered neighbours, log-scaled.
    growth: f32,
    /// The smallest domain that any unordered neighbour would be left with, log-scaled.
    smallest_domain: f32,
    /// The highest risk that an unordered neighbour finds its few values already taken.
    conflict_risk: f32,
    /// Its summed overlap with siblings (see [`QueryFeatures::siblings`]) that are ordered.
    ordered_siblings: f32,
    /// The same for unordered siblings that have an ordered neighbour.
    reached_siblings: f32,
    /// The same for the remaining siblings.
    later_siblings: f32,
}

impl StepFeatures {
    /// The network's inputs. Stored models depend on their order and scaling.
    pub(super) fn to_array(&self) -> [f32; STEP_FEATURES] {
        let estimate = &self.estimate;
        let siblings = self.ordered_siblings + self.reached_siblings;
        [
            f32::from(estimate.is_ordered),
            f32::from(estimate.ordered_neighbours == 0),
            (estimate.ordered_neighbours as f32).ln_1p(),
            estimate.domain.max(-3.0),
            estimate.fan_out,
            estimate.size_biased_fan_out,
            estimate.forced_share,
            estimate.expected_taken.ln_1p() / 2.0,
            self.since_narrowed.max(1.0).recip(),
            self.progress,
            self.partial_matches.ln_1p(),
            f32::from(self.unordered == 0.0),
            self.unordered.ln_1p(),
            self.unordered_inner.ln_1p(),
            self.unordered_core.ln_1p(),
            self.cycles.ln_1p(),
            self.pruning.max(0.0).ln_1p(),
            self.growth.max(0.0).ln_1p(),
            self.smallest_domain.max(-3.0),
            self.conflict_risk.ln_1p(),
            self.ordered_siblings.ln_1p(),
            self.reached_siblings.ln_1p(),
            self.later_siblings.ln_1p(),
            (log_scale(1.0 + siblings) - estimate.fan_out).max(-3.0),
        ]
    }

    /// The heuristics that orders with no network combine. Each is higher for a vertex that should
    /// come sooner: a small domain, many ordered neighbours, closed cycles, many unordered
    /// neighbours.
    pub(super) fn heuristic_scores(&self) -> [f32; 7] {
        [
            -self.estimate.size_biased_fan_out,
            -self.estimate.domain.max(-1.0),
            (self.estimate.ordered_neighbours as f32).ln_1p(),
            self.cycles.ln_1p(),
            self.unordered.ln_1p(),
            self.unordered_core.ln_1p(),
            -2.0 * f32::from(self.unordered == 0.0),
        ]
    }
}
