//! The table of routes, who may use them, and those that only report.

use std::future::{Ready, ready};

use actix_web::dev::Payload;
use actix_web::error::InternalError;
use actix_web::http::StatusCode;
use actix_web::http::header::AUTHORIZATION;
use actix_web::web::{self, Data, ServiceConfig};
use actix_web::{FromRequest, HttpRequest, HttpResponse};
use seine_actors::{ErrorCode, QueryError, Snapshot};
use seine_engine::Direction;
use serde_json::json;
use subtle::ConstantTimeEq;

use super::{State, query, reply};

pub(super) fn add(routes: &mut ServiceConfig) {
    routes
        .service(web::resource("/v1/query").post(query::answer))
        .service(web::resource("/v1/graphs").get(graphs))
        .service(web::resource("/metrics").get(metrics))
        .service(web::resource("/healthz").get(|| async { "ok\n" }))
        .service(web::resource("/readyz").get(readiness))
        .default_service(web::to(no_route));
}

/// A route that takes this needs the bearer token, if one is configured.
pub(super) struct Authorised;

impl FromRequest for Authorised {
    type Error = actix_web::Error;
    type Future = Ready<Result<Self, Self::Error>>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        if request
            .app_data::<Data<State>>()
            .is_some_and(|state| is_authorised(request, state))
        {
            return ready(Ok(Self));
        }
        let error = QueryError::new(
            ErrorCode::Unauthorized,
            "send the header `Authorization: Bearer TOKEN`",
        );
        let response = reply::error(StatusCode::UNAUTHORIZED, &error);
        ready(Err(InternalError::from_response(error, response).into()))
    }
}

fn is_authorised(request: &HttpRequest, state: &State) -> bool {
    const SCHEME: &[u8] = b"bearer ";

    let Some(token) = &state.token else {
        return true;
    };
    let header = request.headers().get(AUTHORIZATION);
    let offer = header.and_then(|header| header.as_bytes().split_at_checked(SCHEME.len()));
    offer.is_some_and(|(scheme, offered)| {
        scheme.eq_ignore_ascii_case(SCHEME) && offered.trim_ascii().ct_eq(token.as_bytes()).into()
    })
}

async fn graphs(_: Authorised, state: Data<State>) -> HttpResponse {
    let describe = |Snapshot {
                        name,
                        version,
                        graph,
                        ..
                    }: &Snapshot| {
        json!({
            "name": **name,
            "version": version,
            "directed": graph.direction() == Direction::Directed,
            "vertices": graph.vertex_count(),
            "edges": graph.edge_count(),
        })
    };
    let graphs: Vec<_> = state
        .pipeline
        .catalogue()
        .snapshots()
        .iter()
        .map(describe)
        .collect();
    HttpResponse::Ok().json(json!({ "graphs": graphs }))
}

async fn metrics(_: Authorised, state: Data<State>) -> HttpResponse {
    HttpResponse::Ok()
        .content_type("text/plain; version=0.0.4; charset=utf-8")
        .body(state.metrics.render())
}

/// Probes carry no token, so the cause, which names the brokers, is only for those who do.
async fn readiness(request: HttpRequest, state: Data<State>) -> (String, StatusCode) {
    match state.kafka.as_ref().map_or(Ok(()), |kafka| kafka.check()) {
        Ok(()) => ("ready\n".into(), StatusCode::OK),
        Err(cause) if is_authorised(&request, &state) => {
            (cause + "\n", StatusCode::SERVICE_UNAVAILABLE)
        }
        Err(_) => ("not ready\n".into(), StatusCode::SERVICE_UNAVAILABLE),
    }
}

async fn no_route() -> HttpResponse {
    let routes = "POST /v1/query, and GET /v1/graphs, /metrics, /healthz and /readyz";
    reply::error(
        StatusCode::NOT_FOUND,
        &QueryError::bad_request(format!("no such route; there are {routes}")),
    )
}
