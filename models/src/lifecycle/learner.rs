//! What a learned method must provide.

use std::sync::Arc;

use crate::workload::{LearningCurve, QueryCase, QueryTrial};
use seine_engine::{Graph, Plan};
use serde::de::DeserializeOwned;

use super::TrainingContext;
use crate::neural::NetworkWeights;
use crate::{ComputeDevice, ModelError};

/// A learned method. It takes part in everything once it is listed in [`crate::KINDS`].
pub trait Learner: Sized + 'static {
    /// Its name in commands and in the store.
    const KIND: &str;
    /// What it learns, for `seine train --help`.
    const DESCRIPTION: &str;
    /// A checkpoint of another version is refused.
    const FEATURE_VERSION: u32;
    /// The passes over the queries that a first training makes, unless told otherwise.
    const EPOCHS: usize;
    /// The ways to train it, each with its description. The first is the default.
    const METHODS: &[(&str, &str)] = &[];
    /// Whether it can help a query whose answer must be exact.
    const HAS_EXACT_USE: bool = true;
    /// If it has a use that may lose matches, the mean quality that this must keep by default.
    const QUALITY_TARGET: Option<f64> = None;

    /// What the actors are given: usually one of the engine's traits, in an `Arc`.
    type Prepared: Clone + Send + Sync + 'static;

    /// Whether it learns from this query, and is judged on it.
    fn applies_to(case: &QueryCase) -> bool;

    /// Whether a request with this plan names the model, and cannot be answered without one.
    fn is_named_by(_plan: &Plan) -> bool {
        false
    }

    /// An untrained model, which infers on the CPU. `method` is one of [`Self::METHODS`].
    fn untrained(method: Option<&str>, seed: u64) -> Self;

    /// A model from what [`Self::save`] gave, inferring on `device`. `saved` may come from any
    /// file, so nothing in it is trusted.
    fn load(saved: &SavedModel, device: &ComputeDevice) -> Result<Self, ModelError>;

    /// All that is needed to serve it and to train it further.
    fn save(&self) -> Result<SavedModel, ModelError>;

    /// Learns from `cases`, starting from its present weights. It calls [`TrainingContext::step`] or
    /// [`Pace::breathe`](super::Pace::breathe) every few milliseconds.
    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError>;

    /// Readies it for a graph, off the path of queries. The result serves every version that has
    /// the same base.
    fn prepare(&self, graph: &Arc<Graph>) -> Result<Self::Prepared, ModelError>;

    /// Runs a query on this thread, with inference counted, within the case's timeout.
    fn run(
        help: ModelUse<'_, Self::Prepared>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<ValuedTrial, ModelError>;

    /// Its paper's baseline and its own plans, by name, for the report of `seine train`. None are
    /// needed if that baseline is `auto` with no model.
    fn paper_plans() -> Vec<(String, Plan)> {
        Vec::new()
    }
}

/// A model apart from any device.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SavedModel {
    /// The learner's own.
    pub settings: serde_json::Value,
    /// Each network's weights and optimiser state.
    pub networks: Vec<NetworkWeights>,
    /// Anything else, such as embeddings. Vertices are named by id, as their numbers change.
    pub extras: Vec<u8>,
}

impl SavedModel {
    /// [`Self::settings`], as the learner's own type.
    pub(crate) fn parse_settings<T: DeserializeOwned>(&self) -> Result<T, ModelError> {
        serde_json::from_value(self.settings.clone())
            .map_err(|error| ModelError::Incompatible(format!("its settings: {error}")))
    }
}

/// How a model may help a query.
#[derive(Debug)]
pub enum ModelUse<'a, S: ?Sized> {
    /// Not at all: the exact plan that a graph with no model gets.
    None,
    /// As under `auto`, losing nothing.
    Exact(&'a S),
    /// As for a request with `approximate: true`: under `auto`, or the plan that the case names.
    Lossy(&'a S),
}

impl<S: ?Sized> Clone for ModelUse<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: ?Sized> Copy for ModelUse<'_, S> {}

impl<'a, S: ?Sized> ModelUse<'a, S> {
    /// The model, if there is one.
    pub fn model(self) -> Option<&'a S> {
        match self {
            Self::None => None,
            Self::Exact(model) | Self::Lossy(model) => Some(model),
        }
    }
}

/// One run of a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValuedTrial {
    /// What it cost.
    pub trial: QueryTrial,
    /// The matches found or, for a ranked query, the sum of their scores.
    pub worth: f64,
}

impl ValuedTrial {
    /// The share of this exact answer that an answer of that worth has: recall, or accuracy.
    /// `None` if this one did not come in time.
    pub fn quality_of(&self, worth: f64) -> Option<f64> {
        let share = match self.worth > 0.0 {
            true => (worth / self.worth).min(1.0),
            false => 1.0,
        };
        self.trial.is_solved().then_some(share)
    }
}

/// For a query whose answer is worth its count.
impl From<QueryTrial> for ValuedTrial {
    fn from(trial: QueryTrial) -> Self {
        let worth = trial.count.unwrap_or(0) as f64;
        Self { trial, worth }
    }
}
