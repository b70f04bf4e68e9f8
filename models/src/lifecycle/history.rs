//! The stored generations of one graph's model, and which of them serve.

use std::sync::Arc;

use seine_storage::{Checkpoints, Store};

use super::ledger::{Decision, Ledger};
use super::{About, Checkpoint, Kind};
use crate::ModelError;

const LEDGER: &str = "ledger";

/// The generations of one graph's model of one kind.
#[derive(Debug)]
pub struct History<'a> {
    pub(super) checkpoints: Checkpoints<'a>,
    graph: &'a str,
    pub(super) kind: &'a Kind,
}

/// One generation, as it is listed.
#[derive(Debug)]
pub struct Entry {
    /// Starts at 1.
    pub generation: u64,
    /// Whether it was rolled back.
    pub is_withdrawn: bool,
    /// Whether a request that names the learned plan gets it.
    pub is_named: bool,
    /// Whether `auto` uses it.
    pub is_adopted: bool,
    /// Whether `auto` uses it for requests with `approximate: true`.
    pub is_approximate: bool,
    /// Or why it cannot be used.
    pub checkpoint: Result<Checkpoint, ModelError>,
}

impl Entry {
    /// Whether it is whole, and not withdrawn.
    pub fn is_usable(&self) -> bool {
        !self.is_withdrawn && self.checkpoint.is_ok()
    }

    /// Whether any request gets it.
    pub fn serves(&self) -> bool {
        self.is_named || self.is_adopted || self.is_approximate
    }
}

/// A model with its number.
#[derive(Clone, Debug)]
pub struct Stored {
    /// Its generation.
    pub generation: u64,
    /// The model.
    pub checkpoint: Arc<Checkpoint>,
}

/// The models of one kind that answer a graph's queries.
#[derive(Clone, Debug, Default)]
pub struct InService {
    /// The newest, for requests that name a learned plan.
    pub named: Option<Stored>,
    /// The newest that won its evaluation, for `auto`.
    pub adopted: Option<Stored>,
    /// The newest whose lossy plan won, for `auto` with `approximate: true`.
    pub approximate: Option<Stored>,
    /// As [`Ledger::stopped`].
    pub stopped: Vec<(u64, String)>,
}

impl<'a> History<'a> {
    /// Reads nothing yet.
    pub fn new(store: &'a Store, graph: &'a str, kind: &'a Kind) -> Result<Self, ModelError> {
        Ok(Self {
            checkpoints: store.checkpoints_while_stored(graph, kind.name)?,
            graph,
            kind,
        })
    }

    /// Every generation, newest first, each read and checked.
    pub fn entries(&self) -> Result<Vec<Entry>, ModelError> {
        let stored = self.checkpoints.list()?.into_iter().rev();
        let mut entries: Vec<Entry> = stored
            .map(|stored| Entry {
                generation: stored.number,
                is_withdrawn: stored.is_withdrawn,
                is_named: false,
                is_adopted: false,
                is_approximate: false,
                checkpoint: self.read(stored.number),
            })
            .collect();
        let last = self.ledger().pinned.unwrap_or(u64::MAX);
        let newest = |is_fit: fn(&About) -> bool| {
            let usable = entries
                .iter()
                .filter(|one| !one.is_withdrawn && one.generation <= last);
            let mut fit = usable.filter(|one| (one.checkpoint.iter()).any(|it| is_fit(&it.about)));
            fit.next().map(|entry| entry.generation)
        };
        let named = newest(|_| true);
        let adopted = newest(|about| about.evaluation.won);
        let approximate = newest(|about| about.evaluation.won_lossy());
        for entry in &mut entries {
            [entry.is_named, entry.is_adopted, entry.is_approximate] =
                [named, adopted, approximate].map(|chosen| chosen == Some(entry.generation));
        }
        Ok(entries)
    }

    /// The models that serve. One that cannot be used gives way to the one before it, with a
    /// warning in the log.
    pub fn in_service(&self) -> Result<InService, ModelError> {
        let mut models = InService {
            stopped: self.ledger().stopped,
            ..InService::default()
        };
        for entry in self.entries()?.into_iter().filter(|one| !one.is_withdrawn) {
            let generation = entry.generation;
            match entry.checkpoint {
                Err(error) if models.adopted.is_none() => tracing::warn!(
                    "generation {generation} of the {} model of `{}` is passed over, and the one \
                     before it is used if there is one: {error}",
                    self.kind.name,
                    self.graph,
                ),
                Err(_) => {}
                Ok(checkpoint) => {
                    let stored = Stored {
                        generation,
                        checkpoint: Arc::new(checkpoint),
                    };
                    let places = [
                        (entry.is_named, &mut models.named),
                        (entry.is_adopted, &mut models.adopted),
                        (entry.is_approximate, &mut models.approximate),
                    ];
                    for (_, place) in places.into_iter().filter(|&(serves, _)| serves) {
                        *place = Some(stored.clone());
                    }
                }
            }
        }
        Ok(models)
    }

    /// That generation, or else the one that requests get by name.
    pub fn get(&self, generation: Option<u64>) -> Result<(u64, Checkpoint), ModelError> {
        let is_wanted =
            |entry: &Entry| generation.map_or(entry.is_named, |n| n == entry.generation);
        let entry = self.entries()?.into_iter().find(is_wanted);
        let entry = entry.ok_or_else(|| match generation {
            Some(number) => self.lacks(&format!("generation {number} of its")),
            None => self.lacks("usable"),
        })?;
        Ok((entry.generation, entry.checkpoint?))
    }

    /// What has been decided. A ledger that cannot be read must not keep the models from serving,
    /// so it starts afresh, with a warning in the log.
    pub fn ledger(&self) -> Ledger {
        let bytes = (self.checkpoints.note(LEDGER)).map_err(|error| error.to_string());
        let ledger = bytes.and_then(|bytes| Ledger::from_bytes(&bytes));
        ledger.unwrap_or_else(|cause| {
            let (graph, kind) = (self.graph, self.kind.name);
            tracing::warn!("the history of the {kind} model of `{graph}` is lost: {cause}");
            Ledger::default()
        })
    }

    pub(super) fn amend(
        &self,
        decision: Decision,
        change: impl FnOnce(&mut Ledger),
    ) -> Result<(), ModelError> {
        let mut ledger = self.ledger();
        ledger.record(decision);
        change(&mut ledger);
        let json = serde_json::json!(ledger).to_string();
        Ok(self.checkpoints.set_note(LEDGER, json.as_bytes())?)
    }

    fn read(&self, generation: u64) -> Result<Checkpoint, ModelError> {
        let bytes = self.checkpoints.read(generation);
        let bytes = bytes.map_err(|error| ModelError::Damaged(error.to_string()))?;
        let checkpoint = Checkpoint::from_bytes(&bytes)?;
        self.kind.check(&checkpoint)?;
        Ok(checkpoint)
    }

    pub(super) fn lacks(&self, what: &str) -> ModelError {
        let (graph, kind) = (self.graph, self.kind.name);
        ModelError::NoGeneration(format!("the graph `{graph}` has no {what} {kind} model"))
    }
}
