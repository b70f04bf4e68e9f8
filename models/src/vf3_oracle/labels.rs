//! Makes the oracle's training data: runs real searches, and labels each question that they ask by
//! an exact search for a completion.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use seine_engine::{
    Candidates, ConfidenceThresholds, Filtering, Lookahead, Matches, OracleMode, OraclePolicy,
    OraclePredictions, OracleQuestion, OracleQuestions, Progress, Query, Search,
};

use crate::{CpuThrottle, ModelError};

/// The steps between two chances for the CPU throttle to pause or cancel training.
pub(super) const SLICE_STEPS: u64 = 1 << 14;
/// A search is followed for at most this much work.
pub(super) const MAX_WORK: u64 = 1 << 20;
/// It is also left once it has asked this many batches of questions.
const MAX_BATCHES: usize = 64;
/// The most exact searches for one query's questions about values that are not yet tried. As many
/// again are allowed for questions about subtrees that are being searched.
const MAX_LABELS: usize = 128;
/// A query that needs more work to filter is skipped, or it would use up the time for training.
pub(super) const MAX_FILTER_WORK: u64 = 1 << 25;
/// The work allowed for one label. A question that needs more gets none.
const LABEL_WORK: u64 = 1 << 15;
/// The probability that a dead end is pruned while labels are collected. The search enters the
/// others, as it will with a real oracle.
const PRUNED_SHARE: f64 = 0.3;
/// The extra negatives that are derived from one. The paper derives them for every unmatched
/// vertex, but so many would swamp the real examples.
const ENRICHED_PER_NEGATIVE: usize = 2;
/// The most negatives of one query from which others are derived.
const MAX_ENRICHED: usize = 32;

/// A batch of questions to the oracle, with the true answer to each.
#[derive(Debug)]
pub(super) struct LabelledQuestions {
    pub(super) questions: OracleQuestions,
    /// Whether each question's partial match can be completed.
    pub(super) labels: Vec<bool>,
    /// Whether [`enrich`] derived them from a negative, so that no search asked them.
    pub(super) is_enriched: bool,
}

/// Filters a query, and also returns the work done. There are no candidates if that work exceeds
/// [`MAX_FILTER_WORK`].
pub(super) fn filter(
    query: Arc<Query>,
    throttle: &CpuThrottle,
) -> Result<(Option<Candidates>, u64), ModelError> {
    let mut filtering = Filtering::new(query);
    while filtering.run(SLICE_STEPS) == Progress::More {
        throttle.pause_if_due()?;
        if filtering.work() > MAX_FILTER_WORK {
            return Ok((None, filtering.work()));
        }
    }
    let work = filtering.work();
    Ok((Some(filtering.finish()), work))
}

/// Runs one query, and labels the questions that it asks. If `looks_ahead`, the dead ends that the
/// lookahead proves need no exact search.
pub(super) fn collect(
    query: Arc<Query>,
    looks_ahead: bool,
    throttle: &CpuThrottle,
    random: &mut impl Rng,
) -> Result<Vec<LabelledQuestions>, ModelError> {
    let (Some(candidates), _) = filter(query, throttle)? else {
        return Ok(Vec::new());
    };
    let mut search = Search::new(candidates);
    search.use_oracle(OraclePolicy {
        mode: OracleMode::Backup,
        is_explicit: true,
    });
    let (mut found, mut matches, mut searched) = (Vec::new(), Matches::default(), [0; 2]);
    while search.work() < MAX_WORK
        && found.len() < MAX_BATCHES
        && search.run(SLICE_STEPS, &mut matches) == Progress::More
    {
        throttle.pause_if_due()?;
        matches.clear();
        let Some(mut questions) = search.take_questions() else {
            continue;
        };
        let mut predictions = OraclePredictions {
            thresholds: ConfidenceThresholds { yes: 0.5, no: 0.5 },
            ..OraclePredictions::default()
        };
        let (mut kept, mut labels) = (Vec::new(), Vec::new());
        Lookahead::for_each_question(&questions, looks_ahead, |question, lookahead| {
            let pairs = Vec::from_iter(questions.partial_match(question));
            let searched = &mut searched[usize::from(question.history.own_work > 0)];
            let is_blocked = lookahead.is_blocked();
            *searched += usize::from(!is_blocked);
            let label = match is_blocked {
                _ if *searched > MAX_LABELS => None,
                true => Some(false),
                false => Search::has_completion(&questions.candidates, &pairs, LABEL_WORK),
            };
            let prunes = is_blocked || label == Some(false) && random.random_bool(PRUNED_SHARE);
            predictions.confidences.push(Some(f32::from(!prunes)));
            kept.extend(label.map(|_| *question));
            labels.extend(label);
        });
        search.apply_predictions(&predictions);
        questions.questions = kept;
        found.push(LabelledQuestions {
            questions: *questions,
            labels,
            is_enriched: false,
        });
    }
    Ok(found)
}

/// The paper's enrichment of the training set with more negatives: if a partial match has no
/// completion, then no extension of it has one.
pub(super) fn enrich(
    labelled: &[LabelledQuestions],
    random: &mut impl Rng,
) -> Vec<LabelledQuestions> {
    let negatives: Vec<(&OracleQuestions, &OracleQuestion)> = (labelled.iter())
        .flat_map(|one| {
            let both = one.questions.questions.iter().zip(&one.labels);
            (both.filter(|(_, label)| !**label)).map(|(question, _)| (&one.questions, question))
        })
        .collect();
    let chosen = Vec::from_iter(negatives.sample(random, MAX_ENRICHED).copied());
    let extend = |(asked, question): (&OracleQuestions, &OracleQuestion)| {
        let matched = Vec::from_iter(asked.partial_match(question));
        let alone = OracleQuestions {
            questions: vec![*question],
            ..asked.clone()
        };
        let mut pairs = Vec::new();
        Lookahead::for_each_question(&alone, false, |_, lookahead| {
            for vertex in 0..asked.candidates.query().vertex_and_group_counts()[0] {
                if lookahead.is_matched(vertex) {
                    continue;
                }
                for &from in &matched {
                    let joined = lookahead.adjacent_values(from, vertex, ENRICHED_PER_NEGATIVE);
                    pairs.extend(joined.iter().map(|&value| (vertex, value)));
                }
            }
        });
        pairs.retain(|pair| matched.iter().all(|taken| taken.1 != pair.1));
        let question = |&pair| OracleQuestion {
            depth: matched.len(),
            pair,
            ..*question
        };
        let questions = Vec::from_iter(pairs.sample(random, ENRICHED_PER_NEGATIVE).map(question));
        LabelledQuestions {
            labels: vec![false; questions.len()],
            questions: OracleQuestions {
                matched,
                questions,
                ..alone
            },
            is_enriched: true,
        }
    };
    chosen.into_iter().map(extend).collect()
}
