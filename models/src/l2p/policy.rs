//! Trains the network for one goal: target plans, exact imitation, then DAgger.

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::RankedSearch;
use serde::{Deserialize, Serialize};

use super::beam::{self, Heuristics};
use super::episode::Coach;
use super::imitation::Experience;
use super::network::Frozen;
use super::plans::{Goal, Plans};
use crate::parameters::Parameters;
use crate::ranking::{Solved, Validation, Verdict};
use crate::{Device, ModelError, parallel};

/// The thresholds tried for halting are this many, evenly spaced down from the highest.
const THRESHOLDS: usize = 63;
const HIGHEST_THRESHOLD: f32 = 6.0;
const THRESHOLD_SPACING: f32 = 0.2;
/// A query's whole score is worth so many times the steps of a mean target plan.
const PRICE: f64 = 8.0;

#[derive(Clone, Debug)]
pub(super) struct Policy {
    pub(super) network: Parameters,
    pub(super) settings: Settings,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    pub(super) heuristics: Heuristics,
    /// The log-odds above which it halts, if it does.
    pub(super) threshold: Option<f32>,
    /// On the training queries: the steps of `star` for each of a target plan's.
    pub(super) target_saving: f64,
    /// On the validation queries.
    pub(super) accuracy: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            heuristics: beam::EVEN,
            threshold: None,
            target_saving: 1.0,
            accuracy: 1.0,
        }
    }
}

impl Policy {
    /// Keeps the round that does best in `validation`, on `device`. Gives each round's saving.
    pub(super) fn train(
        &mut self,
        goal: Goal,
        queries: &[Solved],
        validation: &Validation<'_>,
        (schedule, device): (&[f64], &Device),
    ) -> Result<Vec<f64>, ModelError> {
        let training = validation.training;
        let mut random = Pcg64::seed_from_u64(training.seed);
        let mut plans = self.find_targets(goal, queries, validation, &mut random)?;
        let target_steps: f64 = plans.iter().map(|it| it.least_steps() as f64).sum();
        let star_steps: f64 = queries.iter().map(|exact| exact.steps as f64).sum();
        self.settings.target_saving = star_steps / target_steps.max(1.0);

        let mut network = self.network.copy_to(training.device)?;
        let (mut experience, mut savings) = (Experience::default(), Vec::new());
        let mut best: Option<Verdict> = None;
        for (round, &guidance) in schedule.iter().enumerate() {
            let coach = Coach {
                training,
                goal,
                policy: &Frozen::new(&network)?,
                guidance,
                price: PRICE * target_steps / queries.len().max(1) as f64,
            };
            let episodes = parallel::map(training.threads, queries.len(), |at| {
                training.step("planning", at, queries.len())?;
                let seed = training.seed ^ ((round * queries.len() + at) as u64) << 16;
                let (mut plans, mut random) = (plans[at].clone(), Pcg64::seed_from_u64(seed));
                let lessons = coach.episode(&queries[at], &mut plans, &mut random)?;
                Ok::<_, ModelError>((plans, lessons))
            });
            for (known, episode) in plans.iter_mut().zip(episodes) {
                let lessons;
                (*known, lessons) = episode?;
                experience.add(lessons, &mut random);
            }
            experience.fit(training, &mut network, &mut random)?;
            let (threshold, verdict) = calibrate(goal, &Frozen::new(&network)?, validation)?;
            savings.push(verdict.saving);
            if best.is_none_or(|best| verdict.beats(&best)) {
                (best, self.network) = (Some(verdict), network.copy_to(device)?);
                (self.settings.threshold, self.settings.accuracy) = (threshold, verdict.accuracy);
            }
        }
        Ok(savings)
    }

    fn find_targets(
        &mut self,
        goal: Goal,
        queries: &[Solved],
        Validation { training, .. }: &Validation<'_>,
        random: &mut Pcg64,
    ) -> Result<Vec<Plans>, ModelError> {
        if !self.network.is_trained() {
            self.settings.heuristics = beam::tune(training, queries, goal, random)?;
        }
        let weights = self.settings.heuristics;
        let plans = parallel::map(training.threads, queries.len(), |at| {
            training.step("finding target plans", at, queries.len())?;
            beam::target_plans(training, &queries[at], goal, weights)
        });
        plans.into_iter().collect()
    }
}

/// The lowest threshold for halting that keeps the target.
fn calibrate(
    goal: Goal,
    frozen: &Frozen,
    validation: &Validation<'_>,
) -> Result<(Option<f32>, Verdict), ModelError> {
    let threshold =
        |level| (level > 0).then_some(HIGHEST_THRESHOLD - level as f32 * THRESHOLD_SPACING);
    let highest = if goal == Goal::Proof { 0 } else { THRESHOLDS };
    let (level, verdict) = validation.boldest(highest, |level, query| {
        let planner = match goal {
            Goal::Proof => frozen.clone(),
            Goal::Share(_) => frozen.halting_above(threshold(level)),
        };
        RankedSearch::planned(query, Arc::new(planner))
    })?;
    Ok((threshold(level), verdict))
}
