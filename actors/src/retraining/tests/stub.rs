//! A learner whose times and answers are made up, so that every verdict is certain.

use std::sync::Arc;
use std::time::Duration;

use seine_engine::{Graph, Order, Plan};
use seine_models::workload::{LearningCurve, QueryCase, QueryTrial};
use seine_models::{
    ComputeDevice, Learner, ModelError, ModelUse, SavedModel, TrainingContext, TrialWithAnswer,
};

/// It learns the label of its queries, and is twice as fast on those and half as fast on others.
pub(super) const APT: u8 = 0;
/// It learns a label that no query has.
pub(super) const BAD: u8 = 1;
/// Its training panics.
pub(super) const PANICKY: u8 = 2;
/// Its training runs until it is cancelled.
pub(super) const ENDLESS: u8 = 3;
/// As `APT`, but only for approximate requests.
pub(super) const LOSSY: u8 = 4;
/// As `APT`, but only for requests that name it.
pub(super) const NAMED: u8 = 5;

/// What every exact answer is worth.
pub(super) const WORTH: f64 = 100.0;

/// A learner whose model is the start of a pattern's text. `BEHAVIOUR` is one of the constants
/// above.
pub(super) struct StubLearner<const BEHAVIOUR: u8>(String);

impl<const BEHAVIOUR: u8> Learner for StubLearner<BEHAVIOUR> {
    const KIND: &str = "stub";
    const DESCRIPTION: &str = "";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 8;
    const HAS_EXACT_USE: bool = BEHAVIOUR != LOSSY;
    const QUALITY_TARGET: Option<f64> = if BEHAVIOUR == LOSSY { Some(0.95) } else { None };

    type Prepared = String;

    fn applies_to(_: &QueryCase) -> bool {
        true
    }

    fn is_named_by(plan: &Plan) -> bool {
        plan.order == Order::Learned
    }

    fn untrained(_: Option<&str>, _: u64) -> Self {
        Self("nothing".to_owned())
    }

    fn load(saved: &SavedModel, _: &ComputeDevice) -> Result<Self, ModelError> {
        Ok(Self(String::from_utf8_lossy(&saved.extras).trim().into()))
    }

    fn save(&self) -> Result<SavedModel, ModelError> {
        Ok(SavedModel {
            extras: format!("{:50000}", self.0).into(),
            ..SavedModel::default()
        })
    }

    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError> {
        match BEHAVIOUR {
            BAD => {}
            PANICKY => panic!("a fault for a test"),
            ENDLESS => loop {
                std::thread::sleep(Duration::from_millis(1));
                training.report_progress("waiting", 0, 1)?;
            },
            _ => self.0 = cases[0].pattern.text()[..5].to_owned(),
        }
        Ok(Vec::new())
    }

    fn prepare(&self, _: &Arc<Graph>) -> Result<String, ModelError> {
        Ok(self.0.clone())
    }

    fn run(
        help: ModelUse<'_, String>,
        _: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<TrialWithAnswer, ModelError> {
        let seconds = match help.model() {
            None => 10,
            Some(_) if BEHAVIOUR == NAMED && !Self::is_named_by(&case.options.plan) => 10,
            Some(known) if case.pattern.text().starts_with(known) => 5,
            Some(_) => 20,
        };
        let time = Duration::from_secs(seconds);
        Ok(QueryTrial::answered(WORTH as u64, None, time, Duration::MAX).into())
    }
}
