//! Which plan answers a ranked query, and with which model.

use std::sync::Arc;

use seine_engine::{
    Options, Planners, Rank, RankedQuery, RankedRun, RankedSearch, SelectedSearch, Selector,
    Semantics,
};

use crate::models::{Chosen, Model, Models};
use crate::protocol::{QueryError, Response};

/// The kinds of model.
const L2P: &str = "l2p";
const SCALE: &str = "scale";

/// A way to answer ranked queries.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum RankPlan {
    /// Exactly, with no model.
    Star,
    /// Exactly, with a model choosing each fetch.
    L2pFetch(Planners),
    /// With a model that may also halt.
    L2p(Planners),
    /// Within a subgraph that a model selects.
    Scale(Selector),
}

impl RankPlan {
    /// What a request gets. The response is told of the model, and of a plan that is stopped.
    pub(crate) fn choose(
        options: &Options,
        is_approximate: bool,
        models: &Models,
        response: &mut Response,
    ) -> Result<Self, QueryError> {
        let (rank, is_simulation) = (
            options.plan.rank,
            options.semantics == Semantics::Simulation,
        );
        let chosen = match rank {
            // No model is trained or judged on simulations.
            Rank::Auto if is_simulation => None,
            Rank::Auto => Self::proven(is_approximate, models),
            _ => Self::named(rank, models)?,
        };
        let Some(chosen) = chosen else {
            return Ok(Self::Star);
        };
        let (name, is_lossy) = (rank.name(), chosen.model.rank().is_lossy());
        if is_simulation && rank != Rank::Scale {
            let warning = format!("`plan.rank`: {name:?} has no effect under simulation");
            response.warnings.push(warning);
            return Ok(Self::Star);
        } else if is_lossy && chosen.is_stopped(name) {
            response.warnings.push(chosen.stopped_warning(name));
            return Ok(Self::Star);
        }
        // The audit compares scores, and sets have none.
        match is_lossy && !is_simulation {
            true if rank == Rank::Auto => response.stats.used_lossy(&chosen, Model::AUTO),
            true => response.stats.used_lossy(&chosen, name),
            false => response.stats.used(&chosen),
        }
        Ok(chosen.model)
    }

    /// The plan of this name, if it has a model. It is an error if the model is not there.
    pub fn named(rank: Rank, models: &Models) -> Result<Option<Chosen<Self>>, QueryError> {
        let (field, name) = ("plan.rank", rank.name());
        Ok(Some(match rank {
            Rank::L2pFetch => models.named(L2P, field, name)?.map(Self::L2pFetch),
            Rank::L2p => models.named(L2P, field, name)?.map(Self::L2p),
            Rank::Scale => models.named(SCALE, field, name)?.map(Self::Scale),
            _ => return Ok(None),
        }))
    }

    /// Of the plans that are permitted and have proved faster than `star`, the fastest.
    pub fn proven(is_approximate: bool, models: &Models) -> Option<Chosen<Self>> {
        let exact = models.adopted(L2P).map(|it| it.map(Self::L2pFetch));
        if !is_approximate {
            return exact;
        }
        let l2p = models.approximate(L2P).map(|it| it.map(Self::L2p));
        let scale = models.approximate(SCALE).map(|it| it.map(Self::Scale));
        // An `l2p` that is in service has beaten its own exact plan.
        (l2p.or(exact).into_iter().chain(scale)).max_by(|a, b| a.speedup.total_cmp(&b.speedup))
    }

    /// Its name in requests.
    pub(crate) fn rank(&self) -> Rank {
        match self {
            Self::Star => Rank::Star,
            Self::L2pFetch(_) => Rank::L2pFetch,
            Self::L2p(_) => Rank::L2p,
            Self::Scale(_) => Rank::Scale,
        }
    }

    /// Does no work until it is run.
    pub fn start(&self, query: Arc<RankedQuery>) -> Box<dyn RankedRun> {
        match self {
            Self::Star => Box::new(RankedSearch::new(query)),
            Self::L2pFetch(both) => Box::new(RankedSearch::planned(query, Arc::clone(&both.exact))),
            Self::L2p(both) => Box::new(RankedSearch::planned(query, Arc::clone(&both.halting))),
            Self::Scale(selector) => Box::new(SelectedSearch::new(query, selector.clone())),
        }
    }
}

#[cfg(test)]
mod tests {
    use seine_engine::{
        Action, Direction, GraphBuilder, HandMadeSelection, OneHopIndex, Planner, SelectionBounds,
        Situation,
    };

    use super::*;
    use crate::models::{Assignment, Role};
    use crate::protocol::Id;

    #[derive(Debug)]
    struct Halting;

    impl Planner for Halting {
        fn decide(&self, _: &Situation) -> Action {
            Action::Halt
        }
    }

    #[test]
    fn a_request_gets_the_fastest_plan_that_it_permits_and_the_audit_has_not_stopped() {
        let l2p = Model::new(L2P, 1, |_| {
            let (exact, halting) = (Arc::new(Halting), Arc::new(Halting));
            Some(Arc::new(Planners { exact, halting }))
        });
        let scale = Model::new(SCALE, 1, |graph| {
            Some(Arc::new(Selector {
                policy: Arc::new(HandMadeSelection),
                index: Arc::new(OneHopIndex::new(graph)),
                bounds: SelectionBounds::NONE,
            }))
        });
        let roles = [
            (&l2p, Role::Adopted, 1.5),
            (&l2p, Role::Approximate, 2.0),
            (&scale, Role::Approximate, 3.0),
            (&scale, Role::Named, 3.0),
        ];
        let assignments = roles.map(|(model, role, speedup)| Assignment {
            model: Arc::clone(model),
            role,
            speedup,
        });
        let graph = Arc::new(GraphBuilder::new().build(Direction::Directed));
        let models = Models::new(assignments, &graph);
        // The plan, what the audit calls it, and the number of warnings.
        let choose = |rank, is_approximate| {
            let (mut options, mut response) =
                (Options::default(), Response::new(Id::Text("q".into())));
            options.plan.rank = rank;
            let plan = RankPlan::choose(&options, is_approximate, &models, &mut response);
            let audited = response.stats.models.first().and_then(|it| it.lossy_plan);
            (plan.unwrap().rank(), audited, response.warnings.len())
        };
        assert_eq!(choose(Rank::Star, true), (Rank::Star, None, 0));
        assert_eq!(choose(Rank::Auto, false), (Rank::L2pFetch, None, 0));
        assert_eq!(choose(Rank::Auto, true), (Rank::Scale, Some("auto"), 0));
        scale.stop(Model::AUTO);
        assert_eq!(choose(Rank::Auto, true), (Rank::L2p, Some("auto"), 0));
        assert_eq!(choose(Rank::Scale, true), (Rank::Scale, Some("scale"), 0));
        scale.stop("scale");
        assert_eq!(choose(Rank::Scale, true), (Rank::Star, None, 1));
    }
}
