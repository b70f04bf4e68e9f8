//! The single writer of graphs. It builds each new version in memory, commits it to the store, and
//! only then publishes it in the catalogue.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use seine_engine::{Graph, GraphError};
use seine_formats::ChangeBatch;
use seine_ops::metrics::{self, CHANGES};
use seine_store::{AppliedBatches, Store, StoreError, TopicOffsets};

use super::update::{AppliedUpdate, UpdateError, UpdateResult};
use crate::catalogue::{Catalogue, Snapshot};
use crate::models::ModelSet;
use crate::protocol::{ErrorCode, QueryError};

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

/// One graph's share of a commit: its batches, and the new version that they make, not yet stored
/// or published.
struct StagedBatches {
    snapshot: Snapshot,
    batches: Vec<Arc<ChangeBatch>>,
    /// The index of each batch among all the batches of the commit.
    positions: Vec<usize>,
}

pub(super) fn apply_batches(
    graph: &Arc<Graph>,
    batches: &[Arc<ChangeBatch>],
) -> Result<Arc<Graph>, GraphError> {
    (graph.apply(batches.iter().flat_map(|batch| &batch.changes))).map(Arc::new)
}

impl StagedBatches {
    /// Applies the batches to the snapshot. One that would take the graph past a size limit is left
    /// out, and gets an error in `results`.
    fn apply(&mut self, results: &mut [UpdateResult]) {
        // Applied together, the batches copy each adjacency list that they touch only once.
        if let Ok(graph) = apply_batches(&self.snapshot.graph, &self.batches) {
            self.snapshot.graph = graph;
            return;
        }
        let (batches, positions) = (self.batches.split_off(0), self.positions.split_off(0));
        for (batch, position) in batches.into_iter().zip(positions) {
            match apply_batches(&self.snapshot.graph, std::slice::from_ref(&batch)) {
                Ok(graph) => {
                    self.snapshot.graph = graph;
                    self.batches.push(batch);
                    self.positions.push(position);
                }
                Err(error) => {
                    let error = QueryError::new(ErrorCode::TooLarge, error.to_string());
                    results[position] = Err(error.into());
                }
            }
        }
    }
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
        let start = Instant::now();
        let mut results = vec![Err(QueryError::internal().into()); batches.len()];
        let staged_graphs = self.stage(batches, &mut results);
        let appended = staged_graphs.iter().map(|staged| AppliedBatches {
            name: &staged.snapshot.name,
            batches: &staged.batches,
            graph: &staged.snapshot.graph,
        });
        let committed = match staged_graphs.is_empty() && offsets.is_none() {
            true => Ok(None),
            false => self.commit(|store| store.append(&Vec::from_iter(appended), offsets)),
        };
        for staged in staged_graphs {
            let graph = &staged.snapshot.name;
            for (version, &position) in (staged.snapshot.version + 1..).zip(&staged.positions) {
                let graph = graph.clone();
                results[position] = match &committed {
                    Ok(_) => Ok(AppliedUpdate { graph, version }),
                    Err(failure) => Err(failure.clone()),
                };
            }
            if committed.is_ok() {
                self.publish(staged);
            }
        }
        let is_refused = |result: &&UpdateResult| matches!(result, Err(UpdateError::Refused(_)));
        (CHANGES.refused_batches).increment(results.iter().filter(is_refused).count() as u64);
        CHANGES.commit_seconds.record(start.elapsed());
        results
    }

    /// Groups the batches by graph, and applies them in memory.
    fn stage(&self, batches: Vec<ChangeBatch>, results: &mut [UpdateResult]) -> Vec<StagedBatches> {
        let mut staged_graphs: HashMap<Arc<str>, StagedBatches> = HashMap::new();
        for (position, batch) in batches.into_iter().enumerate() {
            match self.catalogue.find(batch.graph.as_deref()) {
                Ok(snapshot) => {
                    let staged =
                        staged_graphs
                            .entry(snapshot.name.clone())
                            .or_insert(StagedBatches {
                                snapshot,
                                batches: Vec::new(),
                                positions: Vec::new(),
                            });
                    staged.batches.push(Arc::new(batch));
                    staged.positions.push(position);
                }
                Err(error) => results[position] = Err(error.into()),
            }
        }
        let mut staged_graphs: Vec<StagedBatches> = staged_graphs.into_values().collect();
        staged_graphs
            .iter_mut()
            .for_each(|staged| staged.apply(results));
        staged_graphs.retain(|staged| !staged.batches.is_empty());
        staged_graphs
    }

    /// Puts a committed version in service, and notes its batches for a compaction in progress.
    fn publish(
        &mut self,
        StagedBatches {
            snapshot, batches, ..
        }: StagedBatches,
    ) {
        let changes: usize = batches.iter().map(|batch| batch.changes.len()).sum();
        CHANGES.applied_batches.increment(batches.len() as u64);
        CHANGES.changes.increment(changes as u64);
        let version = snapshot.version + batches.len() as u64;
        (self.catalogue).set_graph(&snapshot.name, version, snapshot.graph);
        if let Some((_, backlog)) = (self.compacting.as_mut()).filter(|it| it.0 == snapshot.name) {
            backlog.extend(batches);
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
