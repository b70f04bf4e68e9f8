//! `/metrics`, `/healthz` and `/readyz`: the routes for Prometheus and for liveness and readiness
//! probes.

use actix_web::http::StatusCode;
use actix_web::web::{self, Data, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};

use super::error::{HttpResult, blocking};
use super::{HttpState, guard};
use crate::system_metrics;

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes
        .service(web::resource("/metrics").get(metrics))
        .service(web::resource("/healthz").get(|| async { "ok\n" }))
        .service(web::resource("/readyz").get(readiness));
}

async fn metrics(state: Data<HttpState>) -> HttpResult {
    let text = blocking(move || {
        let config = state.config.get();
        system_metrics::measure(state.store.as_ref().map(|_| &*config.store.path));
        Ok(state.metrics.render())
    });
    Ok(HttpResponse::Ok()
        .content_type("text/plain; version=0.0.4; charset=utf-8")
        .body(text.await?))
}

/// Whether the daemon can take queries. The reason why not names the brokers, so only a client with
/// the token is told it.
async fn readiness(request: HttpRequest, state: Data<HttpState>) -> (String, StatusCode) {
    match state.kafka.as_ref().map_or(Ok(()), |kafka| kafka.check()) {
        Ok(()) => ("ready\n".into(), StatusCode::OK),
        Err(cause) if guard::check(request.headers(), &state.config.get().http).is_ok() => {
            (cause + "\n", StatusCode::SERVICE_UNAVAILABLE)
        }
        Err(_) => ("not ready\n".into(), StatusCode::SERVICE_UNAVAILABLE),
    }
}
