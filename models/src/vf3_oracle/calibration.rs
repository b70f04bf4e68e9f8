//! Chooses the thresholds, on queries that the networks never saw.

use std::sync::Arc;

use seine_engine::{
    Candidates, ConfidenceThresholds, Matches, OracleMode, OraclePolicy, Progress, Query, Search,
};
use serde::{Deserialize, Serialize};

use super::inference::GnnOracle;
use super::labels::{self, LabelledQuestions, SLICE_STEPS};
use crate::{ModelError, TrainingContext};

/// No confidence but that of a proved dead end is below this.
pub(super) const ONLY_PROOFS: f32 = 0.0;
/// The thresholds to try, in turn. The paper's δT is 0.7, and its δF 0.5.
const THRESHOLDS: [f32; 9] = [0.9, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02];
const MAX_NO_THRESHOLD: f32 = 0.5;
/// The share of the loss that the target allows which `backup` may have here. The rest is left for
/// harder queries than these, and for drift.
const BACKUP_SHARE: f64 = 0.4;
/// `trust` has no backup, and is for those who would lose more to save more.
const TRUST_SHARE: f64 = 2.0;
/// A query's recall is measured if its search ends within this much work, and this many questions.
const MAX_WORK: u64 = 1 << 20;
const MAX_CALLS: u64 = 2048;
/// With less, a threshold that loses nothing may only have been lucky.
const MIN_POSITIVES: usize = 50;

/// How often an oracle is right about labelled questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OracleAccuracy {
    /// How many there were.
    pub questions: usize,
    /// Those that can be completed: all that always saying yes gets right.
    pub positives: usize,
    /// Those that it got right, at the threshold of `backup`.
    pub correct: usize,
    /// The same at 0.5.
    pub correct_at_even_odds: usize,
    /// Those that looking ahead settled, so that the networks were not asked.
    pub proved: usize,
}

/// Each confidence, with the truth.
pub(super) fn confidences(
    served: &GnnOracle,
    labelled: &[LabelledQuestions],
) -> Result<Vec<(f32, bool)>, ModelError> {
    let answers = served.try_answer(&Vec::from_iter(labelled.iter().map(|it| &it.questions)))?;
    let both = (answers.iter().zip(labelled))
        .flat_map(|(answers, labelled)| answers.confidences.iter().zip(&labelled.labels));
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

/// Queries with the matches that the exact search finds, which are more than none.
type CountedQueries = Vec<(Candidates, u64)>;

/// The highest thresholds that keep the target for the questions, and for the whole answers of each
/// group of queries. In one mean, the many easy queries would hide what the few hard ones lose.
pub(super) fn calibrate(
    training: &TrainingContext<'_>,
    served: &mut GnnOracle,
    confidences: &[(f32, bool)],
    groups: [&[Arc<Query>]; 2],
    target: f64,
) -> Result<ConfidenceThresholds, ModelError> {
    let mut groups = [
        count_exactly(training, groups[0])?,
        count_exactly(training, groups[1])?,
    ];
    let positives = Vec::from_iter(confidences.iter().filter(|it| it.1).map(|it| it.0));
    let [by_trust, by_backup] = [TRUST_SHARE, BACKUP_SHARE].map(|share| share * (1.0 - target));
    let may_guess = positives.len() >= MIN_POSITIVES && target < 1.0;
    let mut yes = None;
    for (done, threshold) in THRESHOLDS.into_iter().enumerate().filter(|_| may_guess) {
        training.report_progress("calibrating", done, THRESHOLDS.len())?;
        served.thresholds.no = threshold;
        let allowed = yes.map_or(by_trust, |_| by_backup);
        let missed = positives.iter().filter(|&&it| it < threshold).count();
        let mut loss = missed as f64 / positives.len() as f64;
        for group in &mut groups {
            if loss <= allowed {
                loss = loss.max(recall_loss(training, served, group)?);
            }
        }
        if loss <= allowed {
            let yes = *yes.get_or_insert(threshold);
            if loss <= by_backup && threshold <= MAX_NO_THRESHOLD {
                return Ok(ConfidenceThresholds { yes, no: threshold });
            }
        }
    }
    Ok(ConfidenceThresholds {
        yes: yes.unwrap_or(ONLY_PROOFS),
        no: ONLY_PROOFS,
    })
}

fn count_exactly(
    training: &TrainingContext<'_>,
    queries: &[Arc<Query>],
) -> Result<CountedQueries, ModelError> {
    let mut counted = Vec::new();
    for (done, query) in queries.iter().enumerate() {
        training.report_progress("counting held-out queries", done, queries.len())?;
        if let (Some(candidates), _) = labels::filter(Arc::clone(query), training.throttle)? {
            // If it has not ended, the count still shows a loss in any answer that is smaller.
            let (count, _) = count(training, Search::adaptive(candidates.clone()), None)?;
            counted.extend((count > 0).then_some((candidates, count)));
        }
    }
    Ok(counted)
}

/// The share of its matches that `backup` loses for a query. A search that does not end shows no
/// loss and will not end with less pruning, so it leaves the group.
fn recall_loss(
    training: &TrainingContext<'_>,
    served: &GnnOracle,
    group: &mut CountedQueries,
) -> Result<f64, ModelError> {
    let mut losses = Vec::new();
    for (candidates, exact) in std::mem::take(group) {
        if let (found, true) = count(training, Search::new(candidates.clone()), Some(served))? {
            losses.push(1.0 - (found as f64 / exact as f64).min(1.0));
            group.push((candidates, exact));
        }
    }
    Ok(mean_plus_standard_error(&losses))
}

/// The mean, and one standard error.
fn mean_plus_standard_error(values: &[f64]) -> f64 {
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    mean + squares.sqrt() / count
}

/// The matches that `backup` finds, or the exact search, and whether it has ended.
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
            search.apply_predictions(&oracle.try_answer(&[&questions])?[0]);
        }
    }
    Ok((search.count(), false))
}
