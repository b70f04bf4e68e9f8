//! The routes under `/v1/graphs`, which list, describe, upload, download, change and drop graphs.

use std::sync::Arc;

use actix_web::http::StatusCode;
use actix_web::web::{self, Data, Path, Query, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse};
use seine_actors::{
    AppliedUpdate, ErrorCode, GraphUpdate, QueryError, Snapshot, UpdateError, read_batch,
};
use seine_engine::Direction;
use seine_store::{GraphInfo, Store};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::HttpState;
use super::body::RequestBody;
use super::download::download;
use super::error::{ApiError, HttpResult, blocking};
use super::upload::{OWN_FORMAT, UploadParameters};

/// These bound the changes and the transfers of whole graphs that are under way at once. Each takes
/// a thread, and holds a batch or a whole graph in memory.
static BATCHES: Semaphore = Semaphore::const_new(64);
static WHOLE_GRAPHS: Semaphore = Semaphore::const_new(4);

const NOT_STORED: &str =
    "the daemon was started with -g and without Kafka, so this lasts only until it stops";

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes
        .service(web::resource("/v1/graphs").get(list))
        .service((web::resource("/v1/graphs/{name}").get(describe).put(put)).delete(remove))
        .service(web::resource("/v1/graphs/{name}/updates").post(change));
}

/// The URL parameters of `GET /v1/graphs/{name}`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DescribeParameters {
    format: Option<String>,
}

async fn list(state: Data<HttpState>) -> HttpResult {
    let stored = stored(&state).await?;
    let snapshots = state.pipeline.catalogue().snapshots();
    let graphs: Vec<_> = snapshots.iter().map(|it| summary(it, &stored)).collect();
    Ok(HttpResponse::Ok().json(json!({ "graphs": graphs })))
}

async fn describe(request: HttpRequest, name: Path<String>, state: Data<HttpState>) -> HttpResult {
    let DescribeParameters { format } = parameters(&request)?;
    let snapshot = state.pipeline.catalogue().find(Some(&name))?;
    match format.as_deref() {
        None | Some("json") => {
            Ok(HttpResponse::Ok().json(details(&snapshot, &stored(&state).await?)))
        }
        Some(OWN_FORMAT) => {
            let permit = acquire(&WHOLE_GRAPHS)?;
            Ok(download("application/octet-stream", move |mut out| {
                let _permit = permit;
                snapshot.graph.write_to(&mut out)
            }))
        }
        Some(_) => Err(ApiError::bad_request("format: expected json or seine")),
    }
}

async fn put(
    request: HttpRequest,
    name: Path<String>,
    state: Data<HttpState>,
    body: RequestBody,
) -> HttpResult {
    Store::check_name(&name)?;
    let (upload, permit): (UploadParameters, _) = (parameters(&request)?, acquire(&WHOLE_GRAPHS)?);
    let (file, writer) = (body.upload().await?, state.clone());
    let (applied, mut warnings) = blocking(move || {
        let (_permit, max_bytes) = (permit, writer.config.get().http.max_upload_bytes);
        let (graph, warnings) = upload.read(file, &name, max_bytes)?;
        let applied = apply(
            &writer,
            GraphUpdate::Put(name.into_inner(), Box::new(graph)),
        )?;
        Ok((applied, warnings))
    })
    .await?;
    let snapshot = state.pipeline.catalogue().find(Some(&applied.graph))?;
    let mut reply = details(&snapshot, &stored(&state).await?);
    warnings.extend(durability_warning(&state));
    add_warnings(&mut reply, warnings);
    Ok(HttpResponse::Ok().json(reply))
}

async fn remove(name: Path<String>, state: Data<HttpState>) -> HttpResult {
    let (permit, writer) = (acquire(&BATCHES)?, state.clone());
    let applied = blocking(move || {
        let _permit = permit;
        check_exists(&writer, &name)?;
        apply(&writer, GraphUpdate::Remove(name.into_inner()))
    });
    Ok(HttpResponse::Ok().json(acknowledgement(&state, &applied.await?)))
}

async fn change(name: Path<String>, state: Data<HttpState>, body: RequestBody) -> HttpResult {
    let json = body.request().await?;
    let (permit, writer) = (acquire(&BATCHES)?, state.clone());
    let (changes, applied) = blocking(move || {
        let _permit = permit;
        check_exists(&writer, &name)?;
        let mut batch = read_batch(json)?;
        batch.assign_graph(&name).map_err(ApiError::bad_request)?;
        Ok((
            batch.changes.len(),
            apply(&writer, GraphUpdate::Change(batch))?,
        ))
    })
    .await?;
    let mut reply = acknowledgement(&state, &applied);
    reply["changes"] = changes.into();
    Ok(HttpResponse::Ok().json(reply))
}

/// Refuses a graph that is not in service. With Kafka, another instance may have uploaded it a
/// moment ago, so a valid name is only checked when the update is applied from the topic.
fn check_exists(state: &HttpState, name: &str) -> Result<(), ApiError> {
    if state.replica.is_none() || Store::check_name(name).is_err() {
        state.pipeline.catalogue().find(Some(name))?;
    }
    Ok(())
}

fn apply(state: &HttpState, update: GraphUpdate) -> Result<AppliedUpdate, ApiError> {
    let outcome = match &state.replica {
        Some(replica) => replica.apply(update),
        None => state.graphs.apply(update),
    };
    outcome.map_err(|error| match error {
        UpdateError::Refused(error) => error.into(),
        UpdateError::Store(_) => QueryError::new(ErrorCode::Internal, error.to_string()).into(),
        UpdateError::Unconfirmed(_) => {
            ApiError::new(StatusCode::SERVICE_UNAVAILABLE, "unconfirmed", error)
        }
    })
}

fn acquire(permits: &'static Semaphore) -> Result<SemaphorePermit<'static>, QueryError> {
    let message = "too many changes, uploads or downloads of graphs are under way";
    (permits.try_acquire()).map_err(|_| QueryError::new(ErrorCode::Overloaded, message))
}

fn parameters<T: DeserializeOwned>(request: &HttpRequest) -> Result<T, ApiError> {
    let parameters = Query::from_query(request.query_string());
    parameters
        .map(Query::into_inner)
        .map_err(ApiError::bad_request)
}

async fn stored(state: &HttpState) -> Result<Vec<GraphInfo>, ApiError> {
    let store: Option<Arc<Store>> = state.store.clone();
    // The graphs are in service whatever has become of the store.
    blocking(move || {
        Ok(store
            .and_then(|store| store.list().ok())
            .unwrap_or_default())
    })
    .await
}

fn summary(snapshot: &Snapshot, stored: &[GraphInfo]) -> Value {
    let Snapshot { name, graph, .. } = snapshot;
    let mut summary = json!({
        "name": **name,
        "version": snapshot.version,
        "directed": graph.direction() == Direction::Directed,
        "vertices": graph.vertex_count(),
        "edges": graph.edge_count(),
    });
    if let Some(info) = stored.iter().find(|info| info.name == **name) {
        summary["bytes"] = info.bytes.into();
        summary["stored_at"] = info.stored_at.into();
    }
    summary
}

fn details(snapshot: &Snapshot, stored: &[GraphInfo]) -> Value {
    let (mut details, graph) = (summary(snapshot, stored), &snapshot.graph);
    details["labels"] = graph.label_counts().into_iter().collect();
    details["types"] = graph.type_counts().into_iter().collect();
    details["vertex_keys"] = graph.vertex_keys().collect();
    details["edge_keys"] = graph.edge_keys().collect();
    details
}

fn acknowledgement(state: &HttpState, applied: &AppliedUpdate) -> Value {
    let mut receipt = json!({"graph": *applied.graph, "graph_version": applied.version});
    add_warnings(&mut receipt, Vec::from_iter(durability_warning(state)));
    receipt
}

fn durability_warning(state: &HttpState) -> Option<String> {
    (state.store.is_none() && state.replica.is_none()).then(|| NOT_STORED.to_owned())
}

fn add_warnings(reply: &mut Value, warnings: Vec<String>) {
    if !warnings.is_empty() {
        reply["warnings"] = warnings.into();
    }
}
