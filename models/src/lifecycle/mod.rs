//! What every learner goes through: split the queries, train, evaluate, checkpoint, serve.

mod checkpoint;
mod evaluation;
mod history;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use seine_engine::{Graph, Plan, Semantics};
use seine_measure::{Case, Curve, Series, Trial};

pub use checkpoint::{About, Checkpoint};
pub use evaluation::{Evaluation, PlanTotal};
pub use history::{Entry, History, InService, Stored};

use crate::parameters::Weights;
use crate::{Device, ModelError};

/// Evaluation runs each query several times, so it cannot wait as long as a user would.
const LONGEST_TRIAL: Duration = Duration::from_secs(1);
/// The least of several times is the one that other work on the machine disturbed least.
const TIMINGS: usize = 3;

/// A learned method.
pub trait Learner: Sized {
    /// Its name in commands and in the store.
    const KIND: &str;
    /// A checkpoint of another version is refused.
    const FEATURE_VERSION: u32;
    /// The passes over the queries that a first training makes, unless told otherwise.
    const EPOCHS: usize;

    /// A model from what [`Self::save`] gave, inferring on `device`.
    fn load(
        settings: &serde_json::Value,
        networks: &[Weights],
        device: &Device,
    ) -> Result<Self, ModelError>;

    /// Its settings, and each network's weights and optimiser state.
    fn save(&self) -> Result<(serde_json::Value, Vec<Weights>), ModelError>;

    /// Learns from `cases`, starting from its present weights.
    fn train(&mut self, training: &Training<'_>, cases: &[Case]) -> Result<Vec<Curve>, ModelError>;

    /// Runs a query with the model's help, if there is one.
    fn run(model: Option<&Arc<Self>>, graph: &Arc<Graph>, case: &Case)
    -> Result<Trial, ModelError>;

    /// Its paper's baseline and its own plan, by name, for the report.
    fn paper_plans() -> Vec<(String, Plan)>;
}

/// One run of training.
pub struct Training<'a> {
    /// The graph that the queries are for.
    pub graph: &'a Arc<Graph>,
    /// On the CPU, the same seed and queries give the same weights, whatever `threads` is.
    pub seed: u64,
    /// Passes over the queries.
    pub epochs: usize,
    /// For the searches that training runs.
    pub threads: usize,
    /// Computes the gradients.
    pub device: &'a Device,
    /// Told each stage's name, how much of it is done, and of how much.
    pub progress: &'a (dyn Fn(&str, usize, usize) + Sync),
}

/// Queries, divided.
#[derive(Debug)]
pub struct Split {
    /// To learn from.
    pub training: Vec<Case>,
    /// To be judged on.
    pub held_out: Vec<Case>,
}

impl Split {
    /// Holds out about `share` of the different queries. A query's side follows from a hash of it,
    /// so that a repeat is never on both, and it seldom changes sides as the workload grows.
    pub fn new(mut cases: Vec<Case>, share: f64) -> Result<Self, ModelError> {
        let hash = |case: &Case| {
            let identity = format!("{}{:?}", case.pattern.text(), case.parameters);
            crc32fast::hash(identity.as_bytes())
        };
        cases.retain(|case| case.options.semantics != Semantics::Simulation);
        let mut hashes: Vec<u32> = cases.iter().map(hash).collect();
        hashes.sort_unstable();
        hashes.dedup();
        if hashes.len() < 2 {
            return Err(ModelError::TooFewQueries(hashes.len()));
        }
        let held = ((hashes.len() as f64 * share).round() as usize).clamp(1, hashes.len() - 1);
        let (held_out, training) = (cases.into_iter()).partition(|case| hash(case) < hashes[held]);
        Ok(Self { training, held_out })
    }
}

impl Training<'_> {
    /// Trains `model`, and judges it against `auto` with no model and with the one in service.
    pub fn run<L: Learner>(
        &self,
        mut model: L,
        in_service: Option<&Arc<L>>,
        split: &Split,
    ) -> Result<(Checkpoint, Vec<Curve>), ModelError> {
        tracing::info!(kind = L::KIND, "training on {}", self.device);
        let curves = model.train(self, &split.training)?;
        let (settings, networks) = model.save()?;
        let about = About {
            kind: L::KIND.to_owned(),
            feature_version: L::FEATURE_VERSION,
            settings,
            trained_at: (SystemTime::UNIX_EPOCH.elapsed()).map_or(0, |time| time.as_secs()),
            graph_size: size(self.graph),
            evaluation: self.evaluate(&Arc::new(model), in_service, split)?,
        };
        Ok((Checkpoint { about, networks }, curves))
    }

    fn evaluate<L: Learner>(
        &self,
        model: &Arc<L>,
        in_service: Option<&Arc<L>>,
        split: &Split,
    ) -> Result<Evaluation, ModelError> {
        let mut contenders = vec![("auto, with this model", Some(model)), ("auto", None)];
        contenders.extend(in_service.map(|old| ("auto, with the model in service", Some(old))));
        let plans = L::paper_plans();
        let mut trials = vec![Vec::new(); contenders.len() + plans.len()];
        for (done, case) in split.held_out.iter().enumerate() {
            (self.progress)("evaluating", done, split.held_out.len());
            let run = |model, plan| {
                let mut case = case.with_plan(plan);
                case.timeout = case.timeout.min(LONGEST_TRIAL);
                L::run(model, self.graph, &case)
            };
            let (timed, reported) = trials.split_at_mut(contenders.len());
            // In turns, so that a busy moment does not fall on one contender alone.
            for _ in 0..TIMINGS {
                for (trials, &(_, model)) in timed.iter_mut().zip(&contenders) {
                    keep_fastest(trials, done, run(model, Plan::default())?);
                }
            }
            for (trials, &(_, plan)) in reported.iter_mut().zip(&plans) {
                trials.push(run(Some(model), plan)?);
            }
        }
        let names = contenders.iter().map(|&(name, _)| name);
        let names = names.chain(plans.iter().map(|(name, _)| name.as_str()));
        let series: Vec<_> = (names.zip(trials))
            .map(|(name, trials)| Series::new(name, trials))
            .collect();
        let (rivals, others) = series[1..].split_at(contenders.len() - 1);
        let trained_on = split.training.len();
        Ok(Evaluation::new(trained_on, &series[0], rivals, others))
    }
}

fn keep_fastest(trials: &mut Vec<Trial>, at: usize, trial: Trial) {
    match trials.get_mut(at) {
        Some(kept) if kept.seconds <= trial.seconds => {}
        Some(kept) => *kept = trial,
        None => trials.push(trial),
    }
}

fn size(graph: &Graph) -> [u64; 2] {
    [graph.vertex_count() as u64, graph.edge_count() as u64]
}

impl Checkpoint {
    /// The model, inferring on `device`, whichever device trained it.
    pub fn load<L: Learner>(&self, device: &Device) -> Result<L, ModelError> {
        let About {
            kind,
            feature_version,
            settings,
            ..
        } = &self.about;
        if kind != L::KIND {
            let cause = format!("it is of the kind {kind:?}, not {:?}", L::KIND);
            return Err(ModelError::Incompatible(cause));
        }
        if *feature_version != L::FEATURE_VERSION {
            return Err(ModelError::Incompatible(format!(
                "its features are version {feature_version}, and this release's are {}; train again",
                L::FEATURE_VERSION
            )));
        }
        L::load(settings, &self.networks, device)
    }
}
