//! The start of an order: the state of the decision process.

use seine_engine::Neighbour;

use super::numbers::scale;
use super::sketch::Sketch;

/// How many numbers [`Prospect::features`] gives.
pub(super) const STEP_FEATURES: usize = 24;

#[derive(Clone, Debug)]
pub(super) struct Prefix<'a> {
    sketch: &'a Sketch,
    pub(super) order: Vec<usize>,
    standings: Vec<Standing>,
    /// The scaled estimate of how many partial matches it has.
    width: f32,
}

/// What the prefix has done to a vertex. Sizes are scaled.
#[derive(Clone, Debug, Default)]
struct Standing {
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
    taken: f32,
}

impl<'a> Prefix<'a> {
    pub(super) fn new(sketch: &'a Sketch) -> Self {
        let standing = |size| Standing {
            domain: size,
            fan_out: size,
            busy_fan_out: size,
            ..Standing::default()
        };
        let sizes = sketch
            .vertices
            .iter()
            .map(|one| scale(one.candidates as f32));
        Self {
            sketch,
            order: Vec::with_capacity(sketch.len()),
            standings: sizes.map(standing).collect(),
            width: 0.0,
        }
    }

    pub(super) fn push(&mut self, vertex: usize) {
        self.width = (self.width + self.standings[vertex].domain).max(0.0);
        self.standings[vertex].is_ordered = true;
        let outline = &self.sketch.vertices[vertex];
        for neighbour in &outline.neighbours {
            let selectivity = self.selectivity(neighbour);
            let standing = &mut self.standings[neighbour.vertex];
            standing.ordered_neighbours += 1;
            standing.last_narrowed = self.order.len();
            standing.domain += selectivity;
            standing.fan_out = standing.fan_out.min(scale(neighbour.fan_out));
            standing.busy_fan_out = standing.busy_fan_out.min(scale(neighbour.busy_fan_out));
            standing.forced_share = standing.forced_share.max(neighbour.forced_share);
        }
        for rival in &outline.rivals {
            self.standings[rival.vertex].taken += rival.overlap;
        }
        self.order.push(vertex);
    }

    /// The neighbours of the ordered vertices; or every other vertex, if there are none.
    pub(super) fn actions(&self) -> Vec<usize> {
        let open = (0..self.sketch.len()).filter(|&vertex| self.is_open(vertex));
        let beside: Vec<_> = open.clone().filter(|&one| self.is_reached(one)).collect();
        if beside.is_empty() {
            open.collect()
        } else {
            beside
        }
    }

    /// Once no edge joins two open vertices, only the next: the smallest domain. The search counts
    /// such vertices without an order, and lists the last in one go.
    pub(super) fn actions_that_matter(&self) -> Vec<usize> {
        let actions = self.actions();
        let is_closed = |&vertex: &usize| self.open_neighbours(vertex).next().is_none();
        if self.order.len() + actions.len() < self.sketch.len() || !actions.iter().all(is_closed) {
            return actions;
        }
        let size = |vertex: usize| self.standings[vertex].fan_out;
        Vec::from_iter((actions.into_iter()).min_by(|&a, &b| size(a).total_cmp(&size(b))))
    }

    /// What choosing `vertex` next would mean.
    pub(super) fn prospect(&self, vertex: usize) -> Prospect {
        let standing = &self.standings[vertex];
        let mut prospect = Prospect {
            standing: standing.clone(),
            since_narrowed: (self.order.len() - standing.last_narrowed) as f32,
            progress: self.order.len() as f32 / self.sketch.len() as f32,
            width: self.width,
            tightest: 2.0,
            ..Prospect::default()
        };
        for neighbour in self.open_neighbours(vertex) {
            let (other, selectivity) = (neighbour.vertex, self.selectivity(neighbour));
            prospect.open += 1.0;
            prospect.open_inner += f32::from(self.sketch.degree(other) > 1);
            prospect.open_core += f32::from(self.sketch.is_in_core[other]);
            prospect.tightest = (self.standings[other].domain + selectivity).min(prospect.tightest);
            let risk = self.standings[other].taken / neighbour.fan_out.max(1.0);
            prospect.risk = prospect.risk.max(risk);
            if self.is_reached(other) {
                prospect.cycles += 1.0;
                prospect.pruning -= selectivity;
            } else {
                prospect.growth += scale(neighbour.busy_fan_out);
            }
        }
        for &(sibling, overlap) in &self.sketch.siblings[vertex] {
            match (self.is_open(sibling), self.is_reached(sibling)) {
                (false, _) => prospect.ordered_siblings += overlap,
                (true, true) => prospect.reached_siblings += overlap,
                (true, false) => prospect.later_siblings += overlap,
            }
        }
        prospect
    }

    fn is_open(&self, vertex: usize) -> bool {
        !self.standings[vertex].is_ordered
    }

    fn is_reached(&self, vertex: usize) -> bool {
        self.standings[vertex].ordered_neighbours > 0
    }

    fn open_neighbours(&self, vertex: usize) -> impl Iterator<Item = &Neighbour> {
        let neighbours = self.sketch.vertices[vertex].neighbours.iter();
        neighbours.filter(|neighbour| self.is_open(neighbour.vertex))
    }

    /// The scaled share of a neighbour's candidates that one choice leaves it.
    fn selectivity(&self, neighbour: &Neighbour) -> f32 {
        let candidates = self.sketch.vertices[neighbour.vertex].candidates;
        scale(neighbour.fan_out) - scale(candidates as f32)
    }
}

/// One vertex as the next in the order. Counts are of its neighbours that are not ordered.
#[derive(Debug, Default)]
pub(super) struct Prospect {
    standing: Standing,
    /// Without backjumps, every choice since is tried again when this one fails.
    since_narrowed: f32,
    progress: f32,
    width: f32,
    open: f32,
    open_inner: f32,
    open_core: f32,
    /// Those that another ordered vertex is beside, and how much this one would narrow them.
    cycles: f32,
    pruning: f32,
    /// The size of the domains of the rest, together.
    growth: f32,
    /// The smallest domain that any would be left.
    tightest: f32,
    /// The greatest chance that one finds its few values taken.
    risk: f32,
    ordered_siblings: f32,
    reached_siblings: f32,
    later_siblings: f32,
}

impl Prospect {
    pub(super) fn features(&self) -> [f32; STEP_FEATURES] {
        let standing = &self.standing;
        let siblings = self.ordered_siblings + self.reached_siblings;
        [
            f32::from(standing.is_ordered),
            f32::from(standing.ordered_neighbours == 0),
            (standing.ordered_neighbours as f32).ln_1p(),
            standing.domain.max(-3.0),
            standing.fan_out,
            standing.busy_fan_out,
            standing.forced_share,
            standing.taken.ln_1p() / 2.0,
            self.since_narrowed.max(1.0).recip(),
            self.progress,
            self.width.ln_1p(),
            f32::from(self.open == 0.0),
            self.open.ln_1p(),
            self.open_inner.ln_1p(),
            self.open_core.ln_1p(),
            self.cycles.ln_1p(),
            self.pruning.max(0.0).ln_1p(),
            self.growth.max(0.0).ln_1p(),
            self.tightest.max(-3.0),
            self.risk.ln_1p(),
            self.ordered_siblings.ln_1p(),
            self.reached_siblings.ln_1p(),
            self.later_siblings.ln_1p(),
            (scale(1.0 + siblings) - standing.fan_out).max(-3.0),
        ]
    }

    /// The signs that hand-made orders go by, each the greater the sooner they would choose.
    pub(super) fn virtues(&self) -> [f32; 7] {
        [
            -self.standing.busy_fan_out,
            -self.standing.domain.max(-1.0),
            (self.standing.ordered_neighbours as f32).ln_1p(),
            self.cycles.ln_1p(),
            self.open.ln_1p(),
            self.open_core.ln_1p(),
            -2.0 * f32::from(self.open == 0.0),
        ]
    }
}
