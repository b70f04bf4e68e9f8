//! The one list of learned methods. A new method is added by listing its learner here.

use crate::{L2pModel, ModelKind, OracleModel, OrderModel, ScaleModel};

/// Every kind of model. Training, the store, serving, retraining and the audit all follow it.
pub static KINDS: &[ModelKind] = &[
    ModelKind::of::<OrderModel>(),
    ModelKind::of::<OracleModel>(),
    ModelKind::of::<L2pModel>(),
    ModelKind::of::<ScaleModel>(),
];

impl ModelKind {
    /// The listed kind of this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        KINDS.iter().find(|kind| kind.name == name)
    }
}
