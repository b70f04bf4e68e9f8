//! Decisions, in words.

use seine_models::workload::time_text;
use seine_models::{Evaluation, Kind, NamedVerdict};

use crate::retraining::attempt::Candidate;

pub(super) fn explain(kind: &Kind, cause: &str, candidate: &Candidate) -> String {
    let evaluation = &candidate.checkpoint.about.evaluation;
    let start = match candidate.parent {
        Some(generation) => format!("from generation {generation}"),
        None => "afresh".to_owned(),
    };
    let named = (evaluation.named.as_ref()).map(|named| duel(kind, named, "the model in service"));
    format!(
        "{cause}; trained {start} on {} queries in {}; on {} others, against the best rival, it was {}{}",
        evaluation.trained_on,
        time_text(candidate.took.as_secs_f64()),
        evaluation.held_out,
        figures(kind, evaluation),
        named.map(|named| format!("; {named}")).unwrap_or_default(),
    )
}

pub(super) fn figures(kind: &Kind, evaluation: &Evaluation) -> String {
    let exact = (kind.has_exact_use).then(|| speed(evaluation.speedup, evaluation.sure_speedup));
    let lossy = evaluation.approximate.as_ref().map(|lossy| {
        format!(
            "{} when approximate, at a quality of {:.3} for a target of {}",
            speed(lossy.speedup, lossy.sure_speedup),
            lossy.quality,
            lossy.target,
        )
    });
    Vec::from_iter(exact.into_iter().chain(lossy)).join(", and ")
}

pub(super) fn duel(kind: &Kind, verdict: &NamedVerdict, rival: &str) -> String {
    let quality = (kind.target).map(|_| format!(", at a quality of {:.3}", verdict.quality));
    format!(
        "on {} requests that name a learned plan, against {rival}, it was {}{}",
        verdict.held_out,
        speed(verdict.speedup, verdict.sure_speedup),
        quality.unwrap_or_default(),
    )
}

fn speed(speedup: f64, sure: f64) -> String {
    format!("{speedup:.2}× as fast (at least {sure:.2}×)")
}
