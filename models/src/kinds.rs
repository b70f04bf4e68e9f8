//! The one list of learned methods.

use crate::{L2pModel, ModelKind, OracleModel, OrderModel, ScaleModel};

/// Every kind of model. The commands, the store, retraining, replication and the audit all follow
/// this list. Which queries use a model is decided apart from it, in `seine-actors`.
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
