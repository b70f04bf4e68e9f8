//! Which oracle a request gets, and how its search uses it.

use std::sync::Arc;

use seine_engine::{Oracle, OracleMode, OraclePolicy, Query, Semantics};

use super::served::{ChosenModel, ServedModel};
use super::set::ModelSet;
use crate::protocol::{QueryError, QueryStats, Response};

const KIND: &str = "oracle";
const IDLE_UNDER_SIMULATION: &str =
    "`plan.oracle` has no effect under simulation, which has no search";

type ChosenOracle = ChosenModel<Arc<dyn Oracle>>;

pub(crate) struct OracleChoice {
    chosen: ChosenOracle,
    pub(crate) consulting: OraclePolicy,
}

impl OracleChoice {
    /// The model of a plan that names the oracle. A query that cannot use it still needs it.
    pub(crate) fn named(
        models: &ModelSet,
        planned: OracleMode,
    ) -> Result<Option<ChosenOracle>, QueryError> {
        match planned {
            OracleMode::Auto | OracleMode::Off => Ok(None),
            _ => models.named(KIND, "plan.oracle", planned.name()).map(Some),
        }
    }

    /// `None` if the query is to be searched without one.
    pub(crate) fn choose(
        models: &ModelSet,
        query: &Query,
        approximate: bool,
        response: &mut Response,
    ) -> Result<Option<Self>, QueryError> {
        let planned = query.plan().oracle;
        let (chosen, may_lose) = match planned {
            OracleMode::Auto => match approximate.then(|| models.approximate(KIND)).flatten() {
                Some(chosen) => (Some(chosen), true),
                None => (models.adopted(KIND), false),
            },
            _ => (Self::named(models, planned)?, false),
        };
        let consulting = OraclePolicy::of(planned, may_lose).filter(|it| it.applies_to(query));
        let Some((chosen, consulting)) = chosen.zip(consulting) else {
            return Ok(None);
        };
        if query.semantics() == Semantics::Simulation {
            response.warnings.push(IDLE_UNDER_SIMULATION.to_owned());
            return Ok(None);
        }
        if !planned.is_lossy() {
            response.stats.record_model(&chosen);
        } else if chosen.is_stopped(planned.name()) {
            (response.warnings).push(chosen.stopped_warning(planned.name()));
            return Ok(None);
        } else {
            response.stats.record_lossy_model(&chosen, planned.name());
        }
        Ok(Some(Self { chosen, consulting }))
    }

    pub(crate) fn oracle(&self) -> &Arc<dyn Oracle> {
        &self.chosen.model
    }

    /// Under `auto`, an answer is approximate only once its search has dropped a branch.
    pub(crate) fn note_pruning(&self, stats: &mut QueryStats) {
        if !self.consulting.is_explicit {
            stats.record_lossy_model(&self.chosen, ServedModel::AUTO);
        }
    }
}
