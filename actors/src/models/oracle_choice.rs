//! Chooses whether a query's search asks the learned oracle, and with which model and policy.

use std::sync::Arc;

use seine_engine::{Oracle, OracleMode, OraclePolicy, Query, Semantics};

use super::served::{ChosenModel, ServedModel};
use super::set::ModelSet;
use crate::protocol::{QueryError, QueryStats, Response};

const KIND: &str = "oracle";
const IGNORED_UNDER_SIMULATION: &str =
    "`plan.oracle` has no effect under simulation, which has no search";

/// An oracle model picked for one query.
type ChosenOracle = ChosenModel<Arc<dyn Oracle>>;

/// The oracle model that one query asks, and how its search acts on the predictions.
pub(crate) struct OracleChoice {
    chosen: ChosenOracle,
    pub(crate) policy: OraclePolicy,
}

impl OracleChoice {
    /// The model for a request that names an oracle mode, or `None` for `auto` and `off`. A missing
    /// model is an error, even for a query that could not use it.
    pub(crate) fn named(
        models: &ModelSet,
        mode: OracleMode,
    ) -> Result<Option<ChosenOracle>, QueryError> {
        match mode {
            OracleMode::Auto | OracleMode::Off => Ok(None),
            _ => models.named(KIND, "plan.oracle", mode.name()).map(Some),
        }
    }

    /// Picks the oracle for a query, or `None` if it is to be searched without one. The response
    /// gets the model's generation, or a warning if the requested mode is not followed.
    pub(crate) fn choose(
        models: &ModelSet,
        query: &Query,
        approximate: bool,
        response: &mut Response,
    ) -> Result<Option<Self>, QueryError> {
        let mode = query.plan().oracle;
        let (chosen, may_lose) = match mode {
            OracleMode::Auto => match approximate.then(|| models.approximate(KIND)).flatten() {
                Some(chosen) => (Some(chosen), true),
                None => (models.adopted(KIND), false),
            },
            _ => (Self::named(models, mode)?, false),
        };
        let policy = OraclePolicy::of(mode, may_lose).filter(|it| it.applies_to(query));
        let Some((chosen, policy)) = chosen.zip(policy) else {
            return Ok(None);
        };
        if query.semantics() == Semantics::Simulation {
            response.warnings.push(IGNORED_UNDER_SIMULATION.to_owned());
            return Ok(None);
        }
        if !mode.is_lossy() {
            response.stats.record_model(&chosen);
        } else if chosen.is_stopped(mode.name()) {
            (response.warnings).push(chosen.stopped_warning(mode.name()));
            return Ok(None);
        } else {
            response.stats.record_lossy_model(&chosen, mode.name());
        }
        Ok(Some(Self { chosen, policy }))
    }

    pub(crate) fn oracle(&self) -> &Arc<dyn Oracle> {
        &self.chosen.model
    }

    /// Marks the answer as lossy, because its search has pruned a branch on the oracle's advice.
    /// Under `auto`, an answer counts as exact until that happens. A named lossy mode was marked
    /// from the start.
    pub(crate) fn note_pruning(&self, stats: &mut QueryStats) {
        if !self.policy.is_explicit {
            stats.record_lossy_model(&self.chosen, ServedModel::AUTO);
        }
    }
}
