//! The promotion log: what has been decided about one graph's model of one kind, and why.

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::ModelEvaluation;

const FORMAT: u32 = 1;
const KEPT_DECISIONS: usize = 100;

/// The last decisions about one graph's model of one kind, and the restrictions in force: the pin,
/// the stopped plans and the partial rollbacks. It is stored as JSON, beside the generations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PromotionLog {
    format: u32,
    /// The pinned generation. No later one serves, so 0 means that none does.
    pub pinned: Option<u64>,
    /// The lossy plans that were stopped for missing their quality target, each with its
    /// generation.
    pub stopped: Vec<(u64, String)>,
    /// Partial rollbacks: the generations that were rolled back for only one class of requests, each
    /// with that class.
    #[serde(default)]
    pub relieved: Vec<(u64, RequestClass)>,
    /// When the models in service last changed.
    pub stamp: ChangeStamp,
    /// The last decisions, oldest first.
    pub decisions: Vec<LifecycleDecision>,
}

/// A timestamp that orders changes across instances, so that the last writer wins. It is the
/// milliseconds since 1970, then a number that breaks ties.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ChangeStamp(u64, u32);

impl ChangeStamp {
    /// The stamp of generations that have no log. It is later than the default, which means that
    /// nothing has ever served, and earlier than any real change.
    pub(super) const UNKNOWN: Self = Self(1, 0);

    /// The present time, or just after this stamp if the clock is behind it.
    pub(super) fn next(self) -> Self {
        let millis = (now().as_millis() as u64).max(self.0.saturating_add(1));
        Self(millis, now().subsec_nanos())
    }
}

/// A class of requests for which a model can be rolled back, while it goes on serving the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RequestClass {
    /// Those under `auto`, approximate or not.
    Auto,
    /// Those that name a learned plan.
    Named,
}

/// One entry of the [`PromotionLog`], as `seine model history` lists it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LifecycleDecision {
    /// In seconds since 1970.
    pub at: u64,
    /// What was done.
    pub action: LifecycleAction,
    /// The generation that it was done to.
    pub generation: Option<u64>,
    /// Why.
    pub reason: String,
    /// The measurements behind it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evaluation: Option<ModelEvaluation>,
}

/// What a [`LifecycleDecision`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LifecycleAction {
    /// `seine train` made it, or it was imported.
    Stored,
    /// The daemon trained it, and put it in service.
    Promoted,
    /// The daemon trained it, and dropped it.
    Rejected,
    /// A training ended in an error.
    Failed,
    /// It was withdrawn, from some requests or from all.
    RolledBack,
    /// It was pinned.
    Pinned,
    /// Its pin was lifted.
    Unpinned,
    /// One of its lossy plans was stopped.
    Stopped,
    /// It came from another instance.
    Followed,
}

impl LifecycleDecision {
    /// A decision taken at this moment.
    pub fn new(
        action: LifecycleAction,
        generation: Option<u64>,
        reason: impl Into<String>,
    ) -> Self {
        Self {
            at: now().as_secs(),
            action,
            generation,
            reason: reason.into(),
            evaluation: None,
        }
    }
}

impl Default for PromotionLog {
    fn default() -> Self {
        Self {
            format: FORMAT,
            pinned: None,
            stopped: Vec::new(),
            relieved: Vec::new(),
            stamp: ChangeStamp::default(),
            decisions: Vec::new(),
        }
    }
}

impl PromotionLog {
    /// Reads the stored form, or says why it cannot.
    pub(super) fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        let damaged = |error| format!("it is damaged: {error}");
        match json_format(bytes).map_err(damaged)? {
            FORMAT => serde_json::from_slice(bytes).map_err(damaged),
            other => Err(format!(
                "it is in format {other}, and this release reads {FORMAT}"
            )),
        }
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        serde_json::json!(self).to_string().into()
    }

    /// Lifts a generation's stopped plans and partial rollbacks.
    pub(super) fn reinstate(&mut self, generation: u64) {
        self.stopped.retain(|&(number, _)| number != generation);
        self.relieved.retain(|&(number, _)| number != generation);
    }

    /// Adds a decision, and drops the oldest beyond the limit. A decision that other instances must
    /// follow also advances the stamp.
    pub(super) fn append(&mut self, decision: LifecycleDecision) {
        use LifecycleAction::{Pinned, Promoted, RolledBack, Stored, Unpinned};

        if matches!(
            decision.action,
            Stored | Promoted | RolledBack | Pinned | Unpinned
        ) {
            self.stamp = self.stamp.next();
        }
        self.decisions.push(decision);
        let excess = self.decisions.len().saturating_sub(KEPT_DECISIONS);
        self.decisions.drain(..excess);
    }
}

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// The `format` field of a JSON object. It is read by itself, as another format may have other
/// fields, and must not be mistaken for damage.
pub(super) fn json_format(bytes: &[u8]) -> serde_json::Result<u32> {
    /// The one field that every format has.
    #[derive(Deserialize)]
    struct Versioned {
        format: u32,
    }

    serde_json::from_slice(bytes).map(|Versioned { format }| format)
}
