//! The models that helped to answer a query.

use serde::Serializer;

use super::Stats;
use crate::models::Chosen;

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

impl Stats {
    /// Names a model that cannot change the answer.
    pub fn used<T>(&mut self, chosen: &Chosen<T>) {
        self.name_model(chosen.name(), None);
    }

    /// Names a model that may lose matches under `plan`, which opens the answer to the audit.
    pub fn used_lossy<T>(&mut self, chosen: &Chosen<T>, plan: &'static str) {
        self.name_model(chosen.name(), Some(plan));
    }

    fn name_model(&mut self, (kind, generation): (&'static str, u64), plan: Option<&'static str>) {
        self.models.retain(|used| used.kind != kind);
        self.models.push(UsedModel {
            kind,
            generation,
            lossy_plan: plan,
        });
    }
}

/// As an object of generations by kind.
pub(super) fn by_kind<S: Serializer>(models: &[UsedModel], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(models.iter().map(|used| (used.kind, used.generation)))
}
