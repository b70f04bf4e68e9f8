//! What the two learners of ranked plans have in common.

mod solved;
#[cfg(test)]
pub(crate) mod testing;
mod validation;

use seine_engine::Semantics;

use crate::workload::{QueryCase, QueryTrial};
use crate::{Learner, TrainTestSplit, TrainingContext, ValuedTrial};
pub(crate) use solved::{SolvedQuery, solve_exactly};
pub(crate) use validation::{ValidationScore, ValidationSet};

/// Of the queries that are not held out, as in the papers' split of 50, 20 and 30.
const VALIDATION_SHARE: f64 = 2.0 / 7.0;
/// The papers' β: the oracle's share of the choices falls by this factor in each round.
const DAGGER_BETA: f64 = 0.8;

/// A simulation has no scores to learn from.
pub(crate) fn takes(case: &QueryCase) -> bool {
    case.pattern.is_ranked() && case.options.semantics != Semantics::Simulation
}

/// Keeps some queries for validation.
pub(crate) fn split_for_validation(cases: &[QueryCase]) -> TrainTestSplit {
    TrainTestSplit::new_or_overlapping(cases, VALIDATION_SHARE)
}

/// The oracle's share of the choices in each round. The first round is exact imitation.
pub(crate) fn dagger_schedule<L: Learner>(
    training: &TrainingContext<'_>,
    dagger: bool,
    is_trained: bool,
) -> Vec<f64> {
    if !dagger {
        return vec![1.0];
    }
    // A trained policy has been through the early rounds.
    let first = if is_trained { L::EPOCHS } else { 0 };
    let rounds = first..first + training.epochs.max(1);
    rounds.map(|round| DAGGER_BETA.powf(round as f64)).collect()
}

pub(crate) fn outcome(trial: QueryTrial) -> ValuedTrial {
    let worth = trial.score.unwrap_or(0.0);
    ValuedTrial { trial, worth }
}
