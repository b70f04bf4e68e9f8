//! Chooses the queries on which the root networks' training examples are measured.

use rand::Rng;
use rand::seq::IndexedRandom;

use super::settings::DEFAULT_EPOCHS;
use crate::TrainingContext;
use crate::workload::QueryCase;

const MIN_SAMPLED_CASES: usize = 32;
const MAX_SAMPLED_CASES: usize = 1024;

/// A random sample of the cases. Running them is most of the cost of training, so a daemon's short
/// training takes only a share, in proportion to its epochs.
pub(super) fn sample_cases<'a>(
    training: &TrainingContext<'_>,
    cases: &'a [QueryCase],
    random: &mut impl Rng,
) -> Vec<&'a QueryCase> {
    let wanted = match training.online {
        true => (cases.len() * training.epochs / DEFAULT_EPOCHS).max(MIN_SAMPLED_CASES),
        false => cases.len(),
    };
    cases
        .sample(random, wanted.min(MAX_SAMPLED_CASES))
        .collect()
}
