//! The sentences that give the reason for a decision, in the promotion log and the daemon's log.

use itertools::Itertools;
use seine_models::workload::format_seconds;
use seine_models::{ModelEvaluation, ModelKind, NamedPlanVerdict};

use crate::retraining::challenger::Challenger;

/// Why a challenger was trained, on what, and how it did.
pub(super) fn describe_training(kind: &ModelKind, cause: &str, challenger: &Challenger) -> String {
    let evaluation = &challenger.checkpoint.metadata.evaluation;
    let start = match challenger.parent {
        Some(generation) => format!("from generation {generation}"),
        None => "afresh".to_owned(),
    };
    let named = (evaluation.named.as_ref())
        .map(|named| describe_named_verdict(kind, named, "the model in service"));
    format!(
        "{cause}; trained {start} on {} queries in {}; on {} others, against the best rival, it was {}{}",
        evaluation.trained_on,
        format_seconds(challenger.took.as_secs_f64()),
        evaluation.held_out,
        describe_evaluation(kind, evaluation),
        named.map(|named| format!("; {named}")).unwrap_or_default(),
    )
}

/// The speed-ups under `auto`, exact and approximate, as far as the kind has those uses.
pub(super) fn describe_evaluation(kind: &ModelKind, evaluation: &ModelEvaluation) -> String {
    let exact =
        (kind.has_exact_use).then(|| describe_speedup(evaluation.speedup, evaluation.sure_speedup));
    let lossy = evaluation.approximate.as_ref().map(|lossy| {
        format!(
            "{} when approximate, at a quality of {:.3} for a target of {}",
            describe_speedup(lossy.speedup, lossy.sure_speedup),
            lossy.quality,
            lossy.target,
        )
    });
    exact.into_iter().chain(lossy).join(", and ")
}

pub(super) fn describe_named_verdict(
    kind: &ModelKind,
    verdict: &NamedPlanVerdict,
    rival: &str,
) -> String {
    let quality =
        (kind.quality_target).map(|_| format!(", at a quality of {:.3}", verdict.quality));
    format!(
        "on {} requests that name a learned plan, against {rival}, it was {}{}",
        verdict.held_out,
        describe_speedup(verdict.speedup, verdict.sure_speedup),
        quality.unwrap_or_default(),
    )
}

fn describe_speedup(speedup: f64, sure: f64) -> String {
    format!("{speedup:.2}× as fast (at least {sure:.2}×)")
}
