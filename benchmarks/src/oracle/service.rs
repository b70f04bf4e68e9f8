//! Times queries through the daemon's actors, so that reaching the oracle's thread is counted.

use std::sync::{Arc, mpsc};
use std::time::Instant;

use anyhow::{Result, bail};
use seine_actors::{
    Assignment, Backjump, Catalogue, Id, Model, Models, Payload, Pipeline, PlanRequest, Request,
    Response, Role, Scheduling, Status,
};
use seine_engine::{Graph, Oracle, OracleMode, Plan};
use seine_models::workload::{Case, Trial};
use seine_models::{Learner, OracleModel};
use seine_ops::config::QueryConfig;

/// One worker and one graph, whose oracle serves `auto` as if it had won.
pub(super) struct Service(Pipeline);

impl Service {
    pub(super) fn start(graph: &Arc<Graph>, oracle: Arc<dyn Oracle>) -> Result<Self> {
        let model = Model::new(OracleModel::KIND, 1, move |_| {
            Some(Arc::new(Arc::clone(&oracle)))
        });
        let assign = |role| Assignment {
            model: Arc::clone(&model),
            role,
            speedup: 1.0,
        };
        let assignments = [Role::Named, Role::Adopted, Role::Approximate].map(assign);
        let catalogue = Arc::new(Catalogue::default());
        catalogue.insert("g", 1, Arc::clone(graph), Models::new(assignments, graph));
        let mut config = QueryConfig::default();
        config.workers = 1;
        Ok(Self(Pipeline::start(&config, catalogue, Scheduling::Fair)?))
    }

    /// From handing over the request until its response is ready.
    pub(super) fn run(&self, case: &Case, plan: Plan) -> Result<Trial> {
        let request = Request {
            pattern: case.pattern.text().to_owned(),
            output: Some(case.options.output.to_string()),
            limit: case.options.limit,
            timeout_ms: Some(case.timeout.as_millis() as u64),
            approximate: Some(plan.oracle != OracleMode::Guide),
            plan: Some(PlanRequest {
                filter: Some(plan.filter.to_string()),
                order: Some(plan.order.to_string()),
                backjump: plan.backjump.map(Backjump::Set),
                oracle: Some(plan.oracle.to_string()),
                rank: None,
            }),
            ..Request::default()
        };
        let ((sender, receiver), start) = (mpsc::channel(), Instant::now());
        let reply = move |response: Response| drop(sender.send((response, start.elapsed())));
        let (payload, id) = (Payload::Request(Box::new(request)), Id::Text("q".into()));
        self.0.submit(self.0.admit(), payload, id, reply).detach();
        let (response, taken) = receiver.recv()?;
        let trial = match &response.status {
            Status::Error(error) => bail!("{error}"),
            Status::Timeout => {
                Trial::unsolved(seine_models::workload::Status::Timeout, case.timeout)
            }
            _ => Trial::answered(response.count, case.options.limit, taken, case.timeout),
        };
        Ok(Trial {
            steps: Some(response.stats.steps),
            ..trial
        })
    }
}
