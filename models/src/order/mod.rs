//! Matching orders by reinforcement learning, after RL-QVO (Wang et al., 2022).
//!
//! A model is two networks of one design. The *policy* makes the fixed order of `learned`. The
//! other tells a hard adaptive search under `auto` where to start again.

mod examples;
mod hand_made;
mod network;
mod objective;
mod policy;
mod prefix;
mod rollout;
mod roots;
mod settings;
mod sketch;
#[cfg(test)]
mod tests;
mod training;
mod trial;

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{Candidates, Filter, Graph, Impasse, Order, Ordered, Orderer, Plan};
use seine_measure::{Case, Curve, Trial};

pub use hand_made::HandMade;
pub use settings::{Method, OrderSettings};

use crate::parameters::{Parameters, Weights};
use crate::{Device, Learner, ModelError, Training};
use policy::Policy;
use training::Trainer;

/// More would make a query wait for its order.
const MOST_ORDERS: usize = 64;

/// A learned way to order the vertices of one graph's patterns. Cloning shares the weights.
#[derive(Clone, Debug)]
pub struct OrderModel {
    settings: OrderSettings,
    policy: Parameters,
    roots: Parameters,
    /// Where it infers.
    device: Device,
}

impl OrderModel {
    /// An untrained model, which infers on the CPU.
    pub fn new(settings: OrderSettings, seed: u64) -> Self {
        let (mut random, device) = (Pcg64::seed_from_u64(seed), Device::cpu());
        let [policy, roots] = [Policy::new(&settings).network, roots::NETWORK]
            .map(|network| Weights::random(network.shapes(), &mut random))
            .map(|weights| Parameters::new(&weights, &device.handle));
        Self {
            settings,
            policy,
            roots,
            device,
        }
    }

    /// The same model, inferring on `device`.
    pub fn copy_to(&self, device: &Device) -> Result<Self, ModelError> {
        let (settings, networks) = self.save()?;
        Self::load(&settings, &networks, device)
    }

    /// The same model, decoding this many orders for a query.
    pub fn with_orders(mut self, orders: usize) -> Self {
        self.settings.orders = orders.clamp(1, MOST_ORDERS);
        self
    }

    /// The paper's setting, in which the order matters most: GraphQL's filter, and no backjumps.
    pub fn paper_plan(order: Order) -> Plan {
        let mut plan = Plan::default();
        (plan.filter, plan.order, plan.backjump) = (Filter::GraphQl, order, Some(false));
        plan
    }
}

/// A device that fails costs a query its advice, and not its answer.
fn or_warn<T: Default>(inferred: Result<T, ModelError>) -> T {
    (inferred.inspect_err(|error| tracing::warn!("the order model was not used: {error}")))
        .unwrap_or_default()
}

impl Orderer for OrderModel {
    fn order(&self, candidates: &Candidates) -> Ordered {
        or_warn(trial::order(&self.settings, &self.policy, candidates))
    }

    fn root(&self, impasse: &Impasse) -> Option<usize> {
        let advice = (self.roots.is_trained()).then(|| roots::advise(&self.roots, impasse));
        or_warn(advice?)
    }
}

impl Learner for OrderModel {
    const KIND: &str = "order";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 20;

    fn load(
        settings: &serde_json::Value,
        networks: &[Weights],
        device: &Device,
    ) -> Result<Self, ModelError> {
        let settings: OrderSettings = serde_json::from_value(settings.clone())
            .map_err(|error| ModelError::Incompatible(format!("its settings: {error}")))?;
        match networks {
            [policy, roots]
                if policy.shapes == Policy::new(&settings).network.shapes()
                    && roots.shapes == roots::NETWORK.shapes()
                    && (1..=MOST_ORDERS).contains(&settings.orders)
                    && settings.sampled_patterns <= MOST_ORDERS =>
            {
                Ok(Self {
                    settings,
                    policy: Parameters::new(policy, &device.handle),
                    roots: Parameters::new(roots, &device.handle),
                    device: device.clone(),
                })
            }
            _ => Err(ModelError::Incompatible(
                "its networks do not fit its settings".to_owned(),
            )),
        }
    }

    fn save(&self) -> Result<(serde_json::Value, Vec<Weights>), ModelError> {
        let networks = vec![self.policy.weights()?, self.roots.weights()?];
        Ok((serde_json::json!(self.settings), networks))
    }

    fn train(&mut self, training: &Training<'_>, cases: &[Case]) -> Result<Vec<Curve>, ModelError> {
        let mut random = Pcg64::seed_from_u64(training.seed);
        let mut trainer = Trainer {
            training,
            settings: &self.settings,
            policy: Policy::new(&self.settings),
            parameters: self.policy.copy_to(training.device)?,
        };
        if self.settings.warm_start && !self.policy.is_trained() {
            trainer.imitate(cases, &mut random)?;
        }
        let mut curves = vec![trainer.reinforce(cases, &mut random)?];
        self.policy = trainer.parameters.copy_to(&self.device)?;
        if self.settings.advises {
            let mut roots = self.roots.copy_to(training.device)?;
            let sampled = self.settings.sampled_patterns;
            curves.extend(roots::train(
                training,
                &mut roots,
                cases,
                sampled,
                &mut random,
            )?);
            self.roots = roots.copy_to(&self.device)?;
        }
        Ok(curves)
    }

    fn run(
        model: Option<&Arc<Self>>,
        graph: &Arc<Graph>,
        case: &Case,
    ) -> Result<Trial, ModelError> {
        Ok(case.run_with(graph, model.map(|model| Arc::clone(model) as _))?)
    }

    fn paper_plans() -> Vec<(String, Plan)> {
        let named = |order| {
            let name = format!("filter=graphql,order={order},backjump=false");
            (name, Self::paper_plan(order))
        };
        [Order::Ri, Order::Learned].map(named).into()
    }
}
