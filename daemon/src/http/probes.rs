//! The routes for supervisors and monitors.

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

/// Probes carry no token, so the cause, which names the brokers, is only for those who do.
async fn readiness(request: HttpRequest, state: Data<HttpState>) -> (String, StatusCode) {
    match state.kafka.as_ref().map_or(Ok(()), |kafka| kafka.check()) {
        Ok(()) => ("ready\n".into(), StatusCode::OK),
        Err(cause) if guard::check(request.headers(), &state.config.get().http).is_ok() => {
            (cause + "\n", StatusCode::SERVICE_UNAVAILABLE)
        }
        Err(_) => ("not ready\n".into(), StatusCode::SERVICE_UNAVAILABLE),
    }
}
