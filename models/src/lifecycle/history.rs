//! The stored generations of one graph's model, and which of them serve.

use std::sync::Arc;

use seine_storage::{Checkpoints, GraphInfo, Store};

use super::{About, Checkpoint, Kind};
use crate::ModelError;

/// Older generations are removed, unless one is serving.
const KEPT_GENERATIONS: usize = 10;

/// The generations of one graph's model of one kind.
#[derive(Debug)]
pub struct History<'a> {
    checkpoints: Checkpoints<'a>,
    graph: &'a GraphInfo,
    kind: &'a Kind,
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
}

impl<'a> History<'a> {
    /// Reads nothing yet.
    pub fn new(store: &'a Store, graph: &'a GraphInfo, kind: &'a Kind) -> Result<Self, ModelError> {
        Ok(Self {
            checkpoints: store.checkpoints(&graph.name, kind.name)?,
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
        let newest = |is_fit: fn(&About) -> bool| {
            let usable = entries.iter().filter(|entry| !entry.is_withdrawn);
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
        let mut models = InService::default();
        for entry in self.entries()?.into_iter().filter(|one| !one.is_withdrawn) {
            let generation = entry.generation;
            match entry.checkpoint {
                Err(error) if models.adopted.is_none() => tracing::warn!(
                    "generation {generation} of the {} model of `{}` is passed over, and the one \
                     before it is used if there is one: {error}",
                    self.kind.name,
                    self.graph.name,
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

    /// Stores the next generation, and gives its number. A win on a graph of another size says
    /// nothing of this one, so `auto` does not adopt such a model.
    pub fn add(&self, mut checkpoint: Checkpoint) -> Result<u64, ModelError> {
        self.kind.check(&checkpoint)?;
        if checkpoint.about.graph_size != [self.graph.vertices, self.graph.edges] {
            checkpoint.about.evaluation.annul();
        }
        let generation = self.checkpoints.add(&checkpoint.to_bytes())?;
        for old in self.entries()?.iter().skip(KEPT_GENERATIONS) {
            if !old.serves() {
                self.checkpoints.remove(old.generation)?;
            }
        }
        Ok(generation)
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

    /// Withdraws the generations after `to`, and gives its number. The default is the one before
    /// the newest in use, and 0 withdraws them all.
    pub fn roll_back(&self, to: Option<u64>) -> Result<u64, ModelError> {
        let target = match to {
            Some(0) => 0,
            Some(_) => self.get(to)?.0,
            None => {
                let entries = self.entries()?.into_iter();
                let mut usable = entries.filter(|one| !one.is_withdrawn && one.checkpoint.is_ok());
                usable.next().ok_or_else(|| self.lacks("usable"))?;
                let earlier = usable.next().ok_or_else(|| self.lacks("earlier"))?;
                earlier.generation
            }
        };
        self.checkpoints.return_to(target)?;
        Ok(target)
    }

    fn read(&self, generation: u64) -> Result<Checkpoint, ModelError> {
        let bytes = self.checkpoints.read(generation);
        let bytes = bytes.map_err(|error| ModelError::Damaged(error.to_string()))?;
        let checkpoint = Checkpoint::from_bytes(&bytes)?;
        self.kind.check(&checkpoint)?;
        Ok(checkpoint)
    }

    fn lacks(&self, what: &str) -> ModelError {
        let (graph, kind) = (&self.graph.name, self.kind.name);
        ModelError::NoGeneration(format!("the graph `{graph}` has no {what} {kind} model"))
    }
}
