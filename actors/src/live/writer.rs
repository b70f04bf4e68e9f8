//! The single writer of graphs. It commits each new version to the store, and only then publishes
//! it in the catalogue.

use std::collections::HashMap;
use std::sync::Arc;

use seine_engine::Graph;
use seine_formats::ChangeBatch;
use seine_ops::metrics::{self, CHANGES};
use seine_store::{AppliedBatches, Store, StoreError, TopicOffsets};

use super::staging::StagedBatches;
use super::update::{AppliedUpdate, UpdateError, UpdateResult};
use crate::catalogue::{Catalogue, Snapshot};
use crate::models::ModelSet;
use crate::protocol::QueryError;

/// Applies updates one commit at a time, and gives out the graphs' version numbers.
pub(super) struct GraphWriter {
    catalogue: Arc<Catalogue>,
    store: Option<Arc<Store>>,
    /// The store's first failure. A commit that failed may still have reached the disk, so none may
    /// follow it.
    failure: Option<UpdateError>,
    /// The last version of each dropped graph, so that no version is used twice. With a store, the
    /// store remembers this instead.
    removed_versions: HashMap<String, u64>,
    /// The graph that is being compacted, and the batches committed since, which its new base
    /// lacks.
    pub(super) compacting: Option<(Arc<str>, Vec<Arc<ChangeBatch>>)>,
}

impl GraphWriter {
    pub(super) fn new(catalogue: Arc<Catalogue>, store: Option<Arc<Store>>) -> Self {
        Self {
            catalogue,
            store,
            failure: None,
            removed_versions: HashMap::new(),
            compacting: None,
        }
    }

    pub(super) fn check(&self) -> Result<(), UpdateError> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// Runs a write against the store, and remembers a failure. Returns `None` if there is no
    /// store.
    fn commit<T>(
        &mut self,
        write: impl FnOnce(&Store) -> Result<T, StoreError>,
    ) -> Result<Option<T>, UpdateError> {
        self.check()?;
        self.store
            .as_deref()
            .map(write)
            .transpose()
            .map_err(|error| {
                let failure = UpdateError::Store(error.to_string());
                tracing::error!("{failure}");
                CHANGES.store_failed.set(1);
                self.failure.insert(failure).clone()
            })
    }

    /// Applies the batches in one commit, with the updates topic's offsets if there are any.
    /// Returns each batch's result. Every batch that is applied makes a version of its own.
    pub(super) fn change(
        &mut self,
        batches: Vec<ChangeBatch>,
        offsets: Option<&TopicOffsets>,
    ) -> Vec<UpdateResult> {
        let mut results = vec![Err(QueryError::internal().into()); batches.len()];
        let mut by_graph: HashMap<Arc<str>, (Snapshot, Vec<_>, Vec<usize>)> = HashMap::new();
        for (position, batch) in batches.into_iter().enumerate() {
            match self.catalogue.find(batch.graph.as_deref()) {
                Ok(snapshot) => {
                    let name = snapshot.name.clone();
                    let (_, batches, positions) =
                        (by_graph.entry(name)).or_insert((snapshot, Vec::new(), Vec::new()));
                    batches.push(Arc::new(batch));
                    positions.push(position);
                }
                Err(error) => {
                    CHANGES.refused_batches.increment(1);
                    results[position] = Err(error.into());
                }
            }
        }
        let (staged, positions): (Vec<_>, Vec<_>) = (by_graph.into_values())
            .map(|(from, batches, positions)| (StagedBatches::new(from, &batches), positions))
            .unzip();
        for (positions, own) in positions.iter().zip(self.commit_staged(&staged, offsets)) {
            for (&position, result) in positions.iter().zip(own.into_iter().flatten()) {
                results[position] = result;
            }
        }
        results
    }

    /// Stores and publishes the staged batches of different graphs in one commit. Returns the
    /// results of each graph's batches, or `None` if what they were staged on is no longer in
    /// service. Those are left out of the commit.
    pub(super) fn commit_staged(
        &mut self,
        staged: &[StagedBatches],
        offsets: Option<&TopicOffsets>,
    ) -> Vec<Option<Vec<UpdateResult>>> {
        let is_current = |staged: &&StagedBatches| {
            (self.catalogue.get(&staged.from.name))
                .is_some_and(|current| Arc::ptr_eq(&current.graph, &staged.from.graph))
        };
        let current = Vec::from_iter(staged.iter().map(|it| Some(it).filter(is_current)));
        let changed = || current.iter().flatten().filter(|it| !it.applied.is_empty());
        let appended = Vec::from_iter(changed().map(|staged| AppliedBatches {
            name: &staged.from.name,
            batches: &staged.applied,
            graph: &staged.graph,
            work: staged.work(),
        }));
        let committed = match appended.is_empty() && offsets.is_none() {
            true => Ok(()),
            false => (self.commit(|store| store.append(&appended, offsets))).map(drop),
        };
        if committed.is_ok() {
            changed().for_each(|staged| self.publish(staged));
        }
        if let Some(started) = changed().map(|staged| staged.started).min() {
            CHANGES.commit_seconds.record(started.elapsed());
        }
        let results = current.iter().map(|it| it.map(|it| it.results(&committed)));
        let results = Vec::from_iter(results);
        let is_refused = |result: &&UpdateResult| matches!(result, Err(UpdateError::Refused(_)));
        let refused = results.iter().flatten().flatten().filter(is_refused);
        CHANGES.refused_batches.increment(refused.count() as u64);
        results
    }

    /// Puts a committed version in service, and notes its batches for a compaction in progress.
    fn publish(&mut self, staged: &StagedBatches) {
        let (from, batches) = (&staged.from, &staged.applied);
        let changes: usize = batches.iter().map(|batch| batch.changes.len()).sum();
        CHANGES.applied_batches.increment(batches.len() as u64);
        CHANGES.changes.increment(changes as u64);
        let version = from.version + batches.len() as u64;
        (self.catalogue).set_graph(&from.name, version, Arc::clone(&staged.graph));
        if let Some((_, backlog)) = (self.compacting.as_mut()).filter(|it| it.0 == from.name) {
            backlog.extend_from_slice(batches);
        }
    }

    pub(super) fn put(
        &mut self,
        name: &str,
        graph: Graph,
        offsets: Option<&TopicOffsets>,
    ) -> UpdateResult {
        Store::check_name(name).map_err(|error| QueryError::bad_request(error.to_string()))?;
        let stored = self.commit(|store| store.put_with_offsets(name, &graph, offsets))?;
        let last = (self.catalogue.get(name).map(|snapshot| snapshot.version))
            .or_else(|| self.removed_versions.remove(name));
        let version = stored.map_or(last.unwrap_or(0) + 1, |info| info.version);
        let (vertices, edges) = (graph.vertex_count(), graph.edge_count());
        let graph = Arc::new(graph);
        self.compacting
            .take_if(|(compacted, _)| **compacted == *name);
        if !self.catalogue.set_graph(name, version, graph.clone()) {
            (self.catalogue).insert(name, version, graph, ModelSet::default());
        }
        tracing::info!(name, version, vertices, edges, "serving a graph");
        let graph = name.into();
        Ok(AppliedUpdate { graph, version })
    }

    pub(super) fn remove(&mut self, name: &str, offsets: Option<&TopicOffsets>) -> UpdateResult {
        let snapshot = self.catalogue.find(Some(name))?;
        let (graph, version) = (snapshot.name.clone(), snapshot.version);
        self.check()?;
        // The catalogue goes first, so that no model is stored for a graph that the store has
        // dropped.
        self.catalogue.remove(name);
        match self.commit(|store| store.remove_with_offsets(name, offsets)) {
            Ok(Some(_)) => {}
            Ok(None) => drop(self.removed_versions.insert(name.to_owned(), version)),
            Err(failure) => {
                (self.catalogue).insert(name, version, snapshot.graph, snapshot.models);
                return Err(failure);
            }
        }
        self.compacting
            .take_if(|(compacted, _)| *compacted == graph);
        metrics::forget_graph(name);
        tracing::info!(name, version, "dropped a graph");
        Ok(AppliedUpdate { graph, version })
    }
}
