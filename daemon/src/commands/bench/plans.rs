//! A plan as `--plan` spells it.

use std::str::FromStr;
use std::sync::Arc;

use anyhow::bail;
use seine_actors::{Backjump, Models, PlanRequest, Request};
use seine_engine::{Order, Orderer, Plan};

/// The engine's choice, and each paper's order with the filter nearest to that paper's own.
const DEFAULTS: [&str; 6] = [
    "auto",
    "filter=ldf,order=ri",
    "filter=ldf,order=qsi",
    "filter=nlf,order=vf2pp",
    "filter=graphql,order=graphql",
    "filter=simulation,order=veq",
];

#[derive(Clone, Debug)]
pub(super) struct NamedPlan {
    pub(super) name: String,
    pub(super) plan: Plan,
    pub(super) orderer: Option<Arc<dyn Orderer>>,
}

/// The plans, or the default ones if there are none, each with the model that a request would get.
pub(super) fn with_models(given: &[NamedPlan], models: &Models) -> anyhow::Result<Vec<NamedPlan>> {
    let mut plans = given.to_vec();
    if given.is_empty() {
        let has_model = |order| matches!(models.orderer(order), Ok(Some(_)));
        let adaptive = has_model(Order::Auto).then_some("order=adaptive");
        let learned = has_model(Order::Learned).then_some("filter=graphql,order=learned");
        let names = DEFAULTS.into_iter().chain(adaptive).chain(learned);
        plans = names.map(str::parse).collect::<anyhow::Result<_>>()?;
    }
    for named in &mut plans {
        named.orderer = models.orderer(named.plan.order)?.map(|chosen| chosen.model);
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
                    (plan.backjump.replace(Backjump::Named(name.into()))).is_some()
                }
                _ => bail!("expected filter=F, order=O or backjump=B, not {setting:?}"),
            };
            if repeated {
                bail!("{setting:?} repeats a setting; give --plan once for each plan");
            }
        }
        // A request checks the values, so that both accept the same ones.
        let request = Request {
            plan: Some(plan),
            ..Request::default()
        };
        Ok(Self {
            name: text.to_owned(),
            plan: request.options()?.plan,
            orderer: None,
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
