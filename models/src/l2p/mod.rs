//! L2P (Namaki et al., 2017, *Learning to Speed Up Query Planning in Graph Databases*): learned
//! policies plan a STAR search for a ranked query.
//!
//! STAR splits a pattern into stars, fetches their matches in order of score, and joins them. At
//! each decision the policy chooses which star to fetch from, how much to fetch, and whether to
//! halt. `policy` trains it in three stages:
//!
//! - `beam_search` finds cheap *target plans* for each training query, knowing its exact answer.
//! - `episode` runs each query, and labels its decisions with what the target plans would do.
//! - `imitation` fits the `network` to those labels. DAgger repeats the last two stages.

mod bayesian_optimisation;
mod beam_search;
mod episode;
mod imitation;
mod network;
mod policy;
mod rollout;
mod target_plans;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{Graph, L2pPlanners, Plan, RankMode, RankedSearch};
use serde::{Deserialize, Serialize};

use crate::neural::{NetworkWeights, TensorParameters};
use crate::ranked_training::{self, ValidationSet, solve_exactly, split_for_validation};
use crate::workload::{LearningCurve, QueryCase};
use crate::{
    ComputeDevice, Learner, ModelError, ModelUse, SavedModel, TrainingContext, TrialWithAnswer,
};
use network::MlpPlanner;
use policy::L2pPolicy;
use target_plans::PlanGoal;

/// L2P's two learned planners: the exact plan `l2p-fetch`, and `l2p`, which may halt early.
///
/// They can be used on any graph, and not only the one that they were trained on.
#[derive(Clone, Debug)]
pub struct L2pModel {
    /// Whether DAgger rounds follow the round of exact imitation.
    dagger: bool,
    /// Plans `l2p-fetch`. The quickest way to prove that an answer is exact is seldom the quickest
    /// way to find it, so the two plans do not share a policy.
    exact: L2pPolicy,
    /// Plans `l2p`.
    halting: L2pPolicy,
    device: ComputeDevice,
}

/// What an L2P checkpoint stores besides the weights.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct L2pSettings {
    dagger: bool,
    exact: policy::L2pPolicySettings,
    halting: policy::L2pPolicySettings,
}

impl Learner for L2pModel {
    const KIND: &str = "l2p";
    const DESCRIPTION: &str =
        "Learn where a fuzzy query's search should look next, and when it may stop";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 6;
    const METHODS: &[(&str, &str)] = &[
        (
            "dagger",
            "Imitates target plans, then learns from its own mistakes",
        ),
        ("imitation", "Only imitates target plans"),
    ];
    const QUALITY_TARGET: Option<f64> = Some(0.94);

    type Prepared = L2pPlanners;

    fn applies_to(case: &QueryCase) -> bool {
        ranked_training::applies_to(case)
    }

    fn is_named_by(plan: &Plan) -> bool {
        matches!(plan.rank, RankMode::L2p | RankMode::L2pFetch)
    }

    fn untrained(method: Option<&str>, seed: u64) -> Self {
        let (mut random, device) = (Pcg64::seed_from_u64(seed), ComputeDevice::cpu());
        let [exact, halting] = [(); 2].map(|()| L2pPolicy {
            network: TensorParameters::new(
                &NetworkWeights::random(network::shapes(), &mut random),
                &device.handle,
            ),
            settings: policy::L2pPolicySettings::default(),
        });
        Self {
            dagger: method != Some("imitation"),
            exact,
            halting,
            device,
        }
    }

    fn load(saved: &SavedModel, device: &ComputeDevice) -> Result<Self, ModelError> {
        let settings: L2pSettings = saved.parse_settings()?;
        let policy = |weights, settings| L2pPolicy {
            network: TensorParameters::new(weights, &device.handle),
            settings,
        };
        match &saved.networks[..] {
            [exact, halting]
                if saved
                    .networks
                    .iter()
                    .all(|it| it.shapes == network::shapes())
                    && settings.exact.threshold.is_none() =>
            {
                Ok(Self {
                    dagger: settings.dagger,
                    exact: policy(exact, settings.exact),
                    halting: policy(halting, settings.halting),
                    device: device.clone(),
                })
            }
            _ => Err(ModelError::Incompatible(
                "its networks are not those of an exact and a halting planner".to_owned(),
            )),
        }
    }

    fn save(&self) -> Result<SavedModel, ModelError> {
        Ok(SavedModel {
            settings: serde_json::json!(L2pSettings {
                dagger: self.dagger,
                exact: self.exact.settings,
                halting: self.halting.settings,
            }),
            networks: vec![
                self.exact.network.weights()?,
                self.halting.network.weights()?,
            ],
            extras: Vec::new(),
        })
    }

    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError> {
        let mut split = split_for_validation(cases);
        // Train with no missing edges: each set of them is searched as a pattern of its own, with
        // other stars.
        (split.training.iter_mut()).for_each(|case| case.options.max_missing_edges = 0);
        let queries = solve_exactly(training, &split.training)?;
        let validation = ValidationSet::new::<Self>(training, &split.held_out)?;
        let schedule = ranked_training::dagger_schedule::<Self>(
            training,
            self.dagger,
            self.exact.network.is_trained(),
        );
        // Target plans may use half of the loss of accuracy that is allowed. The other half is left
        // for the policy's wrong halts.
        let accuracy_goal = PlanGoal::Accuracy(1.0_f64.midpoint(training.quality_target::<Self>()));
        let rounds = (&schedule[..], &self.device);
        Ok(vec![
            LearningCurve {
                name: "l2p-fetch against star, on the validation queries",
                speedups: self
                    .exact
                    .train(PlanGoal::Proof, &queries, &validation, rounds)?,
            },
            LearningCurve {
                name: "l2p against star, on the validation queries",
                speedups: self
                    .halting
                    .train(accuracy_goal, &queries, &validation, rounds)?,
            },
        ])
    }

    fn prepare(&self, _: &Arc<Graph>) -> Result<L2pPlanners, ModelError> {
        let halting = MlpPlanner::new(&self.halting.network)?;
        Ok(L2pPlanners {
            exact: Arc::new(MlpPlanner::new(&self.exact.network)?),
            halting: Arc::new(halting.halting_above(self.halting.settings.threshold)),
        })
    }

    fn run(
        model_use: ModelUse<'_, L2pPlanners>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<TrialWithAnswer, ModelError> {
        let planner = match model_use {
            ModelUse::None => return Ok(ranked_training::valued_trial(case.run(graph)?)),
            ModelUse::Lossy(both) if case.options.plan.rank != RankMode::L2pFetch => &both.halting,
            ModelUse::Lossy(both) | ModelUse::Exact(both) => &both.exact,
        };
        let start = |query| RankedSearch::with_planner(query, Arc::clone(planner));
        Ok(ranked_training::valued_trial(
            case.run_ranked(graph, start)?,
        ))
    }
}
