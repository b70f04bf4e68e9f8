//! SCALE (Chowdhury et al., 2017, *Select-and-Evaluate: A Learning Framework for Large-Scale
//! Knowledge Graph Search*): a learned policy selects a small subgraph, and a ranked query is then
//! answered within it.
//!
//! The engine does the selection. This module trains the network that scores its actions
//! (`network`) by imitation learning with DAgger (`imitation`), and then chooses the bounds at
//! which a selection stops (`calibration`).

mod calibration;
mod imitation;
mod network;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{
    Graph, OneHopIndex, Plan, RankMode, ScaleSearch, SelectionBounds, SelectionPolicy,
    SubgraphSelector,
};
use serde::{Deserialize, Serialize};

use crate::neural::{NetworkWeights, TensorParameters};
use crate::ranked_training::{
    self, ValidationScore, ValidationSet, solve_exactly, split_for_validation,
};
use crate::workload::{LearningCurve, QueryCase};
use crate::{
    ComputeDevice, Learner, ModelError, ModelUse, SavedModel, TrainingContext, TrialWithAnswer,
};
use calibration::BoundsCalibrator;
use imitation::ScaleDataset;
use network::MlpSelectionPolicy;

const OPTIMISER_STEPS_PER_ROUND: usize = 400;
/// The beam width of the method `beam`. The other methods select greedily.
const WIDE_BEAM: usize = 3;
/// A checkpoint with a wider beam is refused.
const MAX_BEAM: usize = 100;
/// The bounds while examples are collected. They have no cutoff, so that training also sees the
/// actions that a cutoff would lose.
const TRAINING_BOUNDS: SelectionBounds = SelectionBounds {
    size: 256,
    slack: 0.005,
    ..SelectionBounds::NONE
};
/// The bounds with which rounds are compared, each round at its own best cutoff.
const VALIDATION_BOUNDS: SelectionBounds = SelectionBounds {
    size: 512,
    slack: 0.015,
    ..SelectionBounds::NONE
};

/// SCALE's learned selection policy, with the bounds that keep its accuracy target.
///
/// It can be used on any graph, and not only the one that it was trained on.
#[derive(Clone, Debug)]
pub struct ScaleModel {
    settings: ScaleSettings,
    policy: TensorParameters,
    device: ComputeDevice,
}

/// What a SCALE checkpoint stores besides the weights. `size`, `beam`, `slack` and `cutoff` are the
/// fields of [`SelectionBounds`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct ScaleSettings {
    /// Whether DAgger rounds follow the round of exact imitation.
    dagger: bool,
    size: usize,
    beam: usize,
    slack: f32,
    cutoff: f32,
    /// The mean accuracy on the validation queries that the bounds were chosen on.
    accuracy: f64,
}

impl ScaleModel {
    /// Gives any policy, learned or not, the bounds that training would choose on these queries.
    pub fn calibrate(
        training: &TrainingContext<'_>,
        policy: Arc<dyn SelectionPolicy>,
        beam: usize,
        cases: &[QueryCase],
    ) -> Result<SubgraphSelector, ModelError> {
        let mut selector = SubgraphSelector {
            policy,
            index: Arc::new(OneHopIndex::new(training.graph)),
            bounds: SelectionBounds {
                beam,
                ..VALIDATION_BOUNDS
            },
        };
        let calibration = BoundsCalibrator(ValidationSet::new::<Self>(
            training,
            &split_for_validation(cases).held_out,
        )?);
        selector.bounds = calibration.best_bounds(&selector)?.0;
        Ok(selector)
    }
}

impl Learner for ScaleModel {
    const KIND: &str = "scale";
    const DESCRIPTION: &str =
        "Learn which small part of the graph holds a fuzzy query's best matches";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 6;
    const METHODS: &[(&str, &str)] = &[
        (
            "dagger",
            "Imitates the oracle, then learns from its own mistakes",
        ),
        ("imitation", "Only imitates the oracle"),
        ("beam", "As dagger, and selects with a beam of 3"),
    ];
    const HAS_EXACT_USE: bool = false;
    const QUALITY_TARGET: Option<f64> = Some(0.95);

    type Prepared = SubgraphSelector;

    fn applies_to(case: &QueryCase) -> bool {
        ranked_training::applies_to(case)
    }

    fn is_named_by(plan: &Plan) -> bool {
        plan.rank == RankMode::Scale
    }

    fn untrained(method: Option<&str>, seed: u64) -> Self {
        let weights = NetworkWeights::random(network::shapes(), &mut Pcg64::seed_from_u64(seed));
        let device = ComputeDevice::cpu();
        Self {
            settings: ScaleSettings {
                dagger: method != Some("imitation"),
                size: VALIDATION_BOUNDS.size,
                beam: if method == Some("beam") { WIDE_BEAM } else { 1 },
                slack: VALIDATION_BOUNDS.slack,
                cutoff: VALIDATION_BOUNDS.cutoff,
                accuracy: 0.0,
            },
            policy: TensorParameters::new(&weights, &device.handle),
            device,
        }
    }

    fn load(saved: &SavedModel, device: &ComputeDevice) -> Result<Self, ModelError> {
        let settings: ScaleSettings = saved.parse_settings()?;
        match &saved.networks[..] {
            [policy]
                if policy.shapes == network::shapes()
                    && (1..=MAX_BEAM).contains(&settings.beam)
                    && (0.0..=1.0).contains(&settings.slack) =>
            {
                Ok(Self {
                    settings,
                    policy: TensorParameters::new(policy, &device.handle),
                    device: device.clone(),
                })
            }
            _ => Err(ModelError::Incompatible(
                "its network or bounds are not those of a selection policy".to_owned(),
            )),
        }
    }

    fn save(&self) -> Result<SavedModel, ModelError> {
        Ok(SavedModel {
            settings: serde_json::json!(self.settings),
            networks: vec![self.policy.weights()?],
            extras: Vec::new(),
        })
    }

    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError> {
        let split = split_for_validation(cases);
        let queries = solve_exactly(training, &split.training)?;
        let calibration = BoundsCalibrator(ValidationSet::new::<Self>(training, &split.held_out)?);
        let (mut random, beam) = (Pcg64::seed_from_u64(training.seed), self.settings.beam);
        let mut selector = self.prepare(training.graph)?;
        let mut policy = self.policy.copy_to(training.device)?;
        let (mut dataset, mut speedups) = (ScaleDataset::default(), Vec::new());
        let mut best: Option<ValidationScore> = None;
        let schedule = ranked_training::dagger_schedule::<Self>(
            training,
            self.settings.dagger,
            self.policy.is_trained(),
        );
        for expert_probability in schedule {
            selector.bounds = TRAINING_BOUNDS;
            dataset.aggregate(training, &queries, &selector, expert_probability)?;
            dataset.fit(
                training,
                &mut policy,
                OPTIMISER_STEPS_PER_ROUND,
                &mut random,
            )?;
            selector.policy = Arc::new(MlpSelectionPolicy::new(&policy)?);
            selector.bounds = SelectionBounds {
                beam,
                ..VALIDATION_BOUNDS
            };
            let (_, score) = calibration.best_cutoff(&selector)?;
            speedups.push(score.speedup);
            if best.is_none_or(|best| score.beats(&best)) {
                (best, self.policy) = (Some(score), policy.copy_to(&self.device)?);
            }
        }
        selector.policy = Arc::new(MlpSelectionPolicy::new(&self.policy)?);
        let ((bounds, score), settings) = (calibration.best_bounds(&selector)?, &mut self.settings);
        (settings.size, settings.slack) = (bounds.size, bounds.slack);
        (settings.cutoff, settings.accuracy) = (bounds.cutoff, score.accuracy);
        Ok(vec![LearningCurve {
            name: "scale against star, on the validation queries",
            speedups,
        }])
    }

    fn prepare(&self, graph: &Arc<Graph>) -> Result<SubgraphSelector, ModelError> {
        Ok(SubgraphSelector {
            policy: Arc::new(MlpSelectionPolicy::new(&self.policy)?),
            index: Arc::new(OneHopIndex::new(graph)),
            bounds: SelectionBounds {
                size: self.settings.size,
                beam: self.settings.beam,
                slack: self.settings.slack,
                cutoff: self.settings.cutoff,
            },
        })
    }

    fn run(
        model_use: ModelUse<'_, SubgraphSelector>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<TrialWithAnswer, ModelError> {
        let trial = match model_use {
            ModelUse::Lossy(selector) => {
                case.run_ranked(graph, |query| ScaleSearch::new(query, selector.clone()))?
            }
            ModelUse::None | ModelUse::Exact(_) => case.run(graph)?,
        };
        Ok(ranked_training::valued_trial(trial))
    }
}
