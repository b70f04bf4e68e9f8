//! Times queries through the daemon's actors, so that the round trips to the oracle's thread are
//! part of the time.

use std::sync::{Arc, mpsc};
use std::time::Instant;

use anyhow::{Result, bail};
use seine_actors::{
    BackjumpSetting, Catalogue, ModelAssignment, ModelRole, ModelSet, Pipeline, PlanRequest,
    QueryStatus, Request, RequestId, RequestPayload, Response, SchedulingPolicy, ServedModel,
};
use seine_engine::{Graph, Oracle, OracleMode, Plan};
use seine_models::workload::{QueryCase, QueryTrial};
use seine_models::{Learner, OracleModel};
use seine_ops::config::QueryConfig;

/// The daemon's runtime in this process, with one worker and one graph. The graph's oracle serves
/// every plan, even `auto`, as if it had been promoted.
pub(super) struct OracleRuntime(Pipeline);

impl OracleRuntime {
    pub(super) fn start(graph: &Arc<Graph>, oracle: Arc<dyn Oracle>) -> Result<Self> {
        let model = ServedModel::new(OracleModel::KIND, 1, move |_| {
            Some(Arc::new(Arc::clone(&oracle)))
        });
        let assign = |role| ModelAssignment {
            model: Arc::clone(&model),
            role,
            speedup: 1.0,
        };
        let assignments =
            [ModelRole::Named, ModelRole::Adopted, ModelRole::Approximate].map(assign);
        let catalogue = Arc::new(Catalogue::default());
        catalogue.insert("g", 1, Arc::clone(graph), ModelSet::new(assignments, graph));
        let mut config = QueryConfig::default();
        config.workers = 1;
        Ok(Self(Pipeline::start(
            &config,
            catalogue,
            SchedulingPolicy::Fair,
        )?))
    }

    /// Times one query, from submitting the request until its response is ready.
    pub(super) fn run(&self, case: &QueryCase, plan: Plan) -> Result<QueryTrial> {
        let request = Request {
            pattern: case.pattern.text().to_owned(),
            output: Some(case.options.output.to_string()),
            limit: case.options.limit,
            timeout_ms: Some(case.timeout.as_millis() as u64),
            approximate: Some(plan.oracle != OracleMode::Guide),
            plan: Some(PlanRequest {
                filter: Some(plan.filter.to_string()),
                order: Some(plan.order.to_string()),
                backjump: plan.backjump.map(BackjumpSetting::Set),
                oracle: Some(plan.oracle.to_string()),
                rank: None,
            }),
            ..Request::default()
        };
        let ((sender, receiver), start) = (mpsc::channel(), Instant::now());
        let reply = move |response: Response| drop(sender.send((response, start.elapsed())));
        let (payload, id) = (
            RequestPayload::Request(Box::new(request)),
            RequestId::Text("q".into()),
        );
        self.0.submit(self.0.admit(), payload, id, reply).detach();
        let (response, taken) = receiver.recv()?;
        let trial = match &response.status {
            QueryStatus::Error(error) => bail!("{error}"),
            QueryStatus::Timeout => {
                QueryTrial::unsolved(seine_models::workload::TrialStatus::Timeout, case.timeout)
            }
            _ => QueryTrial::answered(response.count, case.options.limit, taken, case.timeout),
        };
        Ok(QueryTrial {
            steps: Some(response.stats.steps),
            ..trial
        })
    }
}
