//! Matching orders by reinforcement learning, after RL-QVO (Wang et al., 2022).
//!
//! A model is three networks. The *policy* makes the fixed order of `learned`. The others advise
//! the adaptive search under `auto`: where to start, and where to start again once it is hard.

mod gcn;
mod heuristic;
mod initial_root;
mod loss;
mod maths;
mod policy;
mod prefix;
mod query_features;
mod restart_root;
mod rollout;
mod sampling;
mod settings;
#[cfg(test)]
mod tests;
mod tournament;
mod training;

use std::sync::Arc;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{
    Candidates, Filtering, Graph, LearnedOrder, Order, OrderPredictor, Plan, Semantics,
    StalledSearch,
};

pub use heuristic::HeuristicOrderer;
pub use settings::{OrderMethod, OrderSettings};

use crate::neural::{NetworkWeights, TensorParameters};
use crate::workload::{LearningCurve, QueryCase};
use crate::{
    ComputeDevice, Learner, ModelError, ModelUse, SavedModel, TrainingContext, ValuedTrial,
};
use initial_root::InitialRootAdviser;
use policy::OrderPolicy;
use sampling::sample_cases;
use training::PolicyTrainer;

/// More would make a query wait for its order.
const MAX_ORDERS: usize = 64;

/// A learned way to order the vertices of one graph's patterns. Cloning shares the weights.
#[derive(Clone, Debug)]
pub struct OrderModel {
    settings: OrderSettings,
    policy: TensorParameters,
    restart_root: TensorParameters,
    initial_root: TensorParameters,
    /// `opening`, once it is trained.
    root_adviser: Option<Arc<InitialRootAdviser>>,
    /// Where it infers.
    device: ComputeDevice,
}

impl OrderModel {
    /// An untrained model, which infers on the CPU.
    pub fn new(settings: OrderSettings, seed: u64) -> Self {
        let (mut random, device) = (Pcg64::seed_from_u64(seed), ComputeDevice::cpu());
        let [policy, roots] = [OrderPolicy::new(&settings).network, restart_root::NETWORK]
            .map(|network| NetworkWeights::random(network.shapes(), &mut random))
            .map(|weights| TensorParameters::new(&weights, &device.handle));
        Self {
            settings,
            policy,
            restart_root: roots,
            initial_root: TensorParameters::new(
                &initial_root::untrained(&mut random),
                &device.handle,
            ),
            root_adviser: None,
            device,
        }
    }

    /// The same model, decoding this many orders for a query.
    pub fn with_orders(mut self, orders: usize) -> Self {
        self.settings.orders = orders.clamp(1, MAX_ORDERS);
        self
    }

    /// The paper's setting, in which the order matters most: GraphQL's filter, and no backjumps.
    pub fn paper_plan(order: Order) -> Plan {
        settings::paper_plan(order)
    }

    fn train_policy(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
        random: &mut Pcg64,
    ) -> Result<LearningCurve, ModelError> {
        let mut trainer = PolicyTrainer {
            training,
            settings: &self.settings,
            policy: OrderPolicy::new(&self.settings),
            parameters: self.policy.copy_to(training.device)?,
        };
        if self.settings.warm_start && !self.policy.is_trained() {
            trainer.imitate(cases, random)?;
        }
        let curve = trainer.reinforce(cases, random)?;
        self.policy = trainer.parameters.copy_to(&self.device)?;
        Ok(curve)
    }

    fn train_root_networks(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
        random: &mut Pcg64,
    ) -> Result<Vec<LearningCurve>, ModelError> {
        let mut opening = self.initial_root.copy_to(training.device)?;
        let mut roots = self.restart_root.copy_to(training.device)?;
        let first = initial_root::train(training, &mut opening, cases, random)?;
        self.root_adviser = InitialRootAdviser::new(&opening)?;
        // A search that is told where to start is not asked again.
        let mut unadvised = Vec::new();
        for case in sample_cases(training, cases, random) {
            training.throttle.pause_if_due()?;
            let query = Arc::new(case.with_plan(Plan::default()).bind(training.graph)?);
            if self.initial_root(&Filtering::new(query).finish()).is_none() {
                unadvised.push(case.clone());
            }
        }
        // Live traffic is plentiful, and is what the model will be judged on.
        let sampled = if training.online {
            0
        } else {
            self.settings.sampled_patterns
        };
        let second = restart_root::train(training, &mut roots, &unadvised, sampled, random)?;
        self.initial_root = opening.copy_to(&self.device)?;
        self.restart_root = roots.copy_to(&self.device)?;
        Ok(first.into_iter().chain(second).collect())
    }
}

/// A device that fails costs a query its advice, and not its answer.
fn or_warn<T: Default>(inferred: Result<T, ModelError>) -> T {
    (inferred.inspect_err(|error| tracing::warn!("the order model was not used: {error}")))
        .unwrap_or_default()
}

impl OrderPredictor for OrderModel {
    fn order(&self, candidates: &Candidates) -> LearnedOrder {
        // One that a daemon trained for `auto` alone has no policy worth asking.
        if !self.policy.is_trained()
            && (self.restart_root.is_trained() || self.initial_root.is_trained())
        {
            return HeuristicOrderer.order(candidates);
        }
        or_warn(tournament::order(&self.settings, &self.policy, candidates))
    }

    fn restart_root(&self, impasse: &StalledSearch) -> Option<usize> {
        let advice = (self.restart_root.is_trained())
            .then(|| restart_root::advise(&self.restart_root, impasse));
        or_warn(advice?)
    }

    fn initial_root(&self, candidates: &Candidates) -> Option<usize> {
        self.root_adviser.as_ref()?.advise(candidates)
    }
}

impl Learner for OrderModel {
    const KIND: &str = "order";
    const DESCRIPTION: &str = "Learn the order in which to match a pattern's vertices";
    const FEATURE_VERSION: u32 = 1;
    const EPOCHS: usize = settings::DEFAULT_EPOCHS;
    const METHODS: &[(&str, &str)] = &[
        (
            "extended",
            "With features of the candidates, a warm start, and advice for `auto`",
        ),
        ("paper", "RL-QVO as published"),
    ];

    type Prepared = Arc<dyn OrderPredictor>;

    fn applies_to(case: &QueryCase) -> bool {
        case.options.semantics != Semantics::Simulation && !case.pattern.is_ranked()
    }

    fn is_named_by(plan: &Plan) -> bool {
        plan.order == Order::Learned
    }

    fn untrained(method: Option<&str>, seed: u64) -> Self {
        match method {
            Some("paper") => Self::new(OrderSettings::paper(), seed),
            _ => Self::new(OrderSettings::default(), seed),
        }
    }

    fn load(saved: &SavedModel, device: &ComputeDevice) -> Result<Self, ModelError> {
        let settings: OrderSettings = saved.parse_settings()?;
        // A checkpoint may lack the third network, and then advises no opening.
        let untrained = initial_root::untrained(&mut Pcg64::seed_from_u64(0));
        let opening = saved.networks.get(2).unwrap_or(&untrained);
        match &saved.networks[..] {
            [policy, roots] | [policy, roots, _]
                if policy.shapes == OrderPolicy::new(&settings).network.shapes()
                    && roots.shapes == restart_root::NETWORK.shapes()
                    && opening.shapes == initial_root::SHAPES
                    && (1..=MAX_ORDERS).contains(&settings.orders)
                    && settings.sampled_patterns <= MAX_ORDERS =>
            {
                let opening = TensorParameters::new(opening, &device.handle);
                Ok(Self {
                    settings,
                    root_adviser: InitialRootAdviser::new(&opening)?,
                    initial_root: opening,
                    policy: TensorParameters::new(policy, &device.handle),
                    restart_root: TensorParameters::new(roots, &device.handle),
                    device: device.clone(),
                })
            }
            _ => Err(ModelError::Incompatible(
                "its networks do not fit its settings".to_owned(),
            )),
        }
    }

    fn save(&self) -> Result<SavedModel, ModelError> {
        Ok(SavedModel {
            settings: serde_json::json!(self.settings),
            networks: vec![
                self.policy.weights()?,
                self.restart_root.weights()?,
                self.initial_root.weights()?,
            ],
            extras: Vec::new(),
        })
    }

    fn train(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
    ) -> Result<Vec<LearningCurve>, ModelError> {
        let mut random = Pcg64::seed_from_u64(training.seed);
        let mut curves = Vec::new();
        // A daemon trains the policy only for the requests that use it.
        let is_served =
            |case: &&QueryCase| !training.online || Self::is_named_by(&case.options.plan);
        let served = Vec::from_iter(cases.iter().filter(is_served).cloned());
        if !served.is_empty() {
            curves.push(self.train_policy(training, &served, &mut random)?);
        }
        if self.settings.advises {
            curves.extend(self.train_root_networks(training, cases, &mut random)?);
        }
        Ok(curves)
    }

    fn prepare(&self, _: &Arc<Graph>) -> Result<Self::Prepared, ModelError> {
        Ok(Arc::new(self.clone()))
    }

    fn run(
        help: ModelUse<'_, Self::Prepared>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<ValuedTrial, ModelError> {
        Ok(case.run_with_orderer(graph, help.model().cloned())?.into())
    }

    fn paper_plans() -> Vec<(String, Plan)> {
        let named = |order| {
            let name = format!("filter=graphql,order={order},backjump=false");
            (name, Self::paper_plan(order))
        };
        [Order::Ri, Order::Learned].map(named).into()
    }
}
