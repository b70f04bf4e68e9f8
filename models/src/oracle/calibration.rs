//! Chooses the thresholds, on queries that the networks never saw.

use seine_engine::{Candidates, Consulting, Matches, OracleMode, Progress, Search, Thresholds};
use serde::{Deserialize, Serialize};

use super::labels::{Labelled, SLICE};
use super::served::Served;
use crate::{ModelError, Training};

/// No confidence but that of a proved dead end is below this.
pub(super) const ONLY_PROOFS: f32 = 1e-6;
/// The thresholds to try, in turn. The paper's δT is 0.7, and its δF 0.5.
const LADDER: [f32; 9] = [0.9, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02];
const HIGHEST_NO: f32 = 0.5;
/// The share of the loss that the target allows which `backup` may have here. The rest is left for
/// harder queries than these, and for drift.
const BACKUP_SHARE: f64 = 0.4;
/// `trust` has no backup, and is for those who would lose more to save more.
const TRUST_SHARE: f64 = 2.0;
/// A query's recall is measured if the exact search ends within this much work.
const MOST_WORK: u64 = 1 << 21;
/// With less, a threshold that loses nothing may only have been lucky.
const FEWEST_POSITIVES: usize = 50;

/// How often an oracle is right about labelled questions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Accuracy {
    /// How many there were.
    pub questions: usize,
    /// Those that can be completed: all that always saying yes gets right.
    pub positives: usize,
    /// Those that it got right, at the threshold of `backup`.
    pub correct: usize,
    /// Those that looking ahead settled, so that the networks were not asked.
    pub proved: usize,
}

/// Each confidence, with the truth.
pub(super) fn confidences(
    served: &Served,
    labelled: &[Labelled],
) -> Result<Vec<(f32, bool)>, ModelError> {
    let answers = served.try_answer(&Vec::from_iter(labelled.iter().map(|it| &it.questions)))?;
    let both = (answers.iter().zip(labelled))
        .flat_map(|(answers, labelled)| answers.confidences.iter().zip(&labelled.labels));
    Ok(both
        .map(|(it, &label)| (it.unwrap_or(1.0), label))
        .collect())
}

impl Accuracy {
    pub(super) fn new(confidences: &[(f32, bool)], threshold: f32) -> Self {
        let count = |holds: &dyn Fn(f32, bool) -> bool| {
            confidences.iter().filter(|it| holds(it.0, it.1)).count()
        };
        Self {
            questions: confidences.len(),
            positives: count(&|_, label| label),
            correct: count(&|confidence, label| (confidence >= threshold) == label),
            proved: count(&|confidence, _| confidence < ONLY_PROOFS),
        }
    }
}

/// The highest thresholds that keep the target, both for the questions and for whole answers.
pub(super) fn calibrate(
    training: &Training<'_>,
    served: &mut Served,
    confidences: &[(f32, bool)],
    queries: &[Candidates],
    target: f64,
) -> Result<Thresholds, ModelError> {
    let mut counted = Vec::new();
    for (done, candidates) in queries.iter().enumerate() {
        training.step("counting held-out queries", done, queries.len())?;
        let (count, has_ended) = count(training, candidates, None)?;
        counted.extend((has_ended && count > 0).then_some((candidates, count)));
    }
    let positives = Vec::from_iter(confidences.iter().filter(|it| it.1).map(|it| it.0));
    let allowed = |share: f64| share * (1.0 - target);
    let mut yes = None;
    for (done, threshold) in LADDER.into_iter().enumerate() {
        let missed = positives.iter().filter(|&&it| it < threshold).count();
        let mut loss = missed as f64 / positives.len() as f64;
        let most = allowed(if yes.is_none() {
            TRUST_SHARE
        } else {
            BACKUP_SHARE
        });
        if positives.len() < FEWEST_POSITIVES || loss > most || most == 0.0 {
            continue;
        }
        served.thresholds.no = threshold;
        let mut losses = Vec::new();
        for &(candidates, exact) in &counted {
            training.step("calibrating", done, LADDER.len())?;
            losses.push(1.0 - count(training, candidates, Some(served))?.0 as f64 / exact as f64);
        }
        loss = loss.max(likely_mean(&losses));
        if loss <= allowed(TRUST_SHARE) {
            let yes = *yes.get_or_insert(threshold);
            if loss <= allowed(BACKUP_SHARE) && threshold <= HIGHEST_NO {
                return Ok(Thresholds { yes, no: threshold });
            }
        }
    }
    Ok(Thresholds {
        yes: yes.unwrap_or(ONLY_PROOFS),
        no: ONLY_PROOFS,
    })
}

/// The mean, and one standard error.
fn likely_mean(values: &[f64]) -> f64 {
    let count = values.len().max(1) as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    mean + squares.sqrt() / count
}

/// The matches that `backup` finds, or the exact search, and whether it has ended.
fn count(
    training: &Training<'_>,
    candidates: &Candidates,
    oracle: Option<&Served>,
) -> Result<(u64, bool), ModelError> {
    let (mut search, mut matches) = (Search::new(candidates.clone()), Matches::default());
    // Pruning can cost a search its backjumps.
    let most = MOST_WORK * if oracle.is_some() { 4 } else { 1 };
    if oracle.is_some() {
        search.consult(Consulting {
            mode: OracleMode::Backup,
            is_named: true,
        });
    }
    while search.work() < most {
        training.pace.breathe()?;
        if search.run(SLICE, &mut matches) != Progress::More {
            return Ok((search.count(), true));
        }
        if let (Some(oracle), Some(questions)) = (oracle, search.questions()) {
            search.hear(&oracle.try_answer(&[&questions])?[0]);
        }
    }
    Ok((search.count(), false))
}
