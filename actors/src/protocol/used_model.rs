//! The models that helped to answer a query.

use serde::Serializer;

/// The identity of a model that a query was given, as the response's `stats.models` reports it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UsedModel {
    /// The kind of model, such as `order`.
    pub kind: &'static str,
    /// Its generation.
    pub generation: u64,
    /// The name of the plan that it served, if that may have lost matches. The audit reads this.
    pub lossy_plan: Option<&'static str>,
}

/// Writes the models as an object that maps each kind to its generation.
pub(super) fn serialize_by_kind<S: Serializer>(
    models: &[UsedModel],
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_map(models.iter().map(|used| (used.kind, used.generation)))
}
