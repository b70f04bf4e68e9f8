//! What can be varied in an order model.

use seine_engine::{Filter, Order, Plan};
use serde::{Deserialize, Serialize};

/// The epochs of a first training, unless it is told otherwise.
pub(super) const DEFAULT_EPOCHS: usize = 20;

/// The plan that the policy is trained under, which is the paper's.
pub(super) fn paper_plan(order: Order) -> Plan {
    let mut plan = Plan::default();
    (plan.filter, plan.order, plan.backjump) = (Filter::GraphQl, order, Some(false));
    plan
}

/// What the policy sees, and when its graph layers run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OrderMethod {
    /// RL-QVO's seven features, through the graph layers at every step.
    Paper,
    /// Features of the candidates, through the graph layers once. What changes from step to step
    /// joins them at the MLP, which makes ordering and training several times quicker.
    Extended,
}

/// The shape of an order model, and how it is trained. Kept in its checkpoint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OrderSettings {
    /// The features.
    pub method: OrderMethod,
    /// Without them, each vertex is embedded from its own features alone.
    pub graph_layers: bool,
    /// The weight of the entropy reward.
    pub entropy: f32,
    /// The weight of the validity reward.
    pub validity: f32,
    /// Whether an untrained policy first imitates the best of many sampled orders.
    pub warm_start: bool,
    /// How many patterns are sampled from the graph in each epoch, for each training query.
    pub sampled_patterns: usize,
    /// How many orders are decoded for a query, of which a short trial keeps one.
    pub orders: usize,
    /// Whether it also learns where the adaptive search should start.
    pub advises: bool,
}

impl OrderSettings {
    /// The method as published.
    pub fn paper() -> Self {
        Self {
            method: OrderMethod::Paper,
            warm_start: false,
            sampled_patterns: 0,
            orders: 1,
            advises: false,
            ..Self::default()
        }
    }
}

impl Default for OrderSettings {
    fn default() -> Self {
        Self {
            method: OrderMethod::Extended,
            graph_layers: true,
            entropy: 0.02,
            validity: 0.05,
            warm_start: true,
            sampled_patterns: 1,
            orders: 6,
            advises: true,
        }
    }
}
