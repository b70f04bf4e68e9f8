//! What each element of a pattern asks for at best, in the terms of the one-hop index.

use super::one_hop::{Bits, bit};
use crate::graph::Side;
use crate::matcher::query::Heading;
use crate::ranked::similarity::{ONE, Score};
use crate::ranked::{RankedQuery, Scorer};

/// Names this close to the best are seeds too.
const NEARLY_BEST: Score = ONE / 10;
/// With more, an exact condition is no better a start than a label.
const NARROW: usize = 64;

/// How a pattern vertex is known, the least telling first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Plain,
    Label,
    Name,
}

#[derive(Clone, Debug)]
pub(super) struct VertexNeeds {
    pub(super) kind: Kind,
    /// The best score known or, for a name not found yet, the best still possible.
    pub(super) best: Score,
    /// Its best labels; all, if it asks for none.
    pub(super) labels: Bits,
    /// The vertices with the best name, ascending. The paper's `CAND`.
    pub(super) seeds: Vec<u32>,
    /// How many vertices have the best name or label.
    pub(super) candidates: usize,
    pub(super) term_length: usize,
}

impl VertexNeeds {
    /// The score of the best name, once no better one can be found.
    pub(super) fn best_name(scorer: &Scorer, vertex: usize) -> Option<Score> {
        let best = scorer.named(vertex).iter().map(|&(score, _)| score).max();
        best.filter(|&best| Some(best) >= scorer.unseen_name(vertex))
    }

    pub(super) fn new(scorer: &Scorer, vertex: usize) -> Self {
        let (plain, term) = (&scorer.query.plain, &scorer.query.vertex_terms[vertex]);
        let test = &plain.vertex_tests[vertex];
        let mut needs = Self {
            kind: Kind::Plain,
            best: ONE,
            labels: Bits::MAX,
            seeds: Vec::new(),
            candidates: test.bound(),
            term_length: term.as_ref().map_or(0, |term| term.len()),
        };
        let best_label = scorer.labels(vertex).first().map(|&(score, _)| score);
        if scorer.is_name(vertex) {
            needs.kind = Kind::Name;
            let best = Self::best_name(scorer, vertex);
            needs.best = (best.or(scorer.unseen_name(vertex)).max(best_label)).unwrap_or(0);
            if let Some(best) = best {
                let names = scorer.named(vertex).iter();
                let near = names.filter(|&&(score, _)| score >= best - NEARLY_BEST);
                needs.seeds = near.map(|&(_, found)| found).collect();
                needs.seeds.sort_unstable();
                needs.candidates = needs.seeds.len();
            }
        } else if let Some(best) = best_label {
            let labels = (scorer.labels(vertex).iter()).take_while(|&&(score, _)| score == best);
            let sizes = (labels.clone()).map(|&(_, label)| scorer.index().label_size(label));
            (needs.kind, needs.best) = (Kind::Label, best);
            needs.labels = labels.fold(0, |all, &(_, label)| all | bit(label));
            needs.candidates = needs.candidates.min(sizes.sum());
        } else if let Some(&label) = test.labels.first() {
            (needs.kind, needs.labels) = (Kind::Label, bit(label));
        }
        if let Some(anchor) = test.anchor.filter(|anchor| anchor.size <= NARROW) {
            (needs.kind, needs.seeds) = (Kind::Name, anchor.vertices(plain));
            needs.seeds.sort_unstable();
            needs.candidates = needs.seeds.len();
        }
        needs
    }
}

#[derive(Clone, Debug)]
pub(super) struct EdgeNeeds {
    pub(super) ends: [usize; 2],
    /// For each end, the lists of neighbours in which the other may be.
    sides: [&'static [Side]; 2],
    pub(super) best: Score,
    /// What is lost by taking the next best type.
    pub(super) to_second: Score,
    pub(super) best_types: Bits,
    pub(super) types: Bits,
    pub(super) has_conditions: bool,
}

impl EdgeNeeds {
    pub(super) fn new(scorer: &Scorer, edge: usize) -> Self {
        let (test, scores) = (&scorer.query.plain.edge_tests[edge], scorer.types(edge));
        let best = scores.best().max(0);
        let bits = |least: Score| match scores.other >= least {
            true => Bits::MAX,
            false => (scores.fitting.iter().take_while(|fit| fit.0 >= least))
                .fold(0, |all, &(_, edge_type)| all | bit(edge_type)),
        };
        let second = scores.fitting.iter().find(|fit| fit.0 < best);
        Self {
            ends: test.ends,
            sides: sides(&scorer.query, edge),
            best,
            to_second: best - second.map_or(0, |fit| fit.0).max(scores.other).min(best),
            best_types: bits(best),
            types: bits(0),
            has_conditions: !test.predicates.is_empty(),
        }
    }

    /// `vertex` is one of its ends.
    pub(super) fn other_end(&self, vertex: usize) -> usize {
        self.ends[0] + self.ends[1] - vertex
    }

    pub(super) fn sides_from(&self, vertex: usize) -> &'static [Side] {
        self.sides[usize::from(self.ends[0] != vertex)]
    }

    /// What its ends take, when `vertex` takes `own` and the other end `other`.
    pub(super) fn between(&self, vertex: usize, own: u32, other: u32) -> [u32; 2] {
        self.ends.map(|end| if end == vertex { own } else { other })
    }
}

fn sides(query: &RankedQuery, edge: usize) -> [&'static [Side]; 2] {
    let either = query.graph().topology.sides();
    match (either.len(), query.plain.edge_tests[edge].heading) {
        (2, Heading::Forward) => [&[Side::Outgoing], &[Side::Incoming]],
        (2, Heading::Backward) => [&[Side::Incoming], &[Side::Outgoing]],
        _ => [either; 2],
    }
}

#[derive(Clone, Debug)]
pub(super) struct Needs {
    pub(super) vertices: Vec<VertexNeeds>,
    pub(super) edges: Vec<EdgeNeeds>,
}
