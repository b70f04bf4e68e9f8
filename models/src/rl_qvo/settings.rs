//! The settings of an order model, and the plan that it is trained under.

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

/// Which features the ordering policy sees, and when its graph layers run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OrderMethod {
    /// RL-QVO's seven features, which pass through the graph layers at every position of the order.
    Paper,
    /// Features of the candidates, which pass through the graph layers once. Features that change
    /// along the order join at the MLP, which makes ordering and training several times quicker.
    Extended,
}

/// The architecture of an order model, and how it is trained. Its checkpoint stores them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OrderSettings {
    /// Which features the policy sees.
    pub method: OrderMethod,
    /// Whether graph convolutions are used. Without them, each query vertex is embedded from its
    /// own features alone.
    pub graph_layers: bool,
    /// The weight of the entropy reward.
    pub entropy: f32,
    /// The weight of the validity reward.
    pub validity: f32,
    /// Whether an untrained policy first imitates the best of many heuristic orders.
    pub warm_start: bool,
    /// How many patterns are sampled from the graph in each epoch, for each training query.
    pub sampled_patterns: usize,
    /// How many orders are decoded for a query. A short tournament keeps one of them.
    pub orders: usize,
    /// Whether it also learns the initial and restart roots of the adaptive search.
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
