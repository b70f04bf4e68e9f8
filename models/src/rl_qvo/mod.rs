//! Matching orders by reinforcement learning, after RL-QVO (Wang et al., 2022, *Reinforcement
//! Learning Based Query Vertex Ordering Model for Subgraph Matching*).
//!
//! A model has three networks. The first is the paper's, and the others help the adaptive search of
//! `auto`, which needs only a *root*: the query vertex to match first.
//!
//! - The `policy` makes the fixed order of the plan `order=learned`, a query vertex at a time. It
//!   is a graph convolutional network (`gcn`), trained by PPO on real searches (`training`).
//! - `initial_root` chooses the root of a query that has conditions.
//! - `restart_root` chooses another root once a search has stalled.
//!
//! Costs here are in *work*, the search's own estimate of its running time (`Search::work`).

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
    Candidates, Coroutine, Filtering, Graph, LearnedOrder, Order, OrderPredictor, Plan, Semantics,
    StalledSearch, end_slice,
};

pub use heuristic::HeuristicOrderer;
pub use settings::{OrderMethod, OrderSettings};

use crate::neural::{NetworkWeights, TensorParameters};
use crate::workload::{LearningCurve, QueryCase};
use crate::{
    ComputeDevice, Learner, ModelError, ModelUse, SavedModel, TrainingContext, TrialWithAnswer,
};
use initial_root::InitialRootAdviser;
use policy::OrderPolicy;
use sampling::sample_cases;
use training::PolicyTrainer;

/// The most orders that are decoded for one query. More would make it wait too long.
const MAX_ORDERS: usize = 64;

/// RL-QVO's learned matching orders and roots, for the patterns of one graph. Cloning shares the
/// weights.
#[derive(Clone, Debug)]
pub struct OrderModel {
    settings: OrderSettings,
    policy: TensorParameters,
    restart_root: TensorParameters,
    initial_root: TensorParameters,
    /// `initial_root` in the form that serves queries, once it is trained.
    root_adviser: Option<Arc<InitialRootAdviser>>,
    /// The device that inference runs on.
    device: ComputeDevice,
}

impl OrderModel {
    /// An untrained model, which infers on the CPU.
    pub fn new(settings: OrderSettings, seed: u64) -> Self {
        let (mut random, device) = (Pcg64::seed_from_u64(seed), ComputeDevice::cpu());
        let [policy, restart_root] = [OrderPolicy::new(&settings).network, restart_root::NETWORK]
            .map(|network| NetworkWeights::random(network.shapes(), &mut random))
            .map(|weights| TensorParameters::new(&weights, &device.handle));
        Self {
            settings,
            policy,
            restart_root,
            initial_root: TensorParameters::new(
                &initial_root::untrained(&mut random),
                &device.handle,
            ),
            root_adviser: None,
            device,
        }
    }

    /// The same model, decoding this many orders for a query and keeping the best.
    pub fn with_orders(mut self, orders: usize) -> Self {
        self.settings.orders = orders.clamp(1, MAX_ORDERS);
        self
    }

    /// The paper's setting, in which the order matters most: GraphQL's filter, and no backjumps.
    pub fn paper_plan(order: Order) -> Plan {
        settings::paper_plan(order)
    }

    /// Trains the policy by PPO, after a warm start by imitation if it is untrained.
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

    /// Trains the networks for the initial root and for the restart root.
    fn train_root_networks(
        &mut self,
        training: &TrainingContext<'_>,
        cases: &[QueryCase],
        random: &mut Pcg64,
    ) -> Result<Vec<LearningCurve>, ModelError> {
        let mut initial_root = self.initial_root.copy_to(training.device)?;
        let mut restart_root = self.restart_root.copy_to(training.device)?;
        let first = initial_root::train(training, &mut initial_root, cases, random)?;
        self.root_adviser = InitialRootAdviser::new(&initial_root)?;
        // A search that is given an initial root is never restarted, so only the other queries
        // teach restarts.
        let mut unadvised = Vec::new();
        for case in sample_cases(training, cases, random) {
            training.throttle.pause_if_due()?;
            let query = Arc::new(case.with_plan(Plan::default()).bind(training.graph)?);
            if self.initial_root(&Filtering::new(query).finish()).is_none() {
                unadvised.push(case.clone());
            }
        }
        // A daemon samples no patterns: live traffic is plentiful, and the model is judged on it.
        let sampled = if training.online {
            0
        } else {
            self.settings.sampled_patterns
        };
        let second = restart_root::train(training, &mut restart_root, &unadvised, sampled, random)?;
        self.initial_root = initial_root.copy_to(&self.device)?;
        self.restart_root = restart_root.copy_to(&self.device)?;
        Ok(first.into_iter().chain(second).collect())
    }
}

impl OrderModel {
    /// Runs an inference a slice at a time. If any slice fails, it gives no advice.
    fn infer_in_slices<'a, T: Default + Send>(
        &'a self,
        inference: impl Future<Output = Result<T, ModelError>> + Send + 'a,
    ) -> Coroutine<'a, T> {
        Coroutine::new(async move {
            let mut inference = Coroutine::new(inference);
            loop {
                match self
                    .device
                    .infer(Self::KIND, || inference.resume().transpose().map(Some))
                {
                    Some(Some(advice)) => return advice,
                    Some(None) => end_slice().await,
                    None => return T::default(),
                }
            }
        })
    }
}

impl OrderPredictor for OrderModel {
    fn order<'a>(&'a self, candidates: &'a Candidates) -> Coroutine<'a, LearnedOrder> {
        // A daemon may have trained only the root networks. Heuristics beat an untrained policy.
        if !self.policy.is_trained()
            && (self.restart_root.is_trained() || self.initial_root.is_trained())
        {
            return HeuristicOrderer.order(candidates);
        }
        self.infer_in_slices(tournament::order(&self.settings, &self.policy, candidates))
    }

    fn restart_root<'a>(&'a self, stalled: &'a StalledSearch) -> Coroutine<'a, Option<usize>> {
        match self.restart_root.is_trained() {
            true => self.infer_in_slices(restart_root::advise(&self.restart_root, stalled)),
            false => Coroutine::new(async { None }),
        }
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
        // A checkpoint may lack the third network, and then advises no initial root.
        let untrained = initial_root::untrained(&mut Pcg64::seed_from_u64(0));
        let initial_root = saved.networks.get(2).unwrap_or(&untrained);
        match &saved.networks[..] {
            [policy, restart_root] | [policy, restart_root, _]
                if policy.shapes == OrderPolicy::new(&settings).network.shapes()
                    && restart_root.shapes == restart_root::NETWORK.shapes()
                    && initial_root.shapes == initial_root::SHAPES
                    && (1..=MAX_ORDERS).contains(&settings.orders)
                    && settings.sampled_patterns <= MAX_ORDERS =>
            {
                let initial_root = TensorParameters::new(initial_root, &device.handle);
                Ok(Self {
                    settings,
                    root_adviser: InitialRootAdviser::new(&initial_root)?,
                    initial_root,
                    policy: TensorParameters::new(policy, &device.handle),
                    restart_root: TensorParameters::new(restart_root, &device.handle),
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
        model_use: ModelUse<'_, Self::Prepared>,
        graph: &Arc<Graph>,
        case: &QueryCase,
    ) -> Result<TrialWithAnswer, ModelError> {
        Ok(case
            .run_with_orderer(graph, model_use.model().cloned())?
            .into())
    }

    fn paper_plans() -> Vec<(String, Plan)> {
        let named = |order| {
            let name = format!("filter=graphql,order={order},backjump=false");
            (name, Self::paper_plan(order))
        };
        [Order::Ri, Order::Learned].map(named).into()
    }
}
