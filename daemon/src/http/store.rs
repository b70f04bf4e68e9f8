//! `GET /v1/store/backup`: streams a backup of the store while the daemon serves.

use std::io;

use actix_web::http::StatusCode;
use actix_web::web::{self, Data, ServiceConfig};
use seine_actors::{ErrorCode, QueryError};
use seine_ops::metrics::SERVICE;
use tokio::sync::Semaphore;

use super::HttpState;
use super::download::download;
use super::error::{ApiError, HttpResult};

/// Only one backup runs at a time: each holds a copy of the store's small records in memory, and
/// keeps replaced graphs on the disk until it ends.
static ONE_AT_A_TIME: Semaphore = Semaphore::const_new(1);

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.service(web::resource("/v1/store/backup").get(backup));
}

async fn backup(state: Data<HttpState>) -> HttpResult {
    let Some(store) = state.store.clone() else {
        let cause = "the daemon was started with -g, so it holds no store";
        return Err(ApiError::new(StatusCode::CONFLICT, "no_store", cause));
    };
    let permit = (ONE_AT_A_TIME.try_acquire())
        .map_err(|_| QueryError::new(ErrorCode::Overloaded, "another backup is running"))?;
    Ok(download("application/octet-stream", move |out| {
        let _permit = permit;
        let size = store.back_up(out).map_err(|error| {
            SERVICE.failed_backups.increment(1);
            io::Error::other(error)
        })?;
        SERVICE.backups.increment(1);
        tracing::info!(size.bytes, "sent a backup");
        Ok(())
    }))
}
