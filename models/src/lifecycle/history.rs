//! The stored generations of one graph's model, and which of them serve.

use std::marker::PhantomData;
use std::sync::Arc;

use seine_storage::{Checkpoints, GraphInfo, Store};

use super::{Checkpoint, Learner};
use crate::{Device, ModelError};

/// Older generations are removed, unless one is serving.
const KEPT_GENERATIONS: usize = 10;

/// The generations of one graph's model of one kind.
#[derive(Debug)]
pub struct History<'a, L> {
    checkpoints: Checkpoints<'a>,
    graph: &'a GraphInfo,
    learner: PhantomData<L>,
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
    /// Or why it cannot be used.
    pub checkpoint: Result<Checkpoint, ModelError>,
}

/// A model with its number.
#[derive(Clone, Debug)]
pub struct Stored<L> {
    /// Its generation.
    pub generation: u64,
    /// The model.
    pub model: Arc<L>,
}

/// The models that answer a graph's queries.
#[derive(Clone, Debug)]
pub struct InService<L> {
    /// The newest, for requests that name the learned plan.
    pub named: Option<Stored<L>>,
    /// The newest that won its evaluation, for `auto`.
    pub adopted: Option<Stored<L>>,
}

impl<L> Default for InService<L> {
    fn default() -> Self {
        Self {
            named: None,
            adopted: None,
        }
    }
}

impl<'a, L: Learner> History<'a, L> {
    /// Reads nothing yet.
    pub fn new(store: &'a Store, graph: &'a GraphInfo) -> Result<Self, ModelError> {
        Ok(Self {
            checkpoints: store.checkpoints(&graph.name, L::KIND)?,
            graph,
            learner: PhantomData,
        })
    }

    /// Every generation, newest first, each read and checked.
    pub fn entries(&self) -> Result<Vec<Entry>, ModelError> {
        let (mut has_named, mut has_adopted) = (false, false);
        let mut entries = Vec::new();
        for stored in self.checkpoints.list()?.into_iter().rev() {
            let checkpoint = self.read(stored.number);
            let usable = checkpoint.as_ref().ok().filter(|_| !stored.is_withdrawn);
            let is_named = usable.is_some() && !has_named;
            let is_adopted = usable.is_some_and(|one| one.about.evaluation.won) && !has_adopted;
            has_named |= is_named;
            has_adopted |= is_adopted;
            entries.push(Entry {
                generation: stored.number,
                is_withdrawn: stored.is_withdrawn,
                is_named,
                is_adopted,
                checkpoint,
            });
        }
        Ok(entries)
    }

    /// Loads the models that serve. One that cannot be used gives way to the one before it, with
    /// a warning in the log.
    pub fn in_service(&self, device: &Device) -> Result<InService<L>, ModelError> {
        let (mut named, mut adopted) = (None, None);
        let entries = self.entries()?;
        for entry in entries.iter().filter(|entry| !entry.is_withdrawn) {
            let generation = entry.generation;
            match &entry.checkpoint {
                Err(error) if adopted.is_none() => tracing::warn!(
                    "generation {generation} of the {} model of `{}` is passed over, and the one \
                     before it is used if there is one: {error}",
                    L::KIND,
                    self.graph.name,
                ),
                Ok(checkpoint) if entry.is_named || entry.is_adopted => {
                    let model = Arc::new(checkpoint.load(device)?);
                    let stored = || Stored {
                        generation,
                        model: Arc::clone(&model),
                    };
                    named = named.or_else(|| entry.is_named.then(stored));
                    adopted = adopted.or_else(|| entry.is_adopted.then(stored));
                }
                _ => {}
            }
        }
        Ok(InService { named, adopted })
    }

    /// Stores the next generation, and gives its number. A win on a graph of another size says
    /// nothing of this one, so `auto` does not adopt such a model.
    pub fn add(&self, mut checkpoint: Checkpoint) -> Result<u64, ModelError> {
        checkpoint.load::<L>(&Device::cpu())?;
        let about = &mut checkpoint.about;
        about.evaluation.won &= about.graph_size == [self.graph.vertices, self.graph.edges];
        let generation = self.checkpoints.add(&checkpoint.to_bytes())?;
        for old in self.entries()?.iter().skip(KEPT_GENERATIONS) {
            if !old.is_adopted {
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
        checkpoint.load::<L>(&Device::cpu())?;
        Ok(checkpoint)
    }

    fn lacks(&self, what: &str) -> ModelError {
        let (graph, kind) = (&self.graph.name, L::KIND);
        ModelError::NoGeneration(format!("the graph `{graph}` has no {what} {kind} model"))
    }
}
