//! What operators are told: the JSON of `/v1/models`.

use seine_models::{
    CheckpointMetadata, GenerationEntry, LifecycleDecision, ModelError, ModelHistory, PromotionLog,
};
use serde::{Deserialize, Serialize};

use super::serving::ROLES;

/// The `state` of a model whose pin cannot be read.
const SUSPENDED: &str = "suspended";

/// The status of one graph's traffic and models.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GraphModelsReport {
    /// Its name.
    pub graph: String,
    /// What a daemon knows of its queries.
    pub traffic: Option<TrafficReport>,
    /// One for each kind.
    pub models: Vec<ModelReport>,
}

/// What a daemon knows of a graph's queries.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrafficReport {
    /// How many it has looked at.
    pub seen: u64,
    /// How many it keeps.
    pub samples: usize,
    /// The evidence of drift at the last test. An alarm is raised at 1.
    pub drift_score: f64,
    /// How often drift was detected since the daemon started.
    pub drift_events: u64,
}

/// The status of one graph's model of one kind.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ModelReport {
    /// The kind.
    pub kind: String,
    /// `off`, `pinned`, `suspended`, `collecting`, `cooling_down`, `training` or `watching`.
    pub state: String,
    /// Why a training is running or due or, if the model is suspended, why its pin is unknown.
    pub cause: Option<String>,
    /// The generation that is pinned, or 0 for none at all.
    pub pinned: Option<u64>,
    /// The stored generations, newest first.
    pub generations: Vec<GenerationReport>,
    /// The lossy plans that have served or were stopped.
    pub audits: Vec<AuditReport>,
    /// The promotion log's decisions, newest first.
    pub history: Vec<LifecycleDecision>,
}

/// The status of one stored generation.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GenerationReport {
    /// Its number.
    pub generation: u64,
    /// The plans that get it.
    pub serves: Vec<String>,
    /// Whether it was rolled back.
    pub withdrawn: bool,
    /// Its metadata, if it can be read.
    pub checkpoint: Option<CheckpointMetadata>,
    /// Why it cannot be used.
    pub error: Option<String>,
}

/// How a lossy plan does in service.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AuditReport {
    /// The generation that the plan belongs to.
    pub generation: u64,
    /// The plan, as a request names it, or `auto`.
    pub plan: String,
    /// The answers checked since the daemon started.
    pub checked: u64,
    /// The mean quality of the last of them.
    pub quality: Option<f64>,
    /// Whether its requests are answered exactly instead.
    pub stopped: bool,
}

impl ModelReport {
    /// The report as far as the store alone can give it, with no daemon running.
    pub fn stored(kind: &str, history: &ModelHistory<'_>) -> Result<Self, ModelError> {
        match history.promotion_log() {
            Ok(log) => Self::with_log(kind, history, log),
            Err(error) => {
                tracing::error!("{error}");
                let mut report = Self::with_log(kind, history, PromotionLog::default())?;
                report.suspend(&error.to_string());
                Ok(report)
            }
        }
    }

    /// As [`Self::stored`], for a promotion log that the caller has read.
    pub(super) fn with_log(
        kind: &str,
        history: &ModelHistory<'_>,
        log: PromotionLog,
    ) -> Result<Self, ModelError> {
        let stopped = |(generation, plan)| AuditReport {
            generation,
            plan,
            checked: 0,
            quality: None,
            stopped: true,
        };
        Ok(Self {
            kind: kind.to_owned(),
            state: log.pinned.map_or("off", |_| "pinned").to_owned(),
            cause: None,
            pinned: log.pinned,
            generations: history.entries()?.into_iter().map(Into::into).collect(),
            audits: log.stopped.into_iter().map(stopped).collect(),
            history: log.decisions.into_iter().rev().collect(),
        })
    }

    /// Reports that the model's pin is unknown, for this cause.
    pub(super) fn suspend(&mut self, cause: &str) {
        (self.state, self.cause) = (SUSPENDED.to_owned(), Some(cause.to_owned()));
    }

    /// Why the model's pin is unknown, if it is suspended for that.
    pub fn suspension(&self) -> Option<&str> {
        self.cause.as_deref().filter(|_| self.state == SUSPENDED)
    }

    /// The newest generation that any plan gets.
    pub fn newest_in_use(&self) -> Option<u64> {
        let newest = self.generations.iter().find(|one| !one.serves.is_empty());
        newest.map(|one| one.generation)
    }

    /// The generation that this plan gets: `learned`, `auto` or `approximate`.
    pub fn serving(&self, plan: &str) -> Option<u64> {
        let serves = |one: &&GenerationReport| one.serves.iter().any(|served| served == plan);
        self.generations.iter().find(serves).map(|it| it.generation)
    }
}

impl From<GenerationEntry> for GenerationReport {
    fn from(entry: GenerationEntry) -> Self {
        let roles = [entry.is_named, entry.is_adopted, entry.is_approximate];
        let served = ROLES.into_iter().zip(roles).filter(|&(_, serves)| serves);
        Self {
            generation: entry.generation,
            serves: served.map(|((_, plan), _)| plan.to_owned()).collect(),
            withdrawn: entry.is_withdrawn,
            error: entry.checkpoint.as_ref().err().map(ToString::to_string),
            checkpoint: entry.checkpoint.ok().map(|checkpoint| checkpoint.metadata),
        }
    }
}
