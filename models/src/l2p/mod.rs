//! Policies that plan a search by stars, after L2P (Namaki et al., 2017): which star to fetch
//! from, how much, and when to halt. They imitate plans that a beam search finds.

mod bayes;
mod beam;
mod episode;
mod imitation;
mod network;
mod plans;
mod policy;
#[cfg(test)]
mod tests;
mod walk;

use std::sync::Arc;

use crate::workload::{Case, Curve};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{Graph, Plan, Planners, Rank, RankedSearch};
use serde::{Deserialize, Serialize};

use crate::parameters::{Parameters, Weights};
use crate::ranking::{self, Validation, divide, solve};
use crate::{Device, Help, Learner, ModelError, Outcome, Saved, Training};
use network::Frozen;
use plans::Goal;
use policy::Policy;

/// The learned plans `l2p-fetch` and `l2p`. They suit any graph.
#[derive(Clone, Debug)]
pub struct L2pModel {
    dagger: bool,
    /// The quickest way to prove an answer is seldom the quickest way to find it, so each has its
    /// own policy.
    exact: Policy,
    halting: Policy,
    device: Device,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    dagger: bool,
    exact: policy::Settings,
    halting: policy::Settings,
}

impl Learner for L2pModel {
    const KIND: &str = "l2p";
    const ABOUT: &str = "Learn where a fuzzy query's search should look next, and when it may stop";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 6;
    const METHODS: &[(&str, &str)] = &[
        (
            "dagger",
            "Imitates target plans, then learns from its own mistakes",
        ),
        ("imitation", "Only imitates target plans"),
    ];
    const TARGET: Option<f64> = Some(0.94);

    type Served = Planners;

    fn takes(case: &Case) -> bool {
        ranking::takes(case)
    }

    fn is_named_by(plan: &Plan) -> bool {
        matches!(plan.rank, Rank::L2p | Rank::L2pFetch)
    }

    fn fresh(method: Option<&str>, seed: u64) -> Self {
        let (mut random, device) = (Pcg64::seed_from_u64(seed), Device::cpu());
        let [exact, halting] = [(); 2].map(|()| Policy {
            network: Parameters::new(
                &Weights::random(network::shapes(), &mut random),
                &device.handle,
            ),
            settings: policy::Settings::default(),
        });
        Self {
            dagger: method != Some("imitation"),
            exact,
            halting,
            device,
        }
    }

    fn load(saved: &Saved, device: &Device) -> Result<Self, ModelError> {
        let settings: Settings = saved.parse_settings()?;
        let policy = |weights, settings| Policy {
            network: Parameters::new(weights, &device.handle),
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

    fn save(&self) -> Result<Saved, ModelError> {
        Ok(Saved {
            settings: serde_json::json!(Settings {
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

    fn train(&mut self, training: &Training<'_>, cases: &[Case]) -> Result<Vec<Curve>, ModelError> {
        let mut split = divide(cases);
        // Each set of missing edges is searched as a pattern of its own, with other stars.
        (split.training.iter_mut()).for_each(|case| case.options.max_missing_edges = 0);
        let queries = solve(training, &split.training)?;
        let validation = Validation::new::<Self>(training, &split.held_out)?;
        let schedule =
            ranking::schedule::<Self>(training, self.dagger, self.exact.network.is_trained());
        // The other half of the loss that is allowed is left for wrong halts.
        let share = Goal::Share(1.0_f64.midpoint(training.target::<Self>()));
        let rounds = (&schedule[..], &self.device);
        Ok(vec![
            Curve {
                name: "l2p-fetch against star, on the validation queries",
                speedups: self
                    .exact
                    .train(Goal::Proof, &queries, &validation, rounds)?,
            },
            Curve {
                name: "l2p against star, on the validation queries",
                speedups: self.halting.train(share, &queries, &validation, rounds)?,
            },
        ])
    }

    fn prepare(&self, _: &Arc<Graph>) -> Result<Planners, ModelError> {
        let halting = Frozen::new(&self.halting.network)?;
        Ok(Planners {
            exact: Arc::new(Frozen::new(&self.exact.network)?),
            halting: Arc::new(halting.halting_above(self.halting.settings.threshold)),
        })
    }

    fn run(
        help: Help<'_, Planners>,
        graph: &Arc<Graph>,
        case: &Case,
    ) -> Result<Outcome, ModelError> {
        let planner = match help {
            Help::None => return Ok(ranking::outcome(case.run(graph)?)),
            Help::Lossy(both) if case.options.plan.rank != Rank::L2pFetch => &both.halting,
            Help::Lossy(both) | Help::Exact(both) => &both.exact,
        };
        let start = |query| RankedSearch::planned(query, Arc::clone(planner));
        Ok(ranking::outcome(case.run_ranked(graph, start)?))
    }
}
