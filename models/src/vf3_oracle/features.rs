//! Computes the features of a partial match, from which the head predicts whether it can be
//! completed.
//!
//! There are three groups: the comparison of paths in the order-embedding space, the domains that
//! the lookahead leaves, and the search's history. The paper has only the first. Stored models
//! depend on the order and scaling of the features.

use seine_engine::{Candidates, Lookahead, OracleQuestion, OracleQuestions, Order, SearchHistory};

use super::embedder::{VertexEmbedding, WIDTH};
use super::embedding_table::EmbeddingTable;
use super::gnn_graph::GnnGraph;
use super::paths::{self, OrderEmbeddingSpace, PathPair, QueryPath, chebyshev_distance};

const PATH_INPUTS: usize = WIDTH + 5;
const LOOKAHEAD_INPUTS: usize = 9;
const HISTORY_INPUTS: usize = 10;
pub(super) const INPUTS: usize = PATH_INPUTS + LOOKAHEAD_INPUTS + HISTORY_INPUTS;

/// The most query paths that are compared for one question.
const MAX_PATHS: usize = 4;

/// What the oracle computes once for a query: the embeddings of its vertices, and its paths.
#[derive(Debug)]
pub(super) struct EmbeddedQuery {
    pub(super) embeddings: Vec<VertexEmbedding>,
    neighbours: Vec<Vec<usize>>,
    paths: Vec<QueryPath>,
    /// Whether each query vertex might take an *unknown* data vertex: one that is new or has
    /// changed since the embeddings were computed.
    may_be_unknown: Vec<bool>,
    /// The data vertices that have changed since the base that the table is for, in ascending
    /// order.
    changed: Vec<u32>,
}

/// The head's inputs for one partial match, or the reason why the head is not asked.
pub(super) enum PartialMatchFeatures<'a> {
    /// A completion might use a data vertex that has no valid embedding, so it must not be pruned.
    Protected,
    /// The lookahead has proved that there is no completion.
    ProvedDead,
    /// The head must decide. Training also needs the pairs of paths behind its inputs.
    Undecided {
        inputs: [f32; INPUTS],
        path_pairs: &'a [PathPair],
    },
}

impl EmbeddedQuery {
    pub(super) fn new(
        candidates: &Candidates,
        query_graph: &GnnGraph,
        embeddings: Vec<VertexEmbedding>,
        table: &EmbeddingTable,
    ) -> Self {
        let changed = candidates.query().graph().changed_vertices();
        let mut changed = Vec::from_iter(changed.map(|vertex| vertex.index() as u32));
        changed.sort_unstable();
        let may_be_unknown = |vertex| {
            [&table.unknown, &changed]
                .iter()
                .any(|list| candidates.may_take_any(vertex, list))
        };
        let neighbours = paths::neighbours(query_graph);
        Self {
            embeddings,
            paths: paths::partition(&neighbours),
            neighbours,
            may_be_unknown: (0..query_graph.len()).map(may_be_unknown).collect(),
            changed,
        }
    }

    /// Whether any match of the query might use an unknown data vertex.
    pub(super) fn protects(&self) -> bool {
        self.may_be_unknown.contains(&true)
    }

    /// Calls `take` with the features of each question in turn. Unless `is_extended`, only the path
    /// features are filled in, as in the paper.
    pub(super) fn for_each_question(
        &self,
        table: &EmbeddingTable,
        questions: &OracleQuestions,
        is_extended: bool,
        mut take: impl FnMut(&OracleQuestion, PartialMatchFeatures<'_>),
    ) {
        let space = OrderEmbeddingSpace {
            query: &self.embeddings,
            graph: table,
        };
        let (mut path_pairs, protects) = (Vec::new(), self.protects());
        let is_unknown = |value: &u32| {
            [&table.unknown, &self.changed]
                .iter()
                .any(|list| list.binary_search(value).is_ok())
        };
        Lookahead::for_each_question(questions, is_extended, |question, lookahead| {
            let may_take_unknown = |vertex: usize| {
                self.may_be_unknown[vertex]
                    && (lookahead.values(vertex)).is_none_or(|list| list.iter().any(is_unknown))
            };
            let has_unknown = || (questions.partial_match(question)).any(|it| is_unknown(&it.1));
            if lookahead.is_blocked() && !(protects && has_unknown()) {
                return take(question, PartialMatchFeatures::ProvedDead);
            }
            if protects && (has_unknown() || (0..self.neighbours.len()).any(may_take_unknown)) {
                return take(question, PartialMatchFeatures::Protected);
            }
            let mut inputs = [0.0; INPUTS];
            let (of_paths, rest) = inputs.split_at_mut(PATH_INPUTS);
            of_paths.copy_from_slice(&self.path_features(
                space,
                question,
                lookahead,
                &mut path_pairs,
            ));
            if is_extended {
                let (of_lookahead, of_history) = rest.split_at_mut(LOOKAHEAD_INPUTS);
                of_lookahead.copy_from_slice(&self.lookahead_features(lookahead));
                of_history
                    .copy_from_slice(&history_features(&question.history, &questions.candidates));
            }
            let path_pairs = &path_pairs;
            take(
                question,
                PartialMatchFeatures::Undecided { inputs, path_pairs },
            );
        });
    }

    /// Compares query paths with their nearest data paths: first those through the newest matched
    /// vertex, and then others that are partly matched. The pairs are left in `path_pairs`.
    fn path_features(
        &self,
        space: OrderEmbeddingSpace<'_>,
        question: &OracleQuestion,
        lookahead: &mut Lookahead<'_>,
        path_pairs: &mut Vec<PathPair>,
    ) -> [f32; PATH_INPUTS] {
        let (newest, value) = question.pair;
        let mut compared = 0;
        path_pairs.clear();
        for has_newest in [true, false] {
            for path in (self.paths.iter()).filter(|path| path.contains(&newest) == has_newest) {
                let matched = path.iter().filter(|&&it| lookahead.is_matched(it)).count();
                if compared < MAX_PATHS && (has_newest || (1..path.len()).contains(&matched)) {
                    compared += 1;
                    path_pairs.extend(space.nearest(path, lookahead));
                }
            }
        }
        let (mut inputs, mut total) = ([0.0; PATH_INPUTS], 0.0);
        inputs[..WIDTH].fill(-1.0);
        for gap in path_pairs.iter().map(|path_pair| space.path_gap(path_pair)) {
            total += chebyshev_distance(&gap).clamp(0.0, 2.0);
            for (widest, gap) in inputs.iter_mut().zip(gap) {
                *widest = gap.clamp(*widest, 2.0);
            }
        }
        let (size, vertices) = (question.depth + 1, self.neighbours.len());
        inputs[WIDTH..].copy_from_slice(&[
            total / path_pairs.len().max(1) as f32,
            (compared - path_pairs.len()) as f32,
            chebyshev_distance(&space.gap(newest, value)).clamp(-2.0, 2.0),
            size as f32 / vertices as f32,
            fast_log(vertices.saturating_sub(size) as u64),
        ]);
        inputs
    }

    /// How many values the unmatched query vertices have left, and how many query edges the
    /// lookahead has not verified.
    fn lookahead_features(&self, lookahead: &Lookahead<'_>) -> [f32; LOOKAHEAD_INPUTS] {
        let choices = |vertex: usize| lookahead.values(vertex).map(<[u32]>::len);
        let (mut forced, mut few, mut listed, mut unlisted, mut bits) = (0, 0, 0, 0, 0);
        let (mut loose_edges, mut unlisted_edges, mut fewest) = (0, 0, 256);
        for (vertex, neighbours) in self.neighbours.iter().enumerate() {
            match choices(vertex) {
                _ if lookahead.is_matched(vertex) => continue,
                Some(..=1) => {
                    forced += 1;
                    continue;
                }
                Some(count) => {
                    few += u64::from(count <= 3);
                    listed += 1;
                    bits += count.ilog2();
                    fewest = fewest.min(count as u64);
                }
                None => unlisted += 1,
            }
            for &other in neighbours.iter().filter(|&&other| other < vertex) {
                loose_edges += u64::from(choices(other) != Some(1));
                unlisted_edges += u64::from(choices(other).and(choices(vertex)).is_none());
            }
        }
        [
            fast_log(forced),
            fast_log(few),
            fast_log(listed),
            fast_log(unlisted),
            fast_log(fewest),
            fast_log(loose_edges),
            fast_log(unlisted_edges),
            (loose_edges as f32 / (listed + unlisted).max(1) as f32).min(4.0),
            0.25 * bits as f32 / listed.max(1) as f32,
        ]
    }
}

/// How the search has fared around the question, and which plan it follows.
fn history_features(history: &SearchHistory, candidates: &Candidates) -> [f32; HISTORY_INPUTS] {
    let plan = candidates.query().plan();
    // Training sees short searches only, so longer ones must not look like something new.
    let work = |work: u64| 0.5 * fast_log(work.min(1 << 20) >> 6);
    let tried = (history.successes + history.failures) as f32;
    [
        work(history.own_work),
        work(history.sibling_work),
        work(history.work_since_match),
        f32::from(history.sibling_matched),
        f32::from(history.has_matched),
        fast_log(history.alternatives.min(1 << 10)),
        fast_log(history.successes.min(256)),
        (history.failures as f32 + 1.0) / (tried + 2.0),
        f32::from(matches!(plan.order, Order::Auto | Order::Adaptive)),
        f32::from(plan.backjump != Some(false)),
    ]
}

/// About half the natural logarithm of `count + 1`. A float's bits, read as an integer, approximate
/// its binary logarithm.
#[inline]
fn fast_log(count: u64) -> f32 {
    let bits = (count as f32 + 1.0).to_bits() - 1.0_f32.to_bits();
    bits as f32 * (0.35 / (1 << 23) as f32)
}
