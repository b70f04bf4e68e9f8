//! Chooses the confidence thresholds δT and δF, on queries that the networks were not trained on.
//!
//! A higher threshold prunes more, and so loses more matches. Each is set as high as the target for
//! recall allows.

use std::sync::Arc;

use seine_engine::{
    Candidates, ConfidenceThresholds, Matches, OracleMode, OraclePolicy, Progress, Query, Search,
};
use serde::{Deserialize, Serialize};

use super::inference::GnnOracle;
use super::labels::{self, LabelledQuestions, SLICE_STEPS};
use crate::{ModelError, TrainingContext};

/// The threshold that prunes only proved dead ends: no other confidence is below it.
pub(super) const ONLY_PROOFS: f32 = 0.0;
/// The thresholds to try, from the most aggressive down. The paper's δT is 0.7, and its δF 0.5.
const THRESHOLDS: [f32; 9] = [0.9, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02];
/// The highest δF that may be chosen.
const MAX_DELTA_F: f32 = 0.5;
/// The part of the allowed loss of recall that the mode `backup` may use on these queries. The
/// rest is a reserve for harder queries, and for drift.
const BACKUP_LOSS_FACTOR: f64 = 0.4;
/// The same for the mode `trust`, which is for users who accept more loss for more speed.
const TRUST_LOSS_FACTOR: f64 = 2.0;
/// A query's recall is measured only if its search ends within this much work.
const MAX_WORK: u64 = 1 << 20;
/// It must also end within this many questions to the oracle.
const MAX_CALLS: u64 = 2048;
/// With fewer completable partial matches than this, a threshold that loses nothing may only have
/// been lucky, so only proofs are used.
const MIN_POSITIVES: usize = 50;

/// How often an oracle rightly predicted whether a partial match can be completed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OracleAccuracy {
    /// The number of labelled questions.
    pub questions: usize,
    /// How many of them can be completed. An oracle that always says yes gets this many right.
    pub positives: usize,
    /// How many the oracle got right at δF, the threshold of the mode `backup`.
    pub correct: usize,
    /// How many it got right at a threshold of 0.5.
    pub correct_at_even_odds: usize,
    /// How many the lookahead proved to be dead ends, so that the networks were not asked.
    pub proved: usize,
}

/// The oracle's confidence in each question, with its label. A question that must never be pruned
/// ([`Protected`](super::features::PartialMatchFeatures::Protected)) has a confidence of 1.
pub(super) fn confidences(
    oracle: &GnnOracle,
    labelled: &[LabelledQuestions],
) -> Result<Vec<(f32, bool)>, ModelError> {
    let predictions =
        oracle.try_predict(&Vec::from_iter(labelled.iter().map(|it| &it.questions)))?;
    let both = (predictions.iter().zip(labelled))
        .flat_map(|(predictions, labelled)| predictions.confidences.iter().zip(&labelled.labels));
    Ok(both
        .map(|(it, &label)| (it.unwrap_or(1.0), label))
        .collect())
}

impl OracleAccuracy {
    pub(super) fn new(confidences: &[(f32, bool)], threshold: f32) -> Self {
        let count = |holds: &dyn Fn(f32, bool) -> bool| {
            confidences.iter().filter(|it| holds(it.0, it.1)).count()
        };
        Self {
            questions: confidences.len(),
            positives: count(&|_, label| label),
            correct: count(&|confidence, label| (confidence >= threshold) == label),
            correct_at_even_odds: count(&|confidence, label| (confidence >= 0.5) == label),
            proved: count(&|confidence, _| confidence < ONLY_PROOFS),
        }
    }
}

/// Filtered queries, each with the number of matches that the exact search found, which is not 0.
type CountedQueries = Vec<(Candidates, u64)>;

/// The highest thresholds that meet the recall target, both on the labelled questions and on the
/// whole answers of each group of queries. The groups are judged apart, because in one mean the
/// many easy queries would hide what the few hard ones lose.
pub(super) fn calibrate(
    training: &TrainingContext<'_>,
    oracle: &mut GnnOracle,
    confidences: &[(f32, bool)],
    groups: [&[Arc<Query>]; 2],
    target: f64,
) -> Result<ConfidenceThresholds, ModelError> {
    let mut groups = [
        count_exactly(training, groups[0])?,
        count_exactly(training, groups[1])?,
    ];
    let positives = Vec::from_iter(confidences.iter().filter(|it| it.1).map(|it| it.0));
    let [by_trust, by_backup] =
        [TRUST_LOSS_FACTOR, BACKUP_LOSS_FACTOR].map(|factor| factor * (1.0 - target));
    let may_guess = positives.len() >= MIN_POSITIVES && target < 1.0;
    let mut yes = None;
    for (done, threshold) in THRESHOLDS.into_iter().enumerate().filter(|_| may_guess) {
        training.report_progress("calibrating", done, THRESHOLDS.len())?;
        oracle.thresholds.no = threshold;
        let allowed = yes.map_or(by_trust, |_| by_backup);
        let missed = positives.iter().filter(|&&it| it < threshold).count();
        let mut loss = missed as f64 / positives.len() as f64;
        for group in &mut groups {
            if loss <= allowed {
                loss = loss.max(recall_loss(training, oracle, group)?);
            }
        }
        if loss <= allowed {
            let yes = *yes.get_or_insert(threshold);
            if loss <= by_backup && threshold <= MAX_DELTA_F {
                return Ok(ConfidenceThresholds { yes, no: threshold });
            }
        }
    }
    Ok(ConfidenceThresholds {
        yes: yes.unwrap_or(ONLY_PROOFS),
        no: ONLY_PROOFS,
    })
}

/// Counts each query's matches with no oracle. Queries that have none, or that take too long to
/// filter, are left out.
fn count_exactly(
    training: &TrainingContext<'_>,
    queries: &[Arc<Query>],
) -> Result<CountedQueries, ModelError> {
    let mut counted = Vec::new();
    for (done, query) in queries.iter().enumerate() {
        training.report_progress("counting held-out queries", done, queries.len())?;
        if let (Some(candidates), _) = labels::filter(Arc::clone(query), training.throttle)? {
            // A count that was cut short is a lower bound, which still shows a loss in any smaller
            // one.
            let (count, _) = count(training, Search::adaptive(candidates.clone()), None)?;
            counted.extend((count > 0).then_some((candidates, count)));
        }
    }
    Ok(counted)
}

/// A cautious estimate of the mean share of a query's matches that the mode `backup` loses.
///
/// A query whose search does not end is removed from `group`: it shows no loss, and it would not
/// end at the lower thresholds that are tried next, which prune less.
fn recall_loss(
    training: &TrainingContext<'_>,
    oracle: &GnnOracle,
    group: &mut CountedQueries,
) -> Result<f64, ModelError> {
    let mut losses = Vec::new();
    for (candidates, exact) in std::mem::take(group) {
        if let (found, true) = count(training, Search::new(candidates.clone()), Some(oracle))? {
            losses.push(1.0 - (found as f64 / exact as f64).min(1.0));
            group.push((candidates, exact));
        }
    }
    Ok(mean_plus_standard_error(&losses))
}

/// An upper estimate of the mean that the values were drawn with.
fn mean_plus_standard_error(values: &[f64]) -> f64 {
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    mean + squares.sqrt() / count
}

/// Counts matches within the limits, in the mode `backup` if there is an oracle. Also tells whether
/// the search ended.
fn count(
    training: &TrainingContext<'_>,
    mut search: Search,
    oracle: Option<&GnnOracle>,
) -> Result<(u64, bool), ModelError> {
    if oracle.is_some() {
        search.use_oracle(OraclePolicy {
            mode: OracleMode::Backup,
            is_explicit: true,
        });
    }
    while search.work() < MAX_WORK && search.oracle_calls() < MAX_CALLS {
        training.throttle.pause_if_due()?;
        if search.run(SLICE_STEPS, &mut Matches::default()) != Progress::More {
            return Ok((search.count(), true));
        }
        if let (Some(oracle), Some(questions)) = (oracle, search.take_questions()) {
            search.apply_predictions(&oracle.try_predict(&[&questions])?[0]);
        }
    }
    Ok((search.count(), false))
}
