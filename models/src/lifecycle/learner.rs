//! The [`Learner`] trait, which a learned method implements, and the types in its signatures.

use std::sync::Arc;

use seine_engine::{Graph, Plan};
use serde::de::DeserializeOwned;

use super::TrainingContext;
use crate::neural::NetworkWeights;
use crate::workload::{LearningCurve, QueryCase, QueryTrial};
use crate::{ComputeDevice, ModelError};

/// A learned method. Once it is listed in [`crate::KINDS`], the commands, the store and the
/// daemon's retraining all work with it.
pub trait Learner: Sized + 'static {
    /// Its name in commands and in the store.
    const KIND: &str;
    /// What it learns, for `seine train --help`.
    const DESCRIPTION: &str;
    /// The version of its input features. Raise it whenever their meaning changes: a checkpoint of
    /// another version is refused.
    const FEATURE_VERSION: u32;
    /// The passes over the queries that a first training makes, unless told otherwise.
    const EPOCHS: usize;
    /// The ways to train it, each with its description. The first is the default.
    const METHODS: &[(&str, &str)] = &[];
    /// Whether it can help a query whose answer must be exact.
    const HAS_EXACT_USE: bool = true;
    /// The mean quality (see [`TrialWithAnswer::quality_of`]) that its lossy plan must keep by default.
    /// A lossy plan is one that may lose matches. `None` if it has no such plan.
    const QUALITY_TARGET: Option<f64> = None;

    /// The model in the form that answers queries: usually one of the engine's traits, in an `Arc`.
    type Prepared: Clone + Send + Sync + 'static;

    /// Whether the method can help this query. It is trained and evaluated on such queries alone.
    fn applies_to(case: &QueryCase) -> bool;

    /// Whether a request with this plan names the model, and cannot be answered without one.
    fn is_named_by(_plan: &Plan) -> bool {
        false
    }

    /// An untrained model, which infers on the CPU. `method` is one of [`Self::METHODS`].
    fn untrained(method: Option<&str>, seed: u64) -> Self;

    /// Restores a model from what [`Self::save`] gave, to infer on `device`. `saved` may come from
    /// any file, so nothing in it is trusted.
    fn load(saved: &SavedModel, device: &ComputeDevice) -> Result<Self, ModelError>;

    /// All that is needed to serve it and to train it further.
    fn save(&self) -> Result<SavedModel, ModelError>;

    /// Learns from `cases`, starting from its present weights. It must call
    /// [`TrainingContext::report_progress`] or
    /// [`CpuThrottle::pause_if_due`](super::CpuThrottle::pause_if_due) every few milliseconds, as
    /// that is how a daemon limits and cancels it.
    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError>;

    /// Does the work that depends on the graph, such as computing embeddings, so that no query has
    /// to. The result serves every snapshot that has the same base.
    fn prepare(&self, graph: &Arc<Graph>) -> Result<Self::Prepared, ModelError>;

    /// Runs a query on this thread, within the case's timeout. The time includes inference.
    fn run(
        model_use: ModelUse<'_, Self::Prepared>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<TrialWithAnswer, ModelError>;

    /// The baseline of the method's paper and the method's own plans, each with a name, which
    /// `seine train` times for its report. None are needed if that baseline is `auto` with no
    /// model.
    fn paper_plans() -> Vec<(String, Plan)> {
        Vec::new()
    }
}

/// A model as plain data, which belongs to no device and no learner's type.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SavedModel {
    /// The learner's hyperparameters, in a form of its own choosing.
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

/// Whether a run of a query uses a model, and whether the model may lose matches.
#[derive(Debug)]
pub enum ModelUse<'a, S: ?Sized> {
    /// No model: the exact plan that a graph without one gets.
    None,
    /// The model is used as `auto` uses it for an exact request, so no match may be lost.
    Exact(&'a S),
    /// The model is used as for a request with `approximate: true`, under `auto` or under the plan
    /// that the case names.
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

/// One timed run of a query, with a measure of its answer by which a lossy plan can be compared
/// with the exact one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TrialWithAnswer {
    /// How long it took, and how it ended.
    pub trial: QueryTrial,
    /// The number of matches or, for a ranked query, the sum of their scores.
    pub answer_value: f64,
}

impl TrialWithAnswer {
    /// Taking this run as the exact answer, gives the quality of another answer of that `answer_value`,
    /// from 0 to 1: its recall or, for a ranked query, its share of the total score. `None` if this
    /// run timed out.
    pub fn quality_of(&self, answer_value: f64) -> Option<f64> {
        let share = match self.answer_value > 0.0 {
            true => (answer_value / self.answer_value).min(1.0),
            false => 1.0,
        };
        self.trial.is_solved().then_some(share)
    }
}

/// For an unranked query, whose answer is measured by its number of matches.
impl From<QueryTrial> for TrialWithAnswer {
    fn from(trial: QueryTrial) -> Self {
        let answer_value = trial.count.unwrap_or(0) as f64;
        Self {
            trial,
            answer_value,
        }
    }
}
