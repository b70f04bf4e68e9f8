//! The graphs in service, by name.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::RwLock;
use seine_engine::{Graph, Order, Orderer};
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
    /// Its order models.
    pub orderers: Orderers,
}

/// The models that order one graph's queries.
#[derive(Clone, Debug, Default)]
pub struct Orderers {
    /// For `learned`.
    pub named: Option<Arc<dyn Orderer>>,
    /// For `auto`: one that has proved faster than none.
    pub adopted: Option<Arc<dyn Orderer>>,
}

impl Orderers {
    /// The model, if any, for a query that asks for this order.
    pub fn for_order(&self, order: Order) -> Result<Option<Arc<dyn Orderer>>, QueryError> {
        match order {
            Order::Learned if self.named.is_none() => Err(QueryError::new(
                ErrorCode::NoModel,
                "plan.order: \"learned\" needs a trained model, and the graph has none; \
                 `seine train order` makes one for a stored graph",
            )),
            Order::Learned => Ok(self.named.clone()),
            Order::Auto => Ok(self.adopted.clone()),
            _ => Ok(None),
        }
    }
}

/// The newest snapshot of each graph.
#[derive(Default)]
pub struct Catalogue {
    snapshots: RwLock<BTreeMap<Arc<str>, Snapshot>>,
}

impl Catalogue {
    /// Puts a graph in service, in place of any of the same name.
    pub fn insert(&self, name: &str, version: u64, graph: Arc<Graph>, orderers: Orderers) {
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
            orderers,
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
