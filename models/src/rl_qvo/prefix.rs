//! The start of an order: the state of the decision process.

use seine_engine::NeighbourStats;

use super::maths::log_scale;
use super::query_features::QueryFeatures;

/// How many numbers [`StepFeatures::features`] gives.
pub(super) const STEP_FEATURES: usize = 24;

#[derive(Clone, Debug)]
pub(super) struct OrderPrefix<'a> {
    query: &'a QueryFeatures,
    pub(super) order: Vec<usize>,
    estimates: Vec<DomainEstimate>,
    /// The scaled estimate of how many partial matches it has.
    partial_matches: f32,
}

/// What the prefix has done to a vertex. Sizes are scaled.
#[derive(Clone, Debug, Default)]
struct DomainEstimate {
    is_ordered: bool,
    ordered_neighbours: usize,
    /// The place in the order of the latest of them.
    last_narrowed: usize,
    /// The size of its domain if edges were independent, which is too small where they cluster.
    domain: f32,
    /// Its size by the most selective edge alone, which is too large.
    fan_out: f32,
    busy_fan_out: f32,
    forced_share: f32,
    /// How many ordered vertices are expected to have taken one of its candidates.
    expected_taken: f32,
}

impl<'a> OrderPrefix<'a> {
    pub(super) fn new(sketch: &'a QueryFeatures) -> Self {
        let standing = |size| DomainEstimate {
            domain: size,
            fan_out: size,
            busy_fan_out: size,
            ..DomainEstimate::default()
        };
        let sizes = sketch
            .vertices
            .iter()
            .map(|one| log_scale(one.candidates as f32));
        Self {
            query: sketch,
            order: Vec::with_capacity(sketch.len()),
            estimates: sizes.map(standing).collect(),
            partial_matches: 0.0,
        }
    }

    pub(super) fn push(&mut self, vertex: usize) {
        self.partial_matches = (self.partial_matches + self.estimates[vertex].domain).max(0.0);
        self.estimates[vertex].is_ordered = true;
        let outline = &self.query.vertices[vertex];
        for neighbour in &outline.neighbours {
            let selectivity = self.selectivity(neighbour);
            let standing = &mut self.estimates[neighbour.vertex];
            standing.ordered_neighbours += 1;
            standing.last_narrowed = self.order.len();
            standing.domain += selectivity;
            standing.fan_out = standing.fan_out.min(log_scale(neighbour.fan_out));
            standing.busy_fan_out = standing
                .busy_fan_out
                .min(log_scale(neighbour.size_biased_fan_out));
            standing.forced_share = standing.forced_share.max(neighbour.forced_share);
        }
        for rival in &outline.overlaps {
            self.estimates[rival.vertex].expected_taken += rival.share;
        }
        self.order.push(vertex);
    }

    /// The neighbours of the ordered vertices; or every other vertex, if there are none.
    pub(super) fn actions(&self) -> Vec<usize> {
        let open = (0..self.query.len()).filter(|&vertex| self.is_unordered(vertex));
        let beside: Vec<_> = open.clone().filter(|&one| self.is_reached(one)).collect();
        if beside.is_empty() {
            open.collect()
        } else {
            beside
        }
    }

    /// Once no edge joins two open vertices, only the next: the smallest domain. The search counts
    /// such vertices without an order, and lists the last in one go.
    pub(super) fn reduced_actions(&self) -> Vec<usize> {
        let actions = self.actions();
        let is_closed = |&vertex: &usize| self.unordered_neighbours(vertex).next().is_none();
        if self.order.len() + actions.len() < self.query.len() || !actions.iter().all(is_closed) {
            return actions;
        }
        let size = |vertex: usize| self.estimates[vertex].fan_out;
        Vec::from_iter((actions.into_iter()).min_by(|&a, &b| size(a).total_cmp(&size(b))))
    }

    /// What choosing `vertex` next would mean.
    pub(super) fn step_features(&self, vertex: usize) -> StepFeatures {
        let standing = &self.estimates[vertex];
        let mut prospect = StepFeatures {
            estimate: standing.clone(),
            since_narrowed: (self.order.len() - standing.last_narrowed) as f32,
            progress: self.order.len() as f32 / self.query.len() as f32,
            partial_matches: self.partial_matches,
            smallest_domain: 2.0,
            ..StepFeatures::default()
        };
        for neighbour in self.unordered_neighbours(vertex) {
            let (other, selectivity) = (neighbour.vertex, self.selectivity(neighbour));
            prospect.unordered += 1.0;
            prospect.unordered_inner += f32::from(self.query.degree(other) > 1);
            prospect.unordered_core += f32::from(self.query.is_in_core[other]);
            prospect.smallest_domain =
                (self.estimates[other].domain + selectivity).min(prospect.smallest_domain);
            let risk = self.estimates[other].expected_taken / neighbour.fan_out.max(1.0);
            prospect.conflict_risk = prospect.conflict_risk.max(risk);
            if self.is_reached(other) {
                prospect.cycles += 1.0;
                prospect.pruning -= selectivity;
            } else {
                prospect.growth += log_scale(neighbour.size_biased_fan_out);
            }
        }
        for &(sibling, overlap) in &self.query.siblings[vertex] {
            match (self.is_unordered(sibling), self.is_reached(sibling)) {
                (false, _) => prospect.ordered_siblings += overlap,
                (true, true) => prospect.reached_siblings += overlap,
                (true, false) => prospect.later_siblings += overlap,
            }
        }
        prospect
    }

    fn is_unordered(&self, vertex: usize) -> bool {
        !self.estimates[vertex].is_ordered
    }

    fn is_reached(&self, vertex: usize) -> bool {
        self.estimates[vertex].ordered_neighbours > 0
    }

    fn unordered_neighbours(&self, vertex: usize) -> impl Iterator<Item = &NeighbourStats> {
        let neighbours = self.query.vertices[vertex].neighbours.iter();
        neighbours.filter(|neighbour| self.is_unordered(neighbour.vertex))
    }

    /// The scaled share of a neighbour's candidates that one choice leaves it.
    fn selectivity(&self, neighbour: &NeighbourStats) -> f32 {
        let candidates = self.query.vertices[neighbour.vertex].candidates;
        log_scale(neighbour.fan_out) - log_scale(candidates as f32)
    }
}

/// One vertex as the next in the order. Counts are of its neighbours that are not ordered.
#[derive(Debug, Default)]
pub(super) struct StepFeatures {
    estimate: DomainEstimate,
    /// Without backjumps, every choice since is tried again when this one fails.
    since_narrowed: f32,
    progress: f32,
    partial_matches: f32,
    unordered: f32,
    unordered_inner: f32,
    unordered_core: f32,
    /// Those that another ordered vertex is beside, and how much this one would narrow them.
    cycles: f32,
    pruning: f32,
    /// The size of the domains of the rest, together.
    growth: f32,
    /// The smallest domain that any would be left.
    smallest_domain: f32,
    /// The greatest chance that one finds its few values taken.
    conflict_risk: f32,
    ordered_siblings: f32,
    reached_siblings: f32,
    later_siblings: f32,
}

impl StepFeatures {
    pub(super) fn to_array(&self) -> [f32; STEP_FEATURES] {
        let standing = &self.estimate;
        let siblings = self.ordered_siblings + self.reached_siblings;
        [
            f32::from(standing.is_ordered),
            f32::from(standing.ordered_neighbours == 0),
            (standing.ordered_neighbours as f32).ln_1p(),
            standing.domain.max(-3.0),
            standing.fan_out,
            standing.busy_fan_out,
            standing.forced_share,
            standing.expected_taken.ln_1p() / 2.0,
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
            (log_scale(1.0 + siblings) - standing.fan_out).max(-3.0),
        ]
    }

    /// The signs that hand-made orders go by, each the greater the sooner they would choose.
    pub(super) fn heuristic_scores(&self) -> [f32; 7] {
        [
            -self.estimate.busy_fan_out,
            -self.estimate.domain.max(-1.0),
            (self.estimate.ordered_neighbours as f32).ln_1p(),
            self.cycles.ln_1p(),
            self.unordered.ln_1p(),
            self.unordered_core.ln_1p(),
            -2.0 * f32::from(self.unordered == 0.0),
        ]
    }
}
