//! A summary of what each query vertex and edge would ideally match, in a form that can be tested
//! against the one-hop index.

use super::one_hop::{OneHopSignature, signature_bit};
use crate::graph::AdjacencySide;
use crate::ranked::query::adjacency_sides;
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// Names that score within this much of the best are seeds too.
const SEED_MARGIN: Score = SCORE_ONE / 10;
/// An index seek that gives more vertices than this is no better a start than a label.
const MAX_SEEK_SEEDS: usize = 64;
/// Nor is a term that is like more names than this, and sorting those would take long.
const MAX_NAME_SEEDS: usize = 1 << 13;

/// What identifies the matches of a query vertex, from the least selective to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum VertexSelectivity {
    /// No label and no name: nearly any data vertex may do.
    Any,
    /// A label, or a term that is like one.
    Label,
    /// A term that means a name, or an index seek that gives few vertices.
    Name,
}

/// What the best matches of one query vertex look like, and how many there are.
#[derive(Clone, Debug)]
pub(super) struct QueryVertexProfile {
    pub(super) selectivity: VertexSelectivity,
    /// The best score known or, for a name not found yet, the best still possible.
    pub(super) best: Score,
    /// Its best labels. Every bit is set if it asks for none.
    pub(super) labels: OneHopSignature,
    /// The data vertices with the best names, or from a selective index seek, ascending: the
    /// paper's `CAND`. Empty if none is known.
    pub(super) seeds: Vec<u32>,
    /// About how many data vertices have its best name or label.
    pub(super) candidates: usize,
    pub(super) term_length: usize,
}

impl QueryVertexProfile {
    /// The score of a query vertex's best name, once the look-up has proved that none is better.
    pub(super) fn best_name(scorer: &SimilarityScorer, vertex: usize) -> Option<Score> {
        let best = scorer.best_name_match(vertex);
        best.filter(|&best| Some(best) >= scorer.unseen_name_bound(vertex))
    }

    /// Whether a query vertex has an index seek that is selective enough to give its seeds.
    pub(super) fn has_seeds_from_seek(scorer: &SimilarityScorer, vertex: usize) -> bool {
        let seek = scorer.query.plain.vertices[vertex].index_seek;
        seek.is_some_and(|seek| seek.size <= MAX_SEEK_SEEDS)
    }

    /// If [`Self::has_seeds_from_seek`], that seek must have been run.
    pub(super) fn new(scorer: &SimilarityScorer, vertex: usize) -> Self {
        let (plain, term) = (&scorer.query.plain, &scorer.query.vertex_terms[vertex]);
        let test = &plain.vertices[vertex];
        let mut profile = Self {
            selectivity: VertexSelectivity::Any,
            best: SCORE_ONE,
            labels: OneHopSignature::MAX,
            seeds: Vec::new(),
            candidates: test.max_candidates(),
            term_length: term.as_ref().map_or(0, |term| term.len()),
        };
        let best_label = scorer.label_scores(vertex).first().map(|&(score, _)| score);
        if scorer.has_name_term(vertex) {
            profile.selectivity = VertexSelectivity::Name;
            let best = Self::best_name(scorer, vertex);
            profile.best = (best.or(scorer.unseen_name_bound(vertex)).max(best_label)).unwrap_or(0);
            let found = scorer.name_matches(vertex).len();
            if best.is_some() && found > MAX_NAME_SEEDS {
                profile.candidates = found;
            } else if let Some(best) = best {
                let names = scorer.name_matches(vertex).iter();
                let near = names.filter(|&&(score, _)| score >= best - SEED_MARGIN);
                profile.seeds = near.map(|&(_, found)| found).collect();
                profile.seeds.sort_unstable();
                profile.candidates = profile.seeds.len();
            }
        } else if let Some(best) = best_label {
            let labels =
                (scorer.label_scores(vertex).iter()).take_while(|&&(score, _)| score == best);
            let sizes = (labels.clone()).map(|&(_, label)| scorer.index().label_size(label));
            (profile.selectivity, profile.best) = (VertexSelectivity::Label, best);
            profile.labels = labels.fold(0, |all, &(_, label)| all | signature_bit(label));
            profile.candidates = profile.candidates.min(sizes.sum());
        } else if let Some(&label) = test.labels.first() {
            (profile.selectivity, profile.labels) =
                (VertexSelectivity::Label, signature_bit(label));
        }
        if Self::has_seeds_from_seek(scorer, vertex)
            && let Some(sought) = scorer.sought(vertex)
        {
            (profile.selectivity, profile.seeds) = (VertexSelectivity::Name, sought.to_vec());
            profile.candidates = profile.seeds.len();
        }
        profile
    }
}

/// What the best matches of one query edge look like, and where to find them.
#[derive(Clone, Debug)]
pub(super) struct QueryEdgeProfile {
    pub(super) ends: [usize; 2],
    /// For each end, the adjacency lists in which to look for the other end.
    sides: [&'static [AdjacencySide]; 2],
    /// The score of its best edge type.
    pub(super) best: Score,
    /// What is lost by taking the next best type.
    pub(super) second_best_loss: Score,
    /// The types that score `best`.
    pub(super) best_types: OneHopSignature,
    /// All the types that match.
    pub(super) types: OneHopSignature,
    /// Whether it has predicates, so that a matching type is not enough.
    pub(super) has_conditions: bool,
}

impl QueryEdgeProfile {
    pub(super) fn new(scorer: &SimilarityScorer, edge: usize) -> Self {
        let (test, scores) = (&scorer.query.plain.edges[edge], scorer.type_scores(edge));
        let best = scores.best().max(0);
        let bits = |least: Score| match scores.default >= least {
            true => OneHopSignature::MAX,
            false => (scores.matching.iter().take_while(|fit| fit.0 >= least))
                .fold(0, |all, &(_, edge_type)| all | signature_bit(edge_type)),
        };
        let second = scores.matching.iter().find(|fit| fit.0 < best);
        Self {
            ends: test.ends,
            sides: adjacency_sides(scorer.query.graph(), test.direction),
            best,
            second_best_loss: best - second.map_or(0, |fit| fit.0).max(scores.default).min(best),
            best_types: bits(best),
            types: bits(0),
            has_conditions: !test.predicates.is_empty(),
        }
    }

    /// The end opposite `vertex`, which must be one of its ends.
    pub(super) fn other_end(&self, vertex: usize) -> usize {
        self.ends[0] + self.ends[1] - vertex
    }

    /// The adjacency lists that lead from the end `vertex` to the other end.
    pub(super) fn sides_from(&self, vertex: usize) -> &'static [AdjacencySide] {
        self.sides[usize::from(self.ends[0] != vertex)]
    }

    /// The data vertices at its ends, in order, if the end `vertex` takes `own` and the other end
    /// takes `other`.
    pub(super) fn between(&self, vertex: usize, own: u32, other: u32) -> [u32; 2] {
        self.ends.map(|end| if end == vertex { own } else { other })
    }
}

/// The profile of every vertex and edge of one query.
#[derive(Clone, Debug)]
pub(super) struct QueryProfile {
    pub(super) vertices: Vec<QueryVertexProfile>,
    pub(super) edges: Vec<QueryEdgeProfile>,
}
