//! The one writer of graphs.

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

pub(super) struct GraphWriter {
    catalogue: Arc<Catalogue>,
    store: Option<Arc<Store>>,
    /// A commit that failed may still have reached the disk, so none may follow it.
    failure: Option<UpdateError>,
    /// Without a store, what keeps a version from being used twice.
    removed_versions: HashMap<String, u64>,
    /// The graph being folded, and the batches that its new base lacks.
    pub(super) compacting: Option<(Arc<str>, Vec<Arc<ChangeBatch>>)>,
}

/// One graph's part of a commit.
struct StagedBatches {
    snapshot: Snapshot,
    batches: Vec<Arc<ChangeBatch>>,
    /// Where each batch stands among all.
    positions: Vec<usize>,
}

pub(super) fn apply_batches(
    graph: &Arc<Graph>,
    batches: &[Arc<ChangeBatch>],
) -> Result<Arc<Graph>, GraphError> {
    (graph.apply(batches.iter().flat_map(|batch| &batch.changes))).map(Arc::new)
}

impl StagedBatches {
    /// Leaves out any batch that the graph has no room for.
    fn apply(&mut self, outcomes: &mut [UpdateResult]) {
        // Together, the batches copy each list that they touch only once.
        if let Ok(graph) = apply_batches(&self.snapshot.graph, &self.batches) {
            self.snapshot.graph = graph;
            return;
        }
        let (batches, places) = (self.batches.split_off(0), self.positions.split_off(0));
        for (batch, place) in batches.into_iter().zip(places) {
            match apply_batches(&self.snapshot.graph, std::slice::from_ref(&batch)) {
                Ok(graph) => {
                    self.snapshot.graph = graph;
                    self.batches.push(batch);
                    self.positions.push(place);
                }
                Err(error) => {
                    let error = QueryError::new(ErrorCode::TooLarge, error.to_string());
                    outcomes[place] = Err(error.into());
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

    /// `None` without a store.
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

    /// Gives each batch's outcome.
    pub(super) fn change(
        &mut self,
        batches: Vec<ChangeBatch>,
        at: Option<&TopicOffsets>,
    ) -> Vec<UpdateResult> {
        let start = Instant::now();
        let mut outcomes = vec![Err(QueryError::internal().into()); batches.len()];
        let drafts = self.stage(batches, &mut outcomes);
        let appended = drafts.iter().map(|draft| AppliedBatches {
            name: &draft.snapshot.name,
            batches: &draft.batches,
            graph: &draft.snapshot.graph,
        });
        let committed = match drafts.is_empty() && at.is_none() {
            true => Ok(None),
            false => self.commit(|store| store.append(&Vec::from_iter(appended), at)),
        };
        for draft in drafts {
            let graph = &draft.snapshot.name;
            for (version, &place) in (draft.snapshot.version + 1..).zip(&draft.positions) {
                let graph = graph.clone();
                outcomes[place] = match &committed {
                    Ok(_) => Ok(AppliedUpdate { graph, version }),
                    Err(failure) => Err(failure.clone()),
                };
            }
            if committed.is_ok() {
                self.publish(draft);
            }
        }
        let is_refused = |outcome: &&UpdateResult| matches!(outcome, Err(UpdateError::Refused(_)));
        (CHANGES.refused_batches).increment(outcomes.iter().filter(is_refused).count() as u64);
        CHANGES.commit_seconds.record(start.elapsed());
        outcomes
    }

    fn stage(
        &self,
        batches: Vec<ChangeBatch>,
        outcomes: &mut [UpdateResult],
    ) -> Vec<StagedBatches> {
        let mut drafts: HashMap<Arc<str>, StagedBatches> = HashMap::new();
        for (place, batch) in batches.into_iter().enumerate() {
            match self.catalogue.find(batch.graph.as_deref()) {
                Ok(snapshot) => {
                    let draft = drafts
                        .entry(snapshot.name.clone())
                        .or_insert(StagedBatches {
                            snapshot,
                            batches: Vec::new(),
                            positions: Vec::new(),
                        });
                    draft.batches.push(Arc::new(batch));
                    draft.positions.push(place);
                }
                Err(error) => outcomes[place] = Err(error.into()),
            }
        }
        let mut drafts: Vec<StagedBatches> = drafts.into_values().collect();
        drafts.iter_mut().for_each(|draft| draft.apply(outcomes));
        drafts.retain(|draft| !draft.batches.is_empty());
        drafts
    }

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
        at: Option<&TopicOffsets>,
    ) -> UpdateResult {
        Store::check_name(name).map_err(|error| QueryError::bad_request(error.to_string()))?;
        let stored = self.commit(|store| store.put_with_offsets(name, &graph, at))?;
        let last = (self.catalogue.get(name).map(|snapshot| snapshot.version))
            .or_else(|| self.removed_versions.remove(name));
        let version = stored.map_or(last.unwrap_or(0) + 1, |info| info.version);
        let (vertices, edges) = (graph.vertex_count(), graph.edge_count());
        let graph = Arc::new(graph);
        self.compacting.take_if(|(folded, _)| **folded == *name);
        if !self.catalogue.set_graph(name, version, graph.clone()) {
            (self.catalogue).insert(name, version, graph, ModelSet::default());
        }
        tracing::info!(name, version, vertices, edges, "serving a graph");
        let graph = name.into();
        Ok(AppliedUpdate { graph, version })
    }

    pub(super) fn remove(&mut self, name: &str, at: Option<&TopicOffsets>) -> UpdateResult {
        let snapshot = self.catalogue.find(Some(name))?;
        let (graph, version) = (snapshot.name.clone(), snapshot.version);
        self.check()?;
        // First, so that no model is stored for a graph that the store has forgotten.
        self.catalogue.remove(name);
        match self.commit(|store| store.remove_with_offsets(name, at)) {
            Ok(Some(_)) => {}
            Ok(None) => drop(self.removed_versions.insert(name.to_owned(), version)),
            Err(failure) => {
                (self.catalogue).insert(name, version, snapshot.graph, snapshot.models);
                return Err(failure);
            }
        }
        self.compacting.take_if(|(folded, _)| *folded == graph);
        metrics::forget_graph(name);
        tracing::info!(name, version, "dropped a graph");
        Ok(AppliedUpdate { graph, version })
    }
}
