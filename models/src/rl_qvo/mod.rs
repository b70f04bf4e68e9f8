//! Matching orders by reinforcement learning, after RL-QVO (Wang et al., 2022).
//!
//! A model is three networks. The *policy* makes the fixed order of `learned`. The others advise
//! the adaptive search under `auto`: where to start, and where to start again once it is hard.

mod hand_made;
mod network;
mod numbers;
mod objective;
mod opening;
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

use crate::workload::{Case, Curve};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{
    Candidates, Filter, Filtering, Graph, Impasse, Order, Ordered, Orderer, Plan, Semantics,
};

pub use hand_made::HandMade;
pub use settings::{Method, OrderSettings};

use crate::parameters::{Parameters, Weights};
use crate::{Device, Help, Learner, ModelError, Outcome, Saved, Training};
use opening::Adviser;
use policy::Policy;
use training::Trainer;

/// More would make a query wait for its order.
const MOST_ORDERS: usize = 64;
const FEWEST_SHARED: usize = 32;
const MOST_SHARED: usize = 1024;

/// A learned way to order the vertices of one graph's patterns. Cloning shares the weights.
#[derive(Clone, Debug)]
pub struct OrderModel {
    settings: OrderSettings,
    policy: Parameters,
    roots: Parameters,
    opening: Parameters,
    /// `opening`, once it is trained.
    adviser: Option<Arc<Adviser>>,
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
            opening: Parameters::new(&opening::untrained(&mut random), &device.handle),
            adviser: None,
            device,
        }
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

    fn train_policy(
        &mut self,
        training: &Training<'_>,
        cases: &[Case],
        random: &mut Pcg64,
    ) -> Result<Curve, ModelError> {
        let mut trainer = Trainer {
            training,
            settings: &self.settings,
            policy: Policy::new(&self.settings),
            parameters: self.policy.copy_to(training.device)?,
        };
        if self.settings.warm_start && !self.policy.is_trained() {
            trainer.imitate(cases, random)?;
        }
        let curve = trainer.reinforce(cases, random)?;
        self.policy = trainer.parameters.copy_to(&self.device)?;
        Ok(curve)
    }

    fn train_advice(
        &mut self,
        training: &Training<'_>,
        cases: &[Case],
        random: &mut Pcg64,
    ) -> Result<Vec<Curve>, ModelError> {
        let mut opening = self.opening.copy_to(training.device)?;
        let mut roots = self.roots.copy_to(training.device)?;
        let first = opening::train(training, &mut opening, cases, random)?;
        self.adviser = Adviser::new(&opening)?;
        // A search that is told where to start is not asked again.
        let mut unadvised = Vec::new();
        for case in share(training, cases, random) {
            training.pace.breathe()?;
            let query = Arc::new(case.with_plan(Plan::default()).bind(training.graph)?);
            if self.opening(&Filtering::new(query).finish()).is_none() {
                unadvised.push(case.clone());
            }
        }
        // Live traffic is plentiful, and is what the model will be judged on.
        let sampled = if training.online {
            0
        } else {
            self.settings.sampled_patterns
        };
        let second = roots::train(training, &mut roots, &unadvised, sampled, random)?;
        self.opening = opening.copy_to(&self.device)?;
        self.roots = roots.copy_to(&self.device)?;
        Ok(first.into_iter().chain(second).collect())
    }
}

/// The cases to gather lessons from. Running them is most of the cost, so a short training in the
/// background takes only its share.
fn share<'a>(training: &Training<'_>, cases: &'a [Case], random: &mut impl Rng) -> Vec<&'a Case> {
    let wanted = match training.online {
        true => (cases.len() * training.epochs / OrderModel::EPOCHS).max(FEWEST_SHARED),
        false => cases.len(),
    };
    cases.sample(random, wanted.min(MOST_SHARED)).collect()
}

/// A device that fails costs a query its advice, and not its answer.
fn or_warn<T: Default>(inferred: Result<T, ModelError>) -> T {
    (inferred.inspect_err(|error| tracing::warn!("the order model was not used: {error}")))
        .unwrap_or_default()
}

impl Orderer for OrderModel {
    fn order(&self, candidates: &Candidates) -> Ordered {
        // One that a daemon trained for `auto` alone has no policy worth asking.
        if !self.policy.is_trained() && (self.roots.is_trained() || self.opening.is_trained()) {
            return HandMade.order(candidates);
        }
        or_warn(trial::order(&self.settings, &self.policy, candidates))
    }

    fn root(&self, impasse: &Impasse) -> Option<usize> {
        let advice = (self.roots.is_trained()).then(|| roots::advise(&self.roots, impasse));
        or_warn(advice?)
    }

    fn opening(&self, candidates: &Candidates) -> Option<usize> {
        self.adviser.as_ref()?.advise(candidates)
    }
}

impl Learner for OrderModel {
    const KIND: &str = "order";
    const ABOUT: &str = "Learn the order in which to match a pattern's vertices";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = 20;
    const METHODS: &[(&str, &str)] = &[
        (
            "extended",
            "With features of the candidates, a warm start, and advice for `auto`",
        ),
        ("paper", "RL-QVO as published"),
    ];

    type Served = Arc<dyn Orderer>;

    fn takes(case: &Case) -> bool {
        case.options.semantics != Semantics::Simulation && !case.pattern.is_ranked()
    }

    fn is_named_by(plan: &Plan) -> bool {
        plan.order == Order::Learned
    }

    fn fresh(method: Option<&str>, seed: u64) -> Self {
        match method {
            Some("paper") => Self::new(OrderSettings::paper(), seed),
            _ => Self::new(OrderSettings::default(), seed),
        }
    }

    fn load(saved: &Saved, device: &Device) -> Result<Self, ModelError> {
        let settings: OrderSettings = saved.parse_settings()?;
        // A checkpoint may lack the third network, and then advises no opening.
        let untrained = opening::untrained(&mut Pcg64::seed_from_u64(0));
        let opening = saved.networks.get(2).unwrap_or(&untrained);
        match &saved.networks[..] {
            [policy, roots] | [policy, roots, _]
                if policy.shapes == Policy::new(&settings).network.shapes()
                    && roots.shapes == roots::NETWORK.shapes()
                    && opening.shapes == opening::SHAPES
                    && (1..=MOST_ORDERS).contains(&settings.orders)
                    && settings.sampled_patterns <= MOST_ORDERS =>
            {
                let opening = Parameters::new(opening, &device.handle);
                Ok(Self {
                    settings,
                    adviser: Adviser::new(&opening)?,
                    opening,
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

    fn save(&self) -> Result<Saved, ModelError> {
        Ok(Saved {
            settings: serde_json::json!(self.settings),
            networks: vec![
                self.policy.weights()?,
                self.roots.weights()?,
                self.opening.weights()?,
            ],
            extras: Vec::new(),
        })
    }

    fn train(&mut self, training: &Training<'_>, cases: &[Case]) -> Result<Vec<Curve>, ModelError> {
        let mut random = Pcg64::seed_from_u64(training.seed);
        let mut curves = Vec::new();
        // A daemon trains the policy only for the requests that use it.
        let is_served = |case: &&Case| !training.online || Self::is_named_by(&case.options.plan);
        let served = Vec::from_iter(cases.iter().filter(is_served).cloned());
        if !served.is_empty() {
            curves.push(self.train_policy(training, &served, &mut random)?);
        }
        if self.settings.advises {
            curves.extend(self.train_advice(training, cases, &mut random)?);
        }
        Ok(curves)
    }

    fn prepare(&self, _: &Arc<Graph>) -> Result<Self::Served, ModelError> {
        Ok(Arc::new(self.clone()))
    }

    fn run(
        help: Help<'_, Self::Served>,
        graph: &Arc<Graph>,
        case: &Case,
    ) -> Result<Outcome, ModelError> {
        Ok(case.run_with(graph, help.model().cloned())?.into())
    }

    fn paper_plans() -> Vec<(String, Plan)> {
        let named = |order| {
            let name = format!("filter=graphql,order={order},backjump=false");
            (name, Self::paper_plan(order))
        };
        [Order::Ri, Order::Learned].map(named).into()
    }
}
