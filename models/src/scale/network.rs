//! The MLP that scores the actions of a selection.

use seine_engine::{ACTION_FEATURES, ActionFeatures, SelectionPolicy};

use crate::ModelError;
use crate::neural::mlp::{self, PlainMlp};
use crate::neural::{MatrixShape, TensorParameters};

const WIDTH: usize = 16;

/// Maps an action's features to its score.
type SelectionMlp = PlainMlp<ACTION_FEATURES, WIDTH, 1>;

pub(super) fn shapes() -> Vec<MatrixShape> {
    mlp::shapes(ACTION_FEATURES, WIDTH, 1)
}

/// SCALE's trained network, as the engine's [`SelectionPolicy`]. It runs without burn, because one
/// call into burn costs as much as a whole selection.
#[derive(Clone, Debug)]
pub(super) struct MlpSelectionPolicy(SelectionMlp);

impl MlpSelectionPolicy {
    pub(super) fn new(parameters: &TensorParameters) -> Result<Self, ModelError> {
        SelectionMlp::new(parameters).map(Self)
    }
}

impl SelectionPolicy for MlpSelectionPolicy {
    fn score(&self, action: &ActionFeatures) -> f32 {
        self.0.output(&self.0.hidden(&action.0), 0)
    }
}
