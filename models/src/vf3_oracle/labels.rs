//! Runs real searches, and lets the exact search label the questions that they ask.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use seine_engine::{
    Candidates, ConfidenceThresholds, Filtering, Lookahead, Matches, OracleMode, OraclePolicy,
    OraclePredictions, OracleQuestion, OracleQuestions, Progress, Query, Search,
};

use crate::{CpuThrottle, ModelError};

/// The steps between two breaths.
pub(super) const SLICE_STEPS: u64 = 1 << 14;
/// A search is followed for this much work, or until it has stopped this often to ask.
pub(super) const MAX_WORK: u64 = 1 << 20;
const MAX_BATCHES: usize = 64;
/// Of values not yet tried, and as many again of subtrees under way.
const MAX_LABELS: usize = 128;
/// A filter that takes longer would use up the time for training.
pub(super) const MAX_FILTER_WORK: u64 = 1 << 25;
/// The work allowed for one label. A question that needs more gets none.
const LABEL_WORK: u64 = 1 << 15;
/// A search goes on into some dead ends, as it will with a real oracle.
const PRUNED_SHARE: f64 = 0.3;
/// The paper derives negatives for every unmatched vertex; a few keep them from swamping the rest.
const ENRICHED_PER_NEGATIVE: usize = 2;
const MAX_ENRICHED: usize = 32;

/// Questions, and whether each can be completed.
#[derive(Debug)]
pub(super) struct LabelledQuestions {
    pub(super) questions: OracleQuestions,
    pub(super) labels: Vec<bool>,
    /// Whether no search asked them: they extend a partial match that has no completion.
    pub(super) is_enriched: bool,
}

/// `None` if it takes too long. Also gives the work.
pub(super) fn filter(
    query: Arc<Query>,
    pace: &CpuThrottle,
) -> Result<(Option<Candidates>, u64), ModelError> {
    let mut filtering = Filtering::new(query);
    while filtering.run(SLICE_STEPS) == Progress::More {
        pace.pause_if_due()?;
        if filtering.work() > MAX_FILTER_WORK {
            return Ok((None, filtering.work()));
        }
    }
    let work = filtering.work();
    Ok((Some(filtering.finish()), work))
}

/// The questions of one search. If `looks_ahead`, those that this settles cost no label.
pub(super) fn collect(
    query: Arc<Query>,
    looks_ahead: bool,
    pace: &CpuThrottle,
    random: &mut impl Rng,
) -> Result<Vec<LabelledQuestions>, ModelError> {
    let (Some(candidates), _) = filter(query, pace)? else {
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
        pace.pause_if_due()?;
        matches.clear();
        let Some(mut questions) = search.take_questions() else {
            continue;
        };
        let mut answers = OraclePredictions {
            thresholds: ConfidenceThresholds { yes: 0.5, no: 0.5 },
            ..OraclePredictions::default()
        };
        let (mut kept, mut labels) = (Vec::new(), Vec::new());
        Lookahead::for_each_question(&questions, looks_ahead, |question, outlook| {
            let pairs = Vec::from_iter(questions.partial_match(question));
            let searched = &mut searched[usize::from(question.history.own_work > 0)];
            let is_blocked = outlook.is_blocked();
            *searched += usize::from(!is_blocked);
            let label = match is_blocked {
                _ if *searched > MAX_LABELS => None,
                true => Some(false),
                false => Search::has_completion(&questions.candidates, &pairs, LABEL_WORK),
            };
            let prunes = is_blocked || label == Some(false) && random.random_bool(PRUNED_SHARE);
            answers.confidences.push(Some(f32::from(!prunes)));
            kept.extend(label.map(|_| *question));
            labels.extend(label);
        });
        search.apply_predictions(&answers);
        questions.questions = kept;
        found.push(LabelledQuestions {
            questions: *questions,
            labels,
            is_enriched: false,
        });
    }
    Ok(found)
}

/// More negatives: any extension of a partial match that has no completion has none.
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
        let trail = Vec::from_iter(asked.partial_match(question));
        let alone = OracleQuestions {
            questions: vec![*question],
            ..asked.clone()
        };
        let mut pairs = Vec::new();
        Lookahead::for_each_question(&alone, false, |_, outlook| {
            for vertex in 0..asked.candidates.query().size()[0] {
                if outlook.is_matched(vertex) {
                    continue;
                }
                for &from in &trail {
                    let joined = outlook.adjacent_values(from, vertex, ENRICHED_PER_NEGATIVE);
                    pairs.extend(joined.iter().map(|&value| (vertex, value)));
                }
            }
        });
        pairs.retain(|pair| trail.iter().all(|taken| taken.1 != pair.1));
        let question = |&pair| OracleQuestion {
            depth: trail.len(),
            pair,
            ..*question
        };
        let questions = Vec::from_iter(pairs.sample(random, ENRICHED_PER_NEGATIVE).map(question));
        LabelledQuestions {
            labels: vec![false; questions.len()],
            questions: OracleQuestions {
                matched: trail,
                questions,
                ..alone
            },
            is_enriched: true,
        }
    };
    chosen.into_iter().map(extend).collect()
}
