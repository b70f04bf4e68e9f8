//! The stored generations of one graph's model, and which of them serve.

use std::sync::Arc;

use seine_store::{Store, StoredCheckpoints};

use super::promotion_log::{ChangeStamp, LifecycleDecision, PromotionLog, RequestClass};
use super::{Checkpoint, ModelEvaluation, ModelKind};
use crate::ModelError;

pub(super) const LOG_NOTE: &str = "ledger";

/// The generations of one graph's model of one kind.
#[derive(Debug)]
pub struct ModelHistory<'a> {
    pub(super) checkpoints: StoredCheckpoints<'a>,
    graph: &'a str,
    pub(super) kind: &'a ModelKind,
}

/// One generation, as it is listed.
#[derive(Debug)]
pub struct GenerationEntry {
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

impl GenerationEntry {
    /// Whether it is whole, and not withdrawn.
    pub(super) fn is_usable(&self) -> bool {
        !self.is_withdrawn && self.checkpoint.is_ok()
    }

    /// Whether any request gets it.
    pub(super) fn serves(&self) -> bool {
        self.is_named || self.is_adopted || self.is_approximate
    }
}

/// A model with its number.
#[derive(Clone, Debug)]
pub struct StoredModel {
    /// Its generation.
    pub generation: u64,
    /// The model.
    pub checkpoint: Arc<Checkpoint>,
}

impl StoredModel {
    /// The quality that its lossy plans are held to.
    pub fn quality_target(&self) -> Option<f64> {
        let verdict = self.checkpoint.metadata.evaluation.approximate.as_ref();
        verdict.map(|verdict| verdict.target)
    }
}

/// The models of one kind that answer a graph's queries.
#[derive(Clone, Debug, Default)]
pub struct ModelsInService {
    /// The newest that is not known to be worse than another, for requests that name a learned plan.
    pub named: Option<StoredModel>,
    /// The newest that won its evaluation, for `auto`.
    pub adopted: Option<StoredModel>,
    /// The newest whose lossy plan won, for `auto` with `approximate: true`.
    pub approximate: Option<StoredModel>,
    /// As [`PromotionLog::stopped`].
    pub stopped: Vec<(u64, String)>,
}

impl ModelsInService {
    /// The model of each role, so one with several comes more than once.
    pub fn all(&self) -> impl Iterator<Item = &StoredModel> {
        self.named.iter().chain(self.winners())
    }

    /// As [`Self::all`], for those that `auto` uses.
    pub fn winners(&self) -> impl Iterator<Item = &StoredModel> {
        self.adopted.iter().chain(&self.approximate)
    }

    /// The newest in any role.
    pub fn newest(&self) -> Option<&StoredModel> {
        self.all().max_by_key(|one| one.generation)
    }

    /// The newest that `auto` uses.
    pub fn newest_winner(&self) -> Option<&StoredModel> {
        self.winners().max_by_key(|one| one.generation)
    }
}

/// Gives each role to the newest of `entries` that is fit for it.
pub(super) fn assign_roles(entries: &mut [GenerationEntry], ledger: &PromotionLog) {
    let last = ledger.pinned.unwrap_or(u64::MAX);
    let newest = |duty: Option<RequestClass>, is_fit: fn(&ModelEvaluation) -> bool| {
        let can_serve = |one: &&GenerationEntry| {
            let is_relieved =
                duty.is_some_and(|it| ledger.relieved.contains(&(one.generation, it)));
            let is_fit = (one.checkpoint.iter()).any(|it| is_fit(&it.metadata.evaluation));
            is_fit && !is_relieved && !one.is_withdrawn && one.generation <= last
        };
        entries.iter().find(can_serve).map(|one| one.generation)
    };
    let chosen = [
        // A request that names a learned plan fails without a model, so any is better than none.
        newest(Some(RequestClass::Named), |it| !it.lost_named()).or_else(|| newest(None, |_| true)),
        newest(Some(RequestClass::Auto), |it| it.won),
        newest(Some(RequestClass::Auto), ModelEvaluation::won_lossy),
    ];
    for entry in entries {
        [entry.is_named, entry.is_adopted, entry.is_approximate] =
            chosen.map(|chosen| chosen == Some(entry.generation));
    }
}

impl<'a> ModelHistory<'a> {
    /// Reads nothing yet.
    pub fn new(store: &'a Store, graph: &'a str, kind: &'a ModelKind) -> Result<Self, ModelError> {
        Ok(Self {
            checkpoints: store.checkpoints_while_stored(graph, kind.name)?,
            graph,
            kind,
        })
    }

    /// Every generation, newest first, each read and checked.
    pub fn entries(&self) -> Result<Vec<GenerationEntry>, ModelError> {
        let stored = self.checkpoints.list()?.into_iter().rev();
        let mut entries: Vec<GenerationEntry> = stored
            .map(|stored| GenerationEntry {
                generation: stored.number,
                is_withdrawn: stored.is_withdrawn,
                is_named: false,
                is_adopted: false,
                is_approximate: false,
                checkpoint: self.read(stored.number),
            })
            .collect();
        assign_roles(&mut entries, &self.promotion_log());
        Ok(entries)
    }

    /// The models that serve. One that cannot be used gives way to the one before it, with a
    /// warning in the log.
    pub fn in_service(&self) -> Result<ModelsInService, ModelError> {
        let mut models = ModelsInService {
            stopped: self.promotion_log().stopped,
            ..ModelsInService::default()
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
                    let stored = StoredModel {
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

    /// That generation, or else the newest in use.
    pub fn get(&self, generation: Option<u64>) -> Result<(u64, Checkpoint), ModelError> {
        let is_wanted =
            |entry: &GenerationEntry| generation.map_or(entry.serves(), |n| n == entry.generation);
        let entry = self.entries()?.into_iter().find(is_wanted);
        let entry = entry.ok_or_else(|| match generation {
            Some(number) => self.missing_model(&format!("generation {number} of its")),
            None => self.missing_model("usable"),
        })?;
        Ok((entry.generation, entry.checkpoint?))
    }

    /// The model that requests would get by name if this generation were not there.
    pub fn named_before(&self, generation: u64) -> Result<Option<StoredModel>, ModelError> {
        let mut entries = self.entries()?;
        entries.retain(|entry| entry.generation < generation);
        assign_roles(&mut entries, &self.promotion_log());
        let stored = |entry: GenerationEntry| {
            Ok(StoredModel {
                generation: entry.generation,
                checkpoint: Arc::new(entry.checkpoint?),
            })
        };
        (entries.into_iter().find(|entry| entry.is_named).map(stored)).transpose()
    }

    /// What has been decided. A ledger that cannot be read must not keep the models from serving,
    /// so it starts afresh, with a warning in the log.
    pub fn promotion_log(&self) -> PromotionLog {
        let bytes = (self.checkpoints.note(LOG_NOTE)).map_err(|error| error.to_string());
        let ledger = bytes.and_then(|bytes| PromotionLog::from_bytes(&bytes));
        let mut ledger = ledger.unwrap_or_else(|cause| {
            let (graph, kind) = (self.graph, self.kind.name);
            tracing::warn!("the history of the {kind} model of `{graph}` is lost: {cause}");
            PromotionLog::default()
        });
        let has_generations = || self.checkpoints.list().is_ok_and(|all| !all.is_empty());
        if ledger.stamp == ChangeStamp::default() && has_generations() {
            ledger.stamp = ChangeStamp::UNKNOWN;
        }
        ledger
    }

    pub(super) fn update_log(
        &self,
        decision: LifecycleDecision,
        change: impl FnOnce(&mut PromotionLog),
    ) -> Result<(), ModelError> {
        let mut ledger = self.promotion_log();
        ledger.append(decision);
        change(&mut ledger);
        Ok(self.checkpoints.set_note(LOG_NOTE, &ledger.to_bytes())?)
    }

    fn read(&self, generation: u64) -> Result<Checkpoint, ModelError> {
        let bytes = self.checkpoints.read(generation);
        let bytes = bytes.map_err(|error| ModelError::Damaged(error.to_string()))?;
        let checkpoint = Checkpoint::from_bytes(&bytes)?;
        self.kind.check(&checkpoint)?;
        Ok(checkpoint)
    }

    pub(super) fn missing_model(&self, what: &str) -> ModelError {
        let (graph, kind) = (self.graph, self.kind.name);
        ModelError::NoGeneration(format!("the graph `{graph}` has no {what} {kind} model"))
    }
}
