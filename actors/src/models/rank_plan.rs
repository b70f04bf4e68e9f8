//! Chooses the algorithm for a ranked query: STAR, STAR with an L2P planner, or SCALE.

use std::sync::Arc;

use seine_engine::{
    L2pPlanners, Options, RankMode, RankedExecution, RankedQuery, RankedSearch, ScaleSearch,
    Semantics, SubgraphSelector,
};

use super::served::{ChosenModel, ServedModel};
use super::set::ModelSet;
use crate::protocol::{QueryError, Response};

/// The names of the two kinds of model that serve ranked queries.
const L2P: &str = "l2p";
const SCALE: &str = "scale";

/// An algorithm for ranked (top-k) queries, with the model that it needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum RankPlan {
    /// STAR's exact top-k search, with no model.
    Star,
    /// STAR with an L2P model that chooses which star to fetch from. It is still exact.
    L2pFetch(L2pPlanners),
    /// STAR with an L2P model that may also halt the search early, and so miss matches.
    L2p(L2pPlanners),
    /// SCALE: a search within a small subgraph that a model selects, which may miss matches.
    Scale(SubgraphSelector),
}

impl RankPlan {
    /// Picks the plan for a request. The response gets the model's generation, or a warning if the
    /// requested plan is replaced by `star`.
    pub(crate) fn choose(
        options: &Options,
        is_approximate: bool,
        models: &ModelSet,
        response: &mut Response,
    ) -> Result<Self, QueryError> {
        let (rank, is_simulation) = (
            options.plan.rank,
            options.semantics == Semantics::Simulation,
        );
        let chosen = match rank {
            // No model is trained or judged on simulations.
            RankMode::Auto if is_simulation => None,
            RankMode::Auto => Self::fastest_adopted(is_approximate, models),
            _ => Self::named(rank, models)?,
        };
        let Some(chosen) = chosen else {
            return Ok(Self::Star);
        };
        let (name, is_lossy) = (rank.name(), chosen.model.mode().is_lossy());
        if is_simulation && rank != RankMode::Scale {
            let warning = format!("`plan.rank`: {name:?} has no effect under simulation");
            response.warnings.push(warning);
            return Ok(Self::Star);
        } else if is_lossy && chosen.is_stopped(name) {
            response.warnings.push(chosen.stopped_warning(name));
            return Ok(Self::Star);
        }
        // The audit compares total scores, and a simulation's sets have none.
        match is_lossy && !is_simulation {
            true if rank == RankMode::Auto => response
                .stats
                .record_lossy_model(&chosen, ServedModel::AUTO),
            true => response.stats.record_lossy_model(&chosen, name),
            false => response.stats.record_model(&chosen),
        }
        Ok(chosen.model)
    }

    /// The learned plan that `rank` names, or `None` for `auto` and `star`, which need no model. A
    /// missing model is an error.
    pub fn named(
        rank: RankMode,
        models: &ModelSet,
    ) -> Result<Option<ChosenModel<Self>>, QueryError> {
        let (field, name) = ("plan.rank", rank.name());
        Ok(Some(match rank {
            RankMode::L2pFetch => models.named(L2P, field, name)?.map(Self::L2pFetch),
            RankMode::L2p => models.named(L2P, field, name)?.map(Self::L2p),
            RankMode::Scale => models.named(SCALE, field, name)?.map(Self::Scale),
            RankMode::Auto | RankMode::Star => return Ok(None),
            _ => return Err(QueryError::unhandled_choice(field, name)),
        }))
    }

    /// Of the plans that are permitted and have proved faster than `star`, the fastest.
    pub fn fastest_adopted(is_approximate: bool, models: &ModelSet) -> Option<ChosenModel<Self>> {
        let exact = models.adopted(L2P).map(|it| it.map(Self::L2pFetch));
        if !is_approximate {
            return exact;
        }
        let l2p = models.approximate(L2P).map(|it| it.map(Self::L2p));
        let scale = models.approximate(SCALE).map(|it| it.map(Self::Scale));
        // An `l2p` model is in the approximate role only if it has beaten its own exact plan.
        (l2p.or(exact).into_iter().chain(scale)).max_by(|a, b| a.speedup.total_cmp(&b.speedup))
    }

    /// The value of `plan.rank` that names this plan.
    pub(crate) fn mode(&self) -> RankMode {
        match self {
            Self::Star => RankMode::Star,
            Self::L2pFetch(_) => RankMode::L2pFetch,
            Self::L2p(_) => RankMode::L2p,
            Self::Scale(_) => RankMode::Scale,
        }
    }

    /// Creates the search for a query. It does no work until it is run.
    pub fn start(&self, query: Arc<RankedQuery>) -> Box<dyn RankedExecution> {
        match self {
            Self::Star => Box::new(RankedSearch::new(query)),
            Self::L2pFetch(planners) => Box::new(RankedSearch::with_planner(
                query,
                Arc::clone(&planners.exact),
            )),
            Self::L2p(planners) => Box::new(RankedSearch::with_planner(
                query,
                Arc::clone(&planners.halting),
            )),
            Self::Scale(selector) => Box::new(ScaleSearch::new(query, selector.clone())),
        }
    }
}

#[cfg(test)]
mod tests {
    //! The choice of plan, by role, speed-up and audit.

    use seine_engine::{
        Direction, GraphBuilder, HeuristicSelection, OneHopIndex, PlannerFeatures, SelectionBounds,
        StarAction, StarPlanner,
    };

    use super::*;
    use crate::models::{ModelAssignment, ModelRole};
    use crate::protocol::{ErrorCode, RequestId};

    /// A stand-in for an L2P model, which always halts.
    #[derive(Debug)]
    struct HaltingPlanner;

    impl StarPlanner for HaltingPlanner {
        fn decide(&self, _: &PlannerFeatures) -> StarAction {
            StarAction::Halt
        }
    }

    #[test]
    fn every_learned_plan_needs_its_model() {
        for rank in RankMode::ALL {
            let error = RankPlan::named(rank, &ModelSet::default()).err();
            let is_learned = !matches!(rank, RankMode::Auto | RankMode::Star);
            let expected = is_learned.then_some(ErrorCode::NoModel);
            assert_eq!(error.map(|error| error.code), expected, "{rank}");
        }
    }

    #[test]
    fn a_request_gets_the_fastest_plan_that_it_permits_and_the_audit_has_not_stopped() {
        let l2p = ServedModel::new(L2P, 1, |_| {
            let (exact, halting) = (Arc::new(HaltingPlanner), Arc::new(HaltingPlanner));
            Some(Arc::new(L2pPlanners { exact, halting }))
        });
        let scale = ServedModel::new(SCALE, 1, |graph| {
            Some(Arc::new(SubgraphSelector {
                policy: Arc::new(HeuristicSelection),
                index: Arc::new(OneHopIndex::new(graph)),
                bounds: SelectionBounds::NONE,
            }))
        });
        let roles = [
            (&l2p, ModelRole::Adopted, 1.5),
            (&l2p, ModelRole::Approximate, 2.0),
            (&scale, ModelRole::Approximate, 3.0),
            (&scale, ModelRole::Named, 3.0),
        ];
        let assignments = roles.map(|(model, role, speedup)| ModelAssignment {
            model: Arc::clone(model),
            role,
            speedup,
        });
        let graph = Arc::new(GraphBuilder::new().build(Direction::Directed));
        let models = ModelSet::new(assignments, &graph);
        // The plan, what the audit calls it, and the number of warnings.
        let choose = |rank, is_approximate| {
            let (mut options, mut response) = (
                Options::default(),
                Response::new(RequestId::Text("q".into())),
            );
            options.plan.rank = rank;
            let plan = RankPlan::choose(&options, is_approximate, &models, &mut response);
            let audited = response.stats.models.first().and_then(|it| it.lossy_plan);
            (plan.unwrap().mode(), audited, response.warnings.len())
        };
        assert_eq!(choose(RankMode::Star, true), (RankMode::Star, None, 0));
        assert_eq!(choose(RankMode::Auto, false), (RankMode::L2pFetch, None, 0));
        assert_eq!(
            choose(RankMode::Auto, true),
            (RankMode::Scale, Some("auto"), 0)
        );
        scale.stop_plan(ServedModel::AUTO);
        assert_eq!(
            choose(RankMode::Auto, true),
            (RankMode::L2p, Some("auto"), 0)
        );
        assert_eq!(
            choose(RankMode::Scale, true),
            (RankMode::Scale, Some("scale"), 0)
        );
        scale.stop_plan("scale");
        assert_eq!(choose(RankMode::Scale, true), (RankMode::Star, None, 1));
    }
}
