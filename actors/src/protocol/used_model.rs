//! The models that helped to answer a query.

use serde::Serializer;

/// A model that a query used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UsedModel {
    /// Its kind.
    pub kind: &'static str,
    /// Its generation.
    pub generation: u64,
    /// The plan that it served, if that may have lost matches.
    pub lossy_plan: Option<&'static str>,
}

/// As an object of generations by kind.
pub(super) fn serialize_by_kind<S: Serializer>(
    models: &[UsedModel],
    to: S,
) -> Result<S::Ok, S::Error> {
    to.collect_map(models.iter().map(|used| (used.kind, used.generation)))
}
