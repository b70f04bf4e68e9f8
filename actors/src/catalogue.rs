//! The graphs in service, by name.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::RwLock;
use seine_engine::Graph;
use seine_ops::metrics;

use crate::protocol::{ErrorCode, QueryError};

/// One immutable version of a graph. A query keeps the snapshot that it started with.
#[derive(Clone)]
pub struct Snapshot {
    /// The name that requests use.
    pub name: Arc<str>,
    /// Rises whenever the graph changes.
    pub version: u64,
    /// The graph.
    pub graph: Arc<Graph>,
}

/// The newest snapshot of each graph.
#[derive(Default)]
pub struct Catalogue {
    snapshots: RwLock<BTreeMap<Arc<str>, Snapshot>>,
}

impl Catalogue {
    /// Puts a graph in service, in place of any of the same name.
    pub fn insert(&self, name: &str, version: u64, graph: Arc<Graph>) {
        metrics::set_graph_size(
            name,
            graph.vertex_count(),
            graph.edge_count(),
            graph.memory_bytes(),
        );
        let snapshot = Snapshot {
            name: name.into(),
            version,
            graph,
        };
        self.snapshots
            .write()
            .insert(snapshot.name.clone(), snapshot);
    }

    /// Every graph, in order of name.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.snapshots.read().values().cloned().collect()
    }

    /// The graph of this name or, with no name, the only graph.
    pub fn find(&self, name: Option<&str>) -> Result<Snapshot, QueryError> {
        const NAMES_OFFERED: usize = 20;

        let snapshots = self.snapshots.read();
        let found = match name {
            Some(name) => snapshots.get(name),
            None => snapshots.values().next().filter(|_| snapshots.len() == 1),
        };
        if let Some(snapshot) = found {
            return Ok(snapshot.clone());
        }
        let names: Vec<&str> = snapshots
            .keys()
            .take(NAMES_OFFERED)
            .map(|name| &**name)
            .collect();
        let offer = match names.as_slice() {
            [] => "there are no graphs; `seine graph import` stores one".to_owned(),
            names => format!("the graphs include {}", names.join(", ")),
        };
        Err(match name {
            Some(name) => QueryError::new(
                ErrorCode::UnknownGraph,
                format!("no graph {name:?}; {offer}"),
            ),
            None if names.is_empty() => QueryError::new(ErrorCode::UnknownGraph, offer),
            None => QueryError::bad_request(format!("`graph` is needed, since {offer}")),
        })
    }
}
