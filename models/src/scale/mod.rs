//! A policy that selects a small subgraph in which to answer a ranked query, after SCALE
//! (Chowdhury et al., 2017). It imitates an oracle, and is then corrected by DAgger.

mod calibration;
mod imitation;
mod network;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use crate::workload::{Case, Curve};
use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{
    Graph, OneHopIndex, Plan, Rank, SelectedSearch, SelectionBounds, SelectionPolicy, Selector,
};
use serde::{Deserialize, Serialize};

use crate::parameters::{Parameters, Weights};
use crate::ranking::{self, Validation, Verdict, divide, solve};
use crate::{Device, Help, Learner, ModelError, Outcome, Saved, Training};
use calibration::Calibration;
use imitation::Experience;
use network::Frozen;

const STEPS_PER_ROUND: usize = 400;
const WIDE_BEAM: usize = 3;
const WIDEST_BEAM: usize = 100;
/// Training goes further than a query would, to see what a cutoff loses.
const EXPLORING: SelectionBounds = SelectionBounds {
    size: 256,
    slack: 0.005,
    ..SelectionBounds::NONE
};
/// Rounds are compared with these, each at its own best cutoff.
const COMPARING: SelectionBounds = SelectionBounds {
    size: 512,
    slack: 0.015,
    ..SelectionBounds::NONE
};

/// A learned selection policy, with the bounds that keep its target. It suits any graph.
#[derive(Clone, Debug)]
pub struct ScaleModel {
    settings: Settings,
    policy: Parameters,
    device: Device,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    dagger: bool,
    size: usize,
    beam: usize,
    slack: f32,
    cutoff: f32,
    /// On the queries that the bounds were chosen on.
    accuracy: f64,
}

impl ScaleModel {
    /// For a policy of any kind, the bounds that training would choose on these queries.
    pub fn calibrate(
        training: &Training<'_>,
        policy: Arc<dyn SelectionPolicy>,
        beam: usize,
        cases: &[Case],
    ) -> Result<Selector, ModelError> {
        let mut selector = Selector {
            policy,
            index: Arc::new(OneHopIndex::new(training.graph)),
            bounds: SelectionBounds { beam, ..COMPARING },
        };
        let calibration = Calibration(Validation::new::<Self>(training, &divide(cases).held_out)?);
        selector.bounds = calibration.best(&selector)?.0;
        Ok(selector)
    }
}

impl Learner for ScaleModel {
    const KIND: &str = "scale";
    const ABOUT: &str = "Learn which small part of the graph holds a fuzzy query's best matches";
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
    const TARGET: Option<f64> = Some(0.95);

    type Served = Selector;

    fn takes(case: &Case) -> bool {
        ranking::takes(case)
    }

    fn is_named_by(plan: &Plan) -> bool {
        plan.rank == Rank::Scale
    }

    fn fresh(method: Option<&str>, seed: u64) -> Self {
        let weights = Weights::random(network::shapes(), &mut Pcg64::seed_from_u64(seed));
        let device = Device::cpu();
        Self {
            settings: Settings {
                dagger: method != Some("imitation"),
                size: COMPARING.size,
                beam: if method == Some("beam") { WIDE_BEAM } else { 1 },
                slack: COMPARING.slack,
                cutoff: COMPARING.cutoff,
                accuracy: 0.0,
            },
            policy: Parameters::new(&weights, &device.handle),
            device,
        }
    }

    fn load(saved: &Saved, device: &Device) -> Result<Self, ModelError> {
        let settings: Settings = saved.parse_settings()?;
        match &saved.networks[..] {
            [policy]
                if policy.shapes == network::shapes()
                    && (1..=WIDEST_BEAM).contains(&settings.beam)
                    && (0.0..=1.0).contains(&settings.slack) =>
            {
                Ok(Self {
                    settings,
                    policy: Parameters::new(policy, &device.handle),
                    device: device.clone(),
                })
            }
            _ => Err(ModelError::Incompatible(
                "its network or bounds are not those of a selection policy".to_owned(),
            )),
        }
    }

    fn save(&self) -> Result<Saved, ModelError> {
        Ok(Saved {
            settings: serde_json::json!(self.settings),
            networks: vec![self.policy.weights()?],
            extras: Vec::new(),
        })
    }

    fn train(&mut self, training: &Training<'_>, cases: &[Case]) -> Result<Vec<Curve>, ModelError> {
        let split = divide(cases);
        let taught = solve(training, &split.training)?;
        let calibration = Calibration(Validation::new::<Self>(training, &split.held_out)?);
        let (mut random, beam) = (Pcg64::seed_from_u64(training.seed), self.settings.beam);
        let mut selector = self.prepare(training.graph)?;
        let mut policy = self.policy.copy_to(training.device)?;
        let (mut experience, mut savings) = (Experience::default(), Vec::new());
        let mut best: Option<Verdict> = None;
        let schedule =
            ranking::schedule::<Self>(training, self.settings.dagger, self.policy.is_trained());
        for guidance in schedule {
            selector.bounds = EXPLORING;
            experience.gather(training, &taught, &selector, guidance)?;
            experience.fit(training, &mut policy, STEPS_PER_ROUND, &mut random)?;
            selector.policy = Arc::new(Frozen::new(&policy)?);
            selector.bounds = SelectionBounds { beam, ..COMPARING };
            let (_, verdict) = calibration.best_cutoff(&selector)?;
            savings.push(verdict.saving);
            if best.is_none_or(|best| verdict.beats(&best)) {
                (best, self.policy) = (Some(verdict), policy.copy_to(&self.device)?);
            }
        }
        selector.policy = Arc::new(Frozen::new(&self.policy)?);
        let ((bounds, verdict), settings) = (calibration.best(&selector)?, &mut self.settings);
        (settings.size, settings.slack) = (bounds.size, bounds.slack);
        (settings.cutoff, settings.accuracy) = (bounds.cutoff, verdict.accuracy);
        Ok(vec![Curve {
            name: "scale against star, on the validation queries",
            speedups: savings,
        }])
    }

    fn prepare(&self, graph: &Arc<Graph>) -> Result<Selector, ModelError> {
        Ok(Selector {
            policy: Arc::new(Frozen::new(&self.policy)?),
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
        help: Help<'_, Selector>,
        graph: &Arc<Graph>,
        case: &Case,
    ) -> Result<Outcome, ModelError> {
        let trial = match help {
            Help::Lossy(selector) => {
                case.run_ranked(graph, |query| SelectedSearch::new(query, selector.clone()))?
            }
            Help::None | Help::Exact(_) => case.run(graph)?,
        };
        Ok(ranking::outcome(trial))
    }
}
