//! What L2P and SCALE share. Both learn to answer ranked (top-k) queries by imitation learning.
//!
//! An *expert*, which the papers call the oracle policy, knows a training query's exact answer and
//! labels the states that a search visits. In the first round the expert also makes every choice
//! (*exact imitation*). Later rounds follow DAgger (Ross, Gordon and Bagnell, 2011): the learned
//! policy makes a growing share of the choices, so that it learns to recover from its own mistakes,
//! and the examples of all rounds are aggregated. The round that does best on a validation set is
//! kept.

mod solved;
#[cfg(test)]
pub(crate) mod testing;
mod validation;

use seine_engine::Semantics;

use crate::workload::{QueryCase, QueryTrial};
use crate::{Learner, TrainTestSplit, TrainingContext, TrialWithAnswer};
pub(crate) use solved::{SolvedQuery, solve_exactly};
pub(crate) use validation::{ValidationScore, ValidationSet};

/// The share of a learner's queries that is kept for validation. The papers use 50% for training,
/// 20% for validation and 30% for testing, and the test set is split off before a learner starts.
const VALIDATION_SHARE: f64 = 2.0 / 7.0;
/// The papers' β: the expert's share of the choices is multiplied by this after each round.
const DAGGER_BETA: f64 = 0.8;

/// Whether a query is ranked and has scores to learn from, which a simulation does not.
pub(crate) fn applies_to(case: &QueryCase) -> bool {
    case.pattern.is_ranked() && case.options.semantics != Semantics::Simulation
}

/// Splits a learner's queries into a training set and a validation set.
pub(crate) fn split_for_validation(cases: &[QueryCase]) -> TrainTestSplit {
    TrainTestSplit::new_or_overlapping(cases, VALIDATION_SHARE)
}

/// For each round, the probability that the expert makes a choice. An untrained policy starts with
/// a round of exact imitation. Without `dagger`, that is the only round.
pub(crate) fn dagger_schedule<L: Learner>(
    training: &TrainingContext<'_>,
    dagger: bool,
    is_trained: bool,
) -> Vec<f64> {
    if !dagger {
        return vec![1.0];
    }
    // A trained policy has been through the early rounds, so its schedule goes on after them.
    let first = if is_trained { L::EPOCHS } else { 0 };
    let rounds = first..first + training.epochs.max(1);
    rounds.map(|round| DAGGER_BETA.powf(round as f64)).collect()
}

/// Values a run of a ranked query by the total score of its matches.
pub(crate) fn valued_trial(trial: QueryTrial) -> TrialWithAnswer {
    let answer_value = trial.score.unwrap_or(0.0);
    TrialWithAnswer {
        trial,
        answer_value,
    }
}
