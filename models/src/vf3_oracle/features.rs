//! What the head is told about a partial match.

use seine_engine::{Candidates, Lookahead, OracleQuestion, OracleQuestions, Order, SearchHistory};

use super::embedder::{VertexEmbedding, WIDTH};
use super::embedding_table::EmbeddingTable;
use super::gnn_graph::GnnGraph;
use super::paths::{self, OrderEmbeddingSpace, PathPair, QueryPath, chebyshev_distance};

const PATH_INPUTS: usize = WIDTH + 5;
const LOOKAHEAD_INPUTS: usize = 9;
const HISTORY_INPUTS: usize = 10;
pub(super) const INPUTS: usize = PATH_INPUTS + LOOKAHEAD_INPUTS + HISTORY_INPUTS;

/// The paths that are compared for one question.
const MAX_PATHS: usize = 4;

/// What is worked out once for a query.
#[derive(Debug)]
pub(super) struct EmbeddedQuery {
    pub(super) embeddings: Vec<VertexEmbedding>,
    neighbours: Vec<Vec<usize>>,
    paths: Vec<QueryPath>,
    /// Whether each pattern vertex might take a vertex that has no embedding of its present state.
    may_be_unknown: Vec<bool>,
    /// Since the base that the table is for. Ascending.
    changed: Vec<u32>,
}

pub(super) enum PartialMatchFeatures<'a> {
    /// A completion might use a vertex that the model does not know.
    Protected,
    /// Looking ahead has proved that there is no completion.
    ProvedDead,
    Undecided {
        inputs: [f32; INPUTS],
        path_pairs: &'a [PathPair],
    },
}

impl EmbeddedQuery {
    pub(super) fn new(
        candidates: &Candidates,
        web: &GnnGraph,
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
        let neighbours = paths::neighbours(web);
        Self {
            embeddings,
            paths: paths::partition(&neighbours),
            neighbours,
            may_be_unknown: (0..web.len()).map(may_be_unknown).collect(),
            changed,
        }
    }

    pub(super) fn protects(&self) -> bool {
        self.may_be_unknown.contains(&true)
    }

    /// Gives `take` the evidence for each question in turn. Unless `is_extended`, that is only the
    /// paths, as in the paper.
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
        let (mut pairings, protects) = (Vec::new(), self.protects());
        let is_unknown = |value: &u32| {
            [&table.unknown, &self.changed]
                .iter()
                .any(|list| list.binary_search(value).is_ok())
        };
        Lookahead::for_each_question(questions, is_extended, |question, outlook| {
            let may_take_unknown = |vertex: usize| {
                self.may_be_unknown[vertex]
                    && (outlook.values(vertex)).is_none_or(|list| list.iter().any(is_unknown))
            };
            let has_unknown = || (questions.partial_match(question)).any(|it| is_unknown(&it.1));
            if outlook.is_blocked() && !(protects && has_unknown()) {
                return take(question, PartialMatchFeatures::ProvedDead);
            }
            if protects && (has_unknown() || (0..self.neighbours.len()).any(may_take_unknown)) {
                return take(question, PartialMatchFeatures::Protected);
            }
            let mut inputs = [0.0; INPUTS];
            let (of_paths, rest) = inputs.split_at_mut(PATH_INPUTS);
            of_paths.copy_from_slice(&self.path_features(space, question, outlook, &mut pairings));
            if is_extended {
                let (of_outlook, of_record) = rest.split_at_mut(LOOKAHEAD_INPUTS);
                of_outlook.copy_from_slice(&self.lookahead_features(outlook));
                of_record
                    .copy_from_slice(&history_features(&question.history, &questions.candidates));
            }
            let pairings = &pairings;
            take(
                question,
                PartialMatchFeatures::Undecided {
                    inputs,
                    path_pairs: pairings,
                },
            );
        });
    }

    /// Compares the paths through the newest vertex, and then others that leave the partial match.
    fn path_features(
        &self,
        space: OrderEmbeddingSpace<'_>,
        question: &OracleQuestion,
        outlook: &mut Lookahead<'_>,
        pairings: &mut Vec<PathPair>,
    ) -> [f32; PATH_INPUTS] {
        let (newest, value) = question.pair;
        let mut compared = 0;
        pairings.clear();
        for has_newest in [true, false] {
            for path in (self.paths.iter()).filter(|path| path.contains(&newest) == has_newest) {
                let matched = path.iter().filter(|&&it| outlook.is_matched(it)).count();
                if compared < MAX_PATHS && (has_newest || (1..path.len()).contains(&matched)) {
                    compared += 1;
                    pairings.extend(space.nearest(path, outlook));
                }
            }
        }
        let (mut inputs, mut total) = ([0.0; PATH_INPUTS], 0.0);
        inputs[..WIDTH].fill(-1.0);
        for gap in pairings.iter().map(|pairing| space.path_gap(pairing)) {
            total += chebyshev_distance(&gap).clamp(0.0, 2.0);
            for (widest, gap) in inputs.iter_mut().zip(gap) {
                *widest = gap.clamp(*widest, 2.0);
            }
        }
        let (size, vertices) = (question.depth + 1, self.neighbours.len());
        inputs[WIDTH..].copy_from_slice(&[
            total / pairings.len().max(1) as f32,
            (compared - pairings.len()) as f32,
            chebyshev_distance(&space.gap(newest, value)).clamp(-2.0, 2.0),
            size as f32 / vertices as f32,
            fast_log(vertices.saturating_sub(size) as u64),
        ]);
        inputs
    }

    /// How much choice the unmatched vertices have, and how much looking ahead has left untested.
    fn lookahead_features(&self, outlook: &Lookahead<'_>) -> [f32; LOOKAHEAD_INPUTS] {
        let choices = |vertex: usize| outlook.values(vertex).map(<[u32]>::len);
        let (mut forced, mut few, mut listed, mut unlisted, mut bits) = (0, 0, 0, 0, 0);
        let (mut loose_edges, mut unlisted_edges, mut fewest) = (0, 0, 256);
        for (vertex, neighbours) in self.neighbours.iter().enumerate() {
            match choices(vertex) {
                _ if outlook.is_matched(vertex) => continue,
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

fn history_features(record: &SearchHistory, candidates: &Candidates) -> [f32; HISTORY_INPUTS] {
    let plan = candidates.query().plan();
    // Training sees short searches only, so longer ones must not look like something new.
    let work = |work: u64| 0.5 * fast_log(work.min(1 << 20) >> 6);
    let tried = (record.successes + record.failures) as f32;
    [
        work(record.own_work),
        work(record.sibling_work),
        work(record.idle_work),
        f32::from(record.sibling_matched),
        f32::from(record.has_matched),
        fast_log(record.alternatives.min(1 << 10)),
        fast_log(record.successes.min(256)),
        (record.failures as f32 + 1.0) / (tried + 2.0),
        f32::from(matches!(plan.order, Order::Auto | Order::Adaptive)),
        f32::from(plan.backjump != Some(false)),
    ]
}

/// About half the natural logarithm, and 0 for 0. A float's bits are its binary logarithm.
#[inline]
fn fast_log(count: u64) -> f32 {
    let bits = (count as f32 + 1.0).to_bits() - 1.0_f32.to_bits();
    bits as f32 * (0.35 / (1 << 23) as f32)
}
