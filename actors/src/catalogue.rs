//! The catalogue of graphs in service, which maps each name to its newest snapshot.
//!
//! A query takes a snapshot once and never looks again, so it sees one version throughout (snapshot
//! isolation). An update publishes a new snapshot and does not wait for running queries.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use parking_lot::RwLock;
use seine_engine::Graph;
use seine_ops::metrics;

use crate::models::{ModelAssignment, ModelSet};
use crate::protocol::{ErrorCode, QueryError};
use crate::update_feed::UpdateFeed;

/// One immutable version of a graph. A query keeps the snapshot that it started with.
#[derive(Clone)]
pub struct Snapshot {
    /// The name that requests use.
    pub name: Arc<str>,
    /// Rises whenever the graph changes.
    pub version: u64,
    /// The graph.
    pub graph: Arc<Graph>,
    /// The graph's models, each prepared for its base.
    pub models: ModelSet,
    /// Distinguishes this graph from an earlier one of the same name that was removed. It stays the
    /// same from version to version.
    pub incarnation: u64,
}

/// The newest snapshot of each graph, by name.
///
/// A graph and its models are replaced separately, by different threads, under optimistic
/// concurrency control: each replacement does its slow preparation outside the lock, and starts
/// again if the other replacement came in between.
#[derive(Default)]
pub struct Catalogue {
    snapshots: RwLock<BTreeMap<Arc<str>, Snapshot>>,
    incarnations: AtomicU64,
    feed: OnceLock<Arc<dyn UpdateFeed>>,
}

impl Catalogue {
    /// Puts a new graph in service, in place of any of the same name.
    pub fn insert(&self, name: &str, version: u64, graph: Arc<Graph>, models: ModelSet) {
        report_size(name, &graph);
        let snapshot = Snapshot {
            name: name.into(),
            version,
            models: models.prepared_for(&graph),
            graph,
            incarnation: self.incarnations.fetch_add(1, Relaxed),
        };
        let _old = (self.snapshots.write()).insert(snapshot.name.clone(), snapshot);
    }

    /// Takes a graph out of service. False if there is none of that name.
    pub fn remove(&self, name: &str) -> bool {
        let removed = self.snapshots.write().remove(name);
        removed.is_some()
    }

    /// Switches to another version of a graph, keeping its models. If the version has another base,
    /// the models are first prepared for that base. Returns false if there is no graph of that
    /// name.
    pub fn set_graph(&self, name: &str, version: u64, graph: Arc<Graph>) -> bool {
        while let Some(old) = self.get(name) {
            let has_same_base = old.graph.base_id() == graph.base_id();
            let models = (!has_same_base).then(|| old.models.prepared_for(&graph));
            let mut snapshots = self.snapshots.write();
            let is_unchanged = |current: &Snapshot| match has_same_base {
                true => current.graph.base_id() == graph.base_id(),
                false => current.models.ptr_eq(&old.models),
            };
            if let Some(current) = snapshots
                .get_mut(name)
                .filter(|current| is_unchanged(current))
            {
                (current.version, current.graph) = (version, Arc::clone(&graph));
                current.models = models.unwrap_or_else(|| current.models.clone());
                drop(snapshots);
                report_size(name, &graph);
                return true;
            }
        }
        false
    }

    /// Prepares the graph's models for a new base ahead of time. The models cache the result, so a
    /// later [`Self::set_graph`] with that base is quick.
    pub(crate) fn prepare(&self, name: &str, graph: &Arc<Graph>) {
        if let Some(snapshot) = self.get(name) {
            snapshot.models.prepared_for(graph);
        }
    }

    /// Replaces the models of one kind, keeping the graph. Returns false if that incarnation of the
    /// graph is no longer in service.
    pub fn set_models(
        &self,
        name: &str,
        incarnation: u64,
        kind: &str,
        new: &[ModelAssignment],
    ) -> bool {
        while let Some(old) = self.get(name).filter(|it| it.incarnation == incarnation) {
            let ready = ModelSet::new(new.iter().cloned(), &old.graph);
            let mut snapshots = self.snapshots.write();
            if let Some(current) = snapshots.get_mut(name)
                && current.incarnation == incarnation
                && current.graph.base_id() == old.graph.base_id()
            {
                current.models = current.models.replacing(kind, &ready);
                return true;
            }
        }
        false
    }

    /// Names the log that the graphs' updates come from. Only the first call counts.
    pub(crate) fn set_feed(&self, feed: Arc<dyn UpdateFeed>) {
        self.feed.get_or_init(|| feed);
    }

    /// The log that the graphs' updates come from. Without one, an update is in service before it
    /// is acknowledged.
    pub(crate) fn feed(&self) -> Option<&dyn UpdateFeed> {
        self.feed.get().map(Arc::as_ref)
    }

    /// The graph of this name.
    pub fn get(&self, name: &str) -> Option<Snapshot> {
        self.snapshots.read().get(name).cloned()
    }

    /// Whether any graph is in service.
    pub(crate) fn has_graphs(&self) -> bool {
        !self.snapshots.read().is_empty()
    }

    /// Every graph, in order of name.
    pub fn snapshots(&self) -> Vec<Snapshot> {
        self.snapshots.read().values().cloned().collect()
    }

    /// The incarnation of each graph, for a reader that must not keep its versions alive.
    pub fn incarnations(&self) -> BTreeMap<Arc<str>, u64> {
        let snapshots = self.snapshots.read();
        let incarnation = |it: &Snapshot| (it.name.clone(), it.incarnation);
        snapshots.values().map(incarnation).collect()
    }

    /// The graph of this name or, with no name, the only graph. The error lists some of the graphs
    /// that exist.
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
        let names = snapshots.keys().take(NAMES_OFFERED).join(", ");
        let offer = match snapshots.is_empty() {
            true => "there are no graphs; `seine graph import` stores one".to_owned(),
            false => format!("the graphs include {names}"),
        };
        Err(match name {
            Some(name) => QueryError::new(
                ErrorCode::UnknownGraph,
                format!("no graph {name:?}; {offer}"),
            ),
            None if snapshots.is_empty() => QueryError::new(ErrorCode::UnknownGraph, offer),
            None => QueryError::bad_request(format!("`graph` is needed, since {offer}")),
        })
    }
}

fn report_size(name: &str, graph: &Graph) {
    metrics::set_graph_size(
        name,
        graph.vertex_count(),
        graph.edge_count(),
        graph.memory_bytes(),
    );
}
