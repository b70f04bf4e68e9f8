//! The stored generations of one graph's model, and which of them serve.
//!
//! A generation serves in up to three roles: for requests that name a learned plan (*named*), for
//! exact requests under `auto` (*adopted*), and for approximate requests under `auto`. Roles are
//! not stored. They are worked out from the evaluations and the promotion log on every read.
//!
//! If the log cannot be read, any generation may be one that a pin or a rollback had taken out of
//! service. `auto` then uses no model. Named plans, which fail without one, still get the newest.

use std::sync::Arc;

use seine_store::{Store, StoredCheckpoints};

use super::promotion_log::{ChangeStamp, LifecycleDecision, PromotionLog, RequestClass};
use super::stored_log::StoredLog;
use super::{Checkpoint, ModelEvaluation, ModelKind};
use crate::ModelError;

/// A view of the store: the generations of one graph's model of one kind, and their promotion log.
#[derive(Debug)]
pub struct ModelHistory<'a> {
    pub(super) checkpoints: StoredCheckpoints<'a>,
    graph: &'a str,
    pub(super) kind: &'a ModelKind,
}

/// One stored generation, with the roles in which it serves.
#[derive(Debug)]
pub struct GenerationEntry {
    /// Its number, from 1.
    pub generation: u64,
    /// Whether it was rolled back.
    pub is_withdrawn: bool,
    /// Whether a request that names the learned plan gets it.
    pub is_named: bool,
    /// Whether `auto` uses it.
    pub is_adopted: bool,
    /// Whether `auto` uses it for requests with `approximate: true`.
    pub is_approximate: bool,
    /// The model, or why it cannot be used.
    pub checkpoint: Result<Checkpoint, ModelError>,
}

impl GenerationEntry {
    /// Whether it can be loaded, and is not withdrawn.
    pub(super) fn is_usable(&self) -> bool {
        !self.is_withdrawn && self.checkpoint.is_ok()
    }

    /// Whether any request gets it.
    pub(super) fn serves(&self) -> bool {
        self.is_named || self.is_adopted || self.is_approximate
    }
}

/// A checkpoint with the number of its generation.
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
    /// For requests that name a learned plan: the newest not known to serve them worse than
    /// another.
    pub named: Option<StoredModel>,
    /// For `auto`: the newest that won its evaluation.
    pub adopted: Option<StoredModel>,
    /// For `auto` with `approximate: true`: the newest whose lossy plan won.
    pub approximate: Option<StoredModel>,
    /// The lossy plans that must not be used, each with its generation.
    pub stopped: Vec<(u64, String)>,
    /// Why the promotion log could not be read, if it could not. The pin is then unknown.
    pub log_error: Option<String>,
}

impl ModelsInService {
    /// The model in each role. One that has several roles comes once for each.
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

/// Gives each role to the newest of `entries` that is fit for it. `entries` are newest first.
/// `log` is `None` if it cannot be read.
pub(super) fn assign_roles(entries: &mut [GenerationEntry], log: Option<&PromotionLog>) {
    let last = log.and_then(|log| log.pinned).unwrap_or(u64::MAX);
    let rolled_back = log.map_or(&[][..], |log| &log.relieved);
    let newest = |class: Option<RequestClass>, is_fit: fn(&ModelEvaluation) -> bool| {
        let can_serve = |one: &&GenerationEntry| {
            let is_rolled_back =
                class.is_some_and(|it| rolled_back.contains(&(one.generation, it)));
            let is_fit = (one.checkpoint.iter()).any(|it| is_fit(&it.metadata.evaluation));
            is_fit && !is_rolled_back && !one.is_withdrawn && one.generation <= last
        };
        entries.iter().find(can_serve).map(|one| one.generation)
    };
    let chosen = [
        // A request that names a learned plan fails without a model, so any is better than none.
        newest(Some(RequestClass::Named), |it| !it.lost_named()).or_else(|| newest(None, |_| true)),
        newest(Some(RequestClass::Auto), |it| it.won).filter(|_| log.is_some()),
        newest(Some(RequestClass::Auto), ModelEvaluation::won_lossy).filter(|_| log.is_some()),
    ];
    for entry in entries {
        [entry.is_named, entry.is_adopted, entry.is_approximate] =
            chosen.map(|chosen| chosen == Some(entry.generation));
    }
}

impl<'a> ModelHistory<'a> {
    /// Opens the view. It reads nothing yet.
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
        assign_roles(&mut entries, self.promotion_log().ok().as_ref());
        Ok(entries)
    }

    /// The models that serve. A generation that cannot be loaded gives way to the one before it,
    /// with a warning.
    pub fn in_service(&self) -> Result<ModelsInService, ModelError> {
        let mut models = ModelsInService::default();
        match self.promotion_log() {
            Ok(log) => models.stopped = log.stopped,
            Err(error) => {
                tracing::error!("{error}; until then `auto` does without that model");
                models.log_error = Some(error.to_string());
            }
        }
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
                    let roles = [
                        (entry.is_named, &mut models.named),
                        (entry.is_adopted, &mut models.adopted),
                        (entry.is_approximate, &mut models.approximate),
                    ];
                    for (_, role) in roles.into_iter().filter(|&(serves, _)| serves) {
                        *role = Some(stored.clone());
                    }
                }
            }
        }
        Ok(models)
    }

    /// The given generation, or else the newest in use, with its number.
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

    /// The model that would serve named plans if this generation and all later ones were gone.
    pub fn named_before(&self, generation: u64) -> Result<Option<StoredModel>, ModelError> {
        let mut entries = self.entries()?;
        entries.retain(|entry| entry.generation < generation);
        assign_roles(&mut entries, self.promotion_log().ok().as_ref());
        let stored = |entry: GenerationEntry| {
            Ok(StoredModel {
                generation: entry.generation,
                checkpoint: Arc::new(entry.checkpoint?),
            })
        };
        (entries.into_iter().find(|entry| entry.is_named).map(stored)).transpose()
    }

    /// What has been decided. Fails with [`ModelError::UnknownPin`] if the log is damaged, or is in
    /// a newer release's format.
    pub fn promotion_log(&self) -> Result<PromotionLog, ModelError> {
        Ok(self.log_and_note()?.0)
    }

    /// As [`Self::promotion_log`], with the name of the note that a change is to be stored in.
    pub(super) fn log_and_note(&self) -> Result<(PromotionLog, String), ModelError> {
        let stored = StoredLog::read(&self.checkpoints);
        let note = stored.note();
        let mut log = (stored.log).map_err(|cause| self.unknown_pin("promotion log", &cause))?;
        let has_generations = || self.checkpoints.list().is_ok_and(|all| !all.is_empty());
        if log.stamp == ChangeStamp::default() && has_generations() {
            log.stamp = ChangeStamp::UNKNOWN;
        }
        Ok((log, note))
    }

    /// Appends a decision to the promotion log, applies `change` to the log, and stores it. Fails
    /// if the log cannot be read.
    pub(super) fn update_log(
        &self,
        decision: LifecycleDecision,
        change: impl FnOnce(&mut PromotionLog),
    ) -> Result<(), ModelError> {
        let (mut log, note) = self.log_and_note()?;
        log.append(decision);
        change(&mut log);
        Ok(self.checkpoints.set_note(&note, &log.to_bytes())?)
    }

    /// The error for when `what` holds the pin and cannot be read. It gives the way out.
    pub(super) fn unknown_pin(&self, what: &str, cause: &str) -> ModelError {
        let (graph, kind) = (self.graph, self.kind.name);
        ModelError::UnknownPin(format!(
            "the {what} of the {kind} model of `{graph}` cannot be read ({cause}), so its pin is \
             unknown and the model is not changed; settle it with `seine model pin --generation N` \
             or `seine model unpin`, adding `-g {graph} --kind {kind}`"
        ))
    }

    fn read(&self, generation: u64) -> Result<Checkpoint, ModelError> {
        let bytes = self.checkpoints.read(generation);
        let bytes = bytes.map_err(|error| ModelError::Damaged(error.to_string()))?;
        let checkpoint = Checkpoint::from_bytes(&bytes)?;
        self.kind.check(&checkpoint)?;
        Ok(checkpoint)
    }

    /// The error "the graph has no `what` model".
    pub(super) fn missing_model(&self, what: &str) -> ModelError {
        let (graph, kind) = (self.graph, self.kind.name);
        ModelError::NoGeneration(format!("the graph `{graph}` has no {what} {kind} model"))
    }
}
