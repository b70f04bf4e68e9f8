//! The plans that `seine bench` compares: how `--plan` is parsed, and which are compared without
//! it.

use std::str::FromStr;
use std::sync::Arc;

use anyhow::bail;
use seine_actors::{BackjumpSetting, ModelSet, PlanRequest, RankPlan, Request};
use seine_engine::{Graph, Order, OrderPredictor, PatternError, Plan, RankMode};
use seine_models::workload::{QueryCase, QueryTrial};

/// The engine's choice, and each paper's order with the filter nearest to that paper's own.
const DEFAULTS: [&str; 6] = [
    "auto",
    "filter=ldf,order=ri",
    "filter=ldf,order=qsi",
    "filter=nlf,order=vf2pp",
    "filter=graphql,order=graphql",
    "filter=simulation,order=veq",
];

/// A plan to compare, with its name in the report and the models that it uses.
#[derive(Clone, Debug)]
pub(super) struct NamedPlan {
    pub(super) name: String,
    plan: Plan,
    orderer: Option<Arc<dyn OrderPredictor>>,
    ranker: RankPlan,
}

impl NamedPlan {
    pub(super) fn run(
        &self,
        case: &QueryCase,
        graph: &Arc<Graph>,
    ) -> Result<QueryTrial, PatternError> {
        let case = case.with_plan(self.plan);
        match case.pattern.is_ranked() {
            true => case.run_ranked(graph, |query| self.ranker.start(query)),
            false => case.run_with_orderer(graph, self.orderer.clone()),
        }
    }

    pub(super) fn is_lossy(&self) -> bool {
        self.plan.rank.is_lossy()
    }
}

/// The plans, or the default ones if there are none, each with the model that a request would get.
pub(super) fn with_models(
    given: &[NamedPlan],
    cases: &[QueryCase],
    models: &ModelSet,
) -> anyhow::Result<Vec<NamedPlan>> {
    let mut plans = given.to_vec();
    if given.is_empty() && cases.iter().all(|case| case.pattern.is_ranked()) {
        let ranks = RankMode::ALL
            .into_iter()
            .filter(|&rank| rank != RankMode::Auto);
        let usable = ranks.filter(|&rank| RankPlan::named(rank, models).is_ok());
        let names = usable.map(|rank| format!("rank={}", rank.name()));
        plans = names.map(|it| it.parse()).collect::<anyhow::Result<_>>()?;
    } else if given.is_empty() {
        let has_model = |order| matches!(models.orderer(order), Ok(Some(_)));
        let adaptive = has_model(Order::Auto).then_some("order=adaptive");
        let learned = has_model(Order::Learned).then_some("filter=graphql,order=learned");
        let names = DEFAULTS.into_iter().chain(adaptive).chain(learned);
        plans = names.map(str::parse).collect::<anyhow::Result<_>>()?;
    }
    for named in &mut plans {
        named.orderer = models.orderer(named.plan.order)?.map(|chosen| chosen.model);
        let ranker = match named.plan.rank {
            RankMode::Auto => RankPlan::fastest_adopted(false, models),
            rank => RankPlan::named(rank, models)?,
        };
        named.ranker = ranker.map_or(RankPlan::Star, |chosen| chosen.model);
    }
    Ok(plans)
}

impl FromStr for NamedPlan {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let mut plan = PlanRequest::default();
        for setting in text.split(',').filter(|_| text != "auto") {
            let repeated = match setting.trim().split_once('=') {
                Some(("filter", name)) => plan.filter.replace(name.into()).is_some(),
                Some(("order", name)) => plan.order.replace(name.into()).is_some(),
                Some(("backjump", name)) => {
                    (plan.backjump.replace(BackjumpSetting::Named(name.into()))).is_some()
                }
                Some(("rank", name)) => plan.rank.replace(name.into()).is_some(),
                _ => bail!("expected filter=F, order=O, backjump=B or rank=R, not {setting:?}"),
            };
            if repeated {
                bail!("{setting:?} repeats a setting; give --plan once for each plan");
            }
        }
        // A request checks the values, so that both accept the same ones.
        let request = Request {
            plan: Some(plan),
            approximate: Some(true),
            ..Request::default()
        };
        Ok(Self {
            name: text.to_owned(),
            plan: request.options()?.plan,
            orderer: None,
            ranker: RankPlan::Star,
        })
    }
}

#[cfg(test)]
mod tests {
    use seine_engine::Filter;

    use super::*;

    #[test]
    fn settings_come_in_any_order_and_default_to_auto() {
        let plan = |text: &str| text.parse::<NamedPlan>().unwrap().plan;
        assert_eq!(plan("auto"), Plan::default());
        let Plan {
            filter,
            order,
            backjump,
            ..
        } = plan("backjump=false, order=ri");
        assert_eq!(
            (filter, order, backjump),
            (Filter::Auto, Order::Ri, Some(false))
        );
    }

    #[test]
    fn a_refusal_names_its_cause() {
        for (text, cause) in [
            ("ri", "order=O"),
            ("", "filter=F"),
            ("order=best", "vf2pp"),
            ("order=ri,order=qsi", "repeats"),
            ("backjump=1", "true, false"),
        ] {
            let message = text.parse::<NamedPlan>().unwrap_err().to_string();
            assert!(message.contains(cause), "{text}: {message}");
        }
    }
}
