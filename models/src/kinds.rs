//! The one list of learned methods.

use crate::{Kind, L2pModel, OracleModel, OrderModel, ScaleModel};

/// Every kind of model. Training, the store, serving, retraining and the audit all follow it.
pub static KINDS: &[Kind] = &[
    Kind::of::<OrderModel>(),
    Kind::of::<OracleModel>(),
    Kind::of::<L2pModel>(),
    Kind::of::<ScaleModel>(),
];

impl Kind {
    /// The listed kind of this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        KINDS.iter().find(|kind| kind.name == name)
    }
}
