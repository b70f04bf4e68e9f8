//! The ingest stage: parses and validates a request, binds its pattern to a snapshot of its graph,
//! and chooses its models.

use std::sync::Arc;
use std::time::{Duration, Instant};

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{OrderPredictor, Output, Pattern, Query, RankedQuery, Semantics};

use super::context::StageContext;
use super::fresh::FreshQuery;
use super::rank_state::RankState;
use super::work::{RunStage, StageOutcome, StageWork, catch_failure};
use crate::job::{PendingResponse, QueryJob, QueryPhase, QuerySpec};
use crate::models::{OracleChoice, RankPlan};
use crate::protocol::{
    ErrorCode, JsonRows, MatchedSubgraph, QueryError, QueryStatus, Request, RequestPayload,
    ResponseBody,
};
use crate::scheduler::QueryTask;

/// Keeps a deadline within what a clock can represent, whatever the operator allows.
const MAX_TIMEOUT_MS: u64 = 365 * 24 * 3_600_000;

/// The actor that turns a request into a [`QuerySpec`]. Every query starts here.
pub(crate) struct IngestStage {
    pub(crate) context: Arc<StageContext>,
}

/// The result of binding a request: its query and the models chosen for it.
struct BoundRequest {
    /// The query without any fuzzy terms.
    query: Arc<Query>,
    orderer: Option<Arc<dyn OrderPredictor>>,
    oracle: Option<OracleChoice>,
    /// Present if the pattern has fuzzy terms.
    ranked: Option<(Arc<RankedQuery>, RankPlan)>,
}

impl Actor for IngestStage {
    type Context = Context<Self>;
}

impl Handler<RunStage<RequestPayload>> for IngestStage {
    type Result = MessageResult<RunStage<RequestPayload>>;

    fn handle(&mut self, message: RunStage<RequestPayload>, _: &mut Self::Context) -> Self::Result {
        let RunStage { job, work, .. } = message;
        // In a batch no other query is hurt by waiting.
        if !work.is_large() || !self.context.scheduler.counts_waiting_against_timeouts() {
            return catch_failure(|| self.ingest(&job, work));
        }
        let stage = Self {
            context: self.context.clone(),
        };
        (self.context.large_requests).run(move || stage.ingest_off_the_workers(job, work));
        MessageResult(StageOutcome::Done)
    }
}

impl IngestStage {
    /// Does what a worker does around this stage, and queues the next.
    fn ingest_off_the_workers(&self, job: Arc<QueryJob>, payload: RequestPayload) {
        if job.is_over() {
            return;
        }
        let began = Instant::now();
        job.begin_work(QueryPhase::Ingest, began);
        let MessageResult(outcome) = catch_failure::<()>(|| self.ingest(&job, payload));
        job.end_work(began, Instant::now());
        job.start_deadline_from_admission();
        if let StageOutcome::Run(work) = outcome {
            self.context.scheduler.add(QueryTask { job, work });
        }
    }

    fn ingest(
        &self,
        job: &Arc<QueryJob>,
        payload: RequestPayload,
    ) -> Result<StageOutcome, QueryError> {
        let Some(mut pending) = job.pending() else {
            return Ok(StageOutcome::Done);
        };
        let wants_subgraph = matches!(payload, RequestPayload::Subgraph(_));
        let mut request = match payload {
            RequestPayload::Json(json) => self.parse(&json, &mut pending)?,
            RequestPayload::Request(request) | RequestPayload::Subgraph(request) => *request,
            RequestPayload::Stale(request) => return self.time_out_stale(&request, &mut pending),
            RequestPayload::Unreadable(error) => return Err(error),
            #[cfg(test)]
            RequestPayload::Fault => panic!("a fault for a test"),
        };
        if let Some(id) = request.id.take() {
            pending.response.id = id;
        }
        if request.fresh.take() == Some(true)
            && let Some(feed) = self.context.catalogue.feed()
        {
            let deadline = pending.admitted_at + self.timeout(&request, &mut Vec::new());
            let query = FreshQuery {
                context: self.context.clone(),
                job: job.clone(),
                request: Box::new(request),
            };
            feed.when_fresh(deadline, Box::new(query));
            return Ok(StageOutcome::Done);
        }
        let BoundRequest {
            query,
            orderer,
            oracle,
            ranked,
        } = self.bind(&request, &mut pending)?;
        let lists_matches = self.prepare_body(&query, wants_subgraph, &mut pending);
        let timeout = self.timeout(&request, &mut pending.response.warnings);
        let threads = request
            .threads
            .unwrap_or(usize::MAX)
            .min(self.context.limits.config().workers);
        job.set_spec(QuerySpec {
            query,
            orderer,
            oracle,
            timeout,
            threads,
            lists_matches,
        });
        Ok(StageOutcome::Run(match ranked {
            Some((query, plan)) => StageWork::Rank(RankState::new(query, &plan, &mut pending)),
            None => StageWork::Filter(None),
        }))
    }

    /// Answers a `fresh` request whose time ran out before the updates had come. It is bound all
    /// the same, so that its response has the shape of any other timeout.
    fn time_out_stale(
        &self,
        request: &Request,
        pending: &mut PendingResponse,
    ) -> Result<StageOutcome, QueryError> {
        match self.bind(request, pending) {
            Ok(bound) => drop(self.prepare_body(&bound.query, false, pending)),
            // The graph may be among the updates.
            Err(error) if error.code == ErrorCode::UnknownGraph => {}
            Err(error) => return Err(error),
        }
        // The timeout says nothing of how hard the query is.
        pending.observation = None;
        let warning = "the query did not run: this instance had not caught up on the updates topic";
        pending.response.warnings.push(warning.into());
        Ok(StageOutcome::publish(QueryStatus::Timeout))
    }

    /// Reads the request's JSON. Even a faulty request lends its id to the response, if that can be
    /// read.
    fn parse(&self, json: &[u8], pending: &mut PendingResponse) -> Result<Request, QueryError> {
        let max_bytes = self.context.limits.config().max_request_bytes;
        let request = match json.len() > max_bytes {
            true => Err(QueryError::request_too_large(max_bytes)),
            false => Request::from_json(json),
        };
        request.inspect_err(|_| {
            if let Some(id) = Request::salvage_id(json) {
                pending.response.id = id;
            }
        })
    }

    fn bind(
        &self,
        request: &Request,
        pending: &mut PendingResponse,
    ) -> Result<BoundRequest, QueryError> {
        let (catalogue, name) = (&self.context.catalogue, request.graph.as_deref());
        let snapshot = catalogue.find(name).inspect_err(|_| {
            if let Some((feed, name)) = catalogue.feed().zip(name) {
                feed.note_unknown_graph(name);
            }
        })?;
        pending.observation = self.context.sampler.sample(request, &snapshot);
        let response = &mut pending.response;
        response.graph = Some((snapshot.name, snapshot.version));
        let mut options = request.options()?;
        options.default_match_limit = Some(self.context.limits.config().limit);
        let orderer = snapshot.models.orderer(options.plan.order)?;
        let (pattern, parameters) = (Pattern::parse(&request.pattern)?, request.parameters()?);
        let (rank, is_approximate) = (options.plan.rank, request.approximate == Some(true));
        if pattern.is_ranked() {
            // A plan that names a missing model is an error, even if this query cannot use the
            // plan.
            OracleChoice::named(&snapshot.models, options.plan.oracle)?;
            let plan = RankPlan::choose(&options, is_approximate, &snapshot.models, response)?;
            let query = RankedQuery::bind_before_symmetries(
                snapshot.graph,
                &pattern,
                &parameters,
                &options,
            )?;
            response.warnings.extend_from_slice(query.warnings());
            request.warn_ignored_when_ranked(&pattern, &query, &mut response.warnings);
            return Ok(BoundRequest {
                query: Arc::clone(query.plain()),
                orderer: None,
                oracle: None,
                ranked: Some((Arc::new(query), plan)),
            });
        }
        // As above, this only checks that a named model exists.
        RankPlan::named(rank, &snapshot.models)?;
        let query = Query::bind_before_symmetries(snapshot.graph, &pattern, &parameters, &options)?;
        response.warnings.extend_from_slice(query.warnings());
        request.warn_ignored_when_exact(&pattern, &options, &mut response.warnings);
        Ok(BoundRequest {
            oracle: OracleChoice::choose(&snapshot.models, &query, is_approximate, response)?,
            query: Arc::new(query),
            orderer: orderer.map(|chosen| {
                response.stats.record_model(&chosen);
                chosen.model
            }),
            ranked: None,
        })
    }

    /// Gives the response an empty body of the kind that was asked for, so that even a timeout
    /// before the first match has that shape. Returns true if the body is a list of matches.
    fn prepare_body(
        &self,
        query: &Query,
        wants_subgraph: bool,
        pending: &mut PendingResponse,
    ) -> bool {
        if query.output() == Output::Count {
            return false;
        }
        if wants_subgraph {
            pending.response.body = ResponseBody::Subgraph(MatchedSubgraph::default());
            return false;
        }
        pending.reserve_memory(&self.context.result_memory);
        if query.semantics() == Semantics::Simulation {
            pending.response.body = ResponseBody::Sets(JsonRows::default(), Vec::new());
            return false;
        }
        pending.response.body = ResponseBody::Matches(JsonRows::default());
        pending.response.columns = query.columns().map(str::to_owned).collect();
        true
    }

    fn timeout(&self, request: &Request, warnings: &mut Vec<String>) -> Duration {
        let ceiling = self
            .context
            .limits
            .config()
            .max_timeout_ms
            .min(MAX_TIMEOUT_MS);
        if request.timeout_ms.is_some_and(|asked| asked > ceiling) {
            warnings.push(format!(
                "`timeout_ms` was lowered to query.max_timeout_ms ({ceiling})"
            ));
        }
        Duration::from_millis(
            request
                .timeout_ms
                .unwrap_or(self.context.limits.config().timeout_ms)
                .min(ceiling),
        )
    }
}
