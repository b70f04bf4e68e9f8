//! Reads a request, and binds its pattern to a snapshot of its graph.

use std::sync::Arc;
use std::time::Duration;

use actix::{Actor, Context, Handler, MessageResult};
use seine_engine::{Orderer, Output, Pattern, Query, RankedQuery, Semantics};

use super::{Next, RankPlan, Ranking, Turn, Work, contain};
use crate::oracle::OracleChoice;
use crate::protocol::{Body, Drawing, QueryError, Request, Rows};
use crate::runtime::{Draft, Job, Payload, Shared, Terms};

/// Keeps a deadline within what a clock can represent, whatever the operator allows.
const LONGEST_TIMEOUT_MS: u64 = 365 * 24 * 3_600_000;

pub(crate) struct Ingest(pub(crate) Arc<Shared>);

struct Bound {
    /// Without any fuzzy terms.
    query: Arc<Query>,
    orderer: Option<Arc<dyn Orderer>>,
    oracle: Option<OracleChoice>,
    ranked: Option<(Arc<RankedQuery>, RankPlan)>,
}

impl Actor for Ingest {
    type Context = Context<Self>;
}

impl Handler<Turn<Payload>> for Ingest {
    type Result = MessageResult<Turn<Payload>>;

    fn handle(&mut self, turn: Turn<Payload>, _: &mut Self::Context) -> Self::Result {
        contain(|| self.ingest(&turn.job, turn.work))
    }
}

impl Ingest {
    fn ingest(&self, job: &Job, payload: Payload) -> Result<Next, QueryError> {
        let Some(mut draft) = job.draft() else {
            return Ok(Next::Nothing);
        };
        let draws = matches!(payload, Payload::Drawing(_));
        let mut request = match payload {
            Payload::Json(json) => self.parse(&json, &mut draft)?,
            Payload::Request(request) | Payload::Drawing(request) => *request,
            Payload::Unreadable(error) => return Err(error),
            #[cfg(test)]
            Payload::Fault => panic!("a fault for a test"),
        };
        if let Some(id) = request.id.take() {
            draft.response.id = id;
        }
        let Bound {
            query,
            orderer,
            oracle,
            ranked,
        } = self.bind(&request, &mut draft)?;
        let lists_matches = self.prepare_body(&query, draws, &mut draft);
        let timeout = self.timeout(&request, &mut draft.response.warnings);
        let threads = request
            .threads
            .unwrap_or(usize::MAX)
            .min(self.0.config().workers);
        job.agree(Terms {
            query,
            orderer,
            oracle,
            timeout,
            threads,
            lists_matches,
        });
        Ok(Next::Run(match ranked {
            Some((query, plan)) => Work::Rank(Ranking::new(query, &plan, &mut draft)),
            None => Work::Filter(None),
        }))
    }

    fn parse(&self, json: &[u8], draft: &mut Draft) -> Result<Request, QueryError> {
        let most = self.0.config().max_request_bytes;
        let request = match json.len() > most {
            true => Err(QueryError::request_too_large(most)),
            false => Request::from_json(json),
        };
        request.inspect_err(|_| {
            if let Some(id) = Request::salvage_id(json) {
                draft.response.id = id;
            }
        })
    }

    fn bind(&self, request: &Request, draft: &mut Draft) -> Result<Bound, QueryError> {
        let snapshot = self.0.catalogue.find(request.graph.as_deref())?;
        draft.tapped = self.0.tap.admit(request, &snapshot);
        let response = &mut draft.response;
        response.graph = Some((snapshot.name, snapshot.version));
        let mut options = request.options()?;
        options.default_match_limit = Some(self.0.config().limit);
        let orderer = snapshot.models.orderer(options.plan.order)?;
        let (pattern, parameters) = (Pattern::parse(&request.pattern)?, request.parameters()?);
        let (rank, is_approximate) = (options.plan.rank, request.approximate == Some(true));
        if pattern.is_ranked() {
            OracleChoice::named(&snapshot.models, options.plan.oracle)?;
            let plan = RankPlan::choose(&options, is_approximate, &snapshot.models, response)?;
            let query = RankedQuery::bind(snapshot.graph, &pattern, &parameters, &options)?;
            response.warnings.extend_from_slice(query.warnings());
            response.warnings.extend(request.idle_when_ranked(&query));
            return Ok(Bound {
                query: Arc::clone(query.plain()),
                orderer: None,
                oracle: None,
                ranked: Some((Arc::new(query), plan)),
            });
        }
        RankPlan::named(rank, &snapshot.models)?;
        let query = Query::bind(snapshot.graph, &pattern, &parameters, &options)?;
        let unused = |field| format!("`{field}` has no effect on a pattern without fuzzy terms");
        response.warnings.extend_from_slice(query.warnings());
        response
            .warnings
            .extend(request.ranking_fields().map(unused));
        Ok(Bound {
            oracle: OracleChoice::make(&snapshot.models, &query, is_approximate, response)?,
            query: Arc::new(query),
            orderer: orderer.map(|chosen| {
                response.stats.used(&chosen);
                chosen.model
            }),
            ranked: None,
        })
    }

    /// Gives even an answer that times out before its first match the shape that was asked for.
    /// True if that is a list of matches.
    fn prepare_body(&self, query: &Query, draws: bool, draft: &mut Draft) -> bool {
        if query.output() == Output::Count {
            return false;
        }
        if draws {
            draft.response.body = Body::Drawing(Drawing::default());
            return false;
        }
        draft.reserve(&self.0.memory);
        if query.semantics() == Semantics::Simulation {
            draft.response.body = Body::Sets(Rows::default(), Vec::new());
            return false;
        }
        draft.response.body = Body::Matches(Rows::default());
        draft.response.columns = query.columns().map(str::to_owned).collect();
        true
    }

    fn timeout(&self, request: &Request, warnings: &mut Vec<String>) -> Duration {
        let ceiling = self.0.config().max_timeout_ms.min(LONGEST_TIMEOUT_MS);
        if request.timeout_ms.is_some_and(|asked| asked > ceiling) {
            warnings.push(format!(
                "`timeout_ms` was lowered to query.max_timeout_ms ({ceiling})"
            ));
        }
        Duration::from_millis(
            request
                .timeout_ms
                .unwrap_or(self.0.config().timeout_ms)
                .min(ceiling),
        )
    }
}
