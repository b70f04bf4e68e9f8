//! `/v1/graphs`.

use actix_web::HttpResponse;
use actix_web::web::{self, Data, ServiceConfig};
use seine_actors::Snapshot;
use seine_engine::Direction;
use serde_json::json;

use super::State;

pub(super) fn routes(routes: &mut ServiceConfig) {
    routes.service(web::resource("/v1/graphs").get(graphs));
}

async fn graphs(state: Data<State>) -> HttpResponse {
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
