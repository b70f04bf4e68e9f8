//! The `[learn]` section: where models run, and how the daemon retrains them.

use serde::{Deserialize, Serialize};

use super::values::{parsed, positive};

/// The `[learn]` section: the device that models run on, and the limits of retraining in the
/// background.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LearnConfig {
    /// Whether the daemon trains on its own traffic.
    pub enabled: bool,
    /// Where models run.
    pub device: DeviceSetting,
    /// The share of one core that training, reviews and the audit may take together.
    pub cpu_share: f64,
    /// The scheduling priority of that work.
    pub priority: BackgroundPriority,
    /// How many queries are kept to learn from, for each graph.
    #[serde(deserialize_with = "positive")]
    pub samples: usize,
    /// How many queries must be sampled before a training starts, at first and after drift.
    #[serde(deserialize_with = "positive")]
    pub min_samples: usize,
    /// The least time between two trainings of one model.
    #[serde(deserialize_with = "parsed")]
    pub cooldown_ms: u32,
    /// The share of approximate answers that are checked against the exact one.
    pub audit_share: f64,
}

impl Default for LearnConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            device: DeviceSetting::Auto,
            cpu_share: 0.5,
            priority: BackgroundPriority::Low,
            samples: 1_000,
            min_samples: 200,
            cooldown_ms: 30_000,
            audit_share: 0.02,
        }
    }
}

impl LearnConfig {
    pub(super) fn check(&self) -> Result<(), String> {
        let fault = if !(0.01..=1.0).contains(&self.cpu_share) {
            "learn.cpu_share must be between 0.01 and 1"
        } else if !(0.0..=1.0).contains(&self.audit_share) {
            "learn.audit_share must be between 0 and 1"
        } else if !(100..=100_000).contains(&self.samples) {
            "learn.samples must be between 100 and 100000"
        } else if self.min_samples > self.samples {
            "learn.min_samples must be at most learn.samples"
        } else {
            return Ok(());
        };
        Err(fault.to_owned())
    }
}

/// The scheduling priority of training and other background work. Only Linux tells `Low` from
/// `Idle`.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, Serialize)]
#[serde(rename = "Priority", rename_all = "lowercase")] // The name appears in error messages.
#[non_exhaustive]
pub enum BackgroundPriority {
    /// It runs only on a core that nothing else wants.
    Idle,
    /// It gets about a tenth of a core that another thread wants.
    Low,
    /// It has the same priority as any other thread.
    Normal,
}

/// The setting `learn.device`: whether models run on the CPU or on a GPU.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Eq, Serialize)]
#[serde(rename = "Device", rename_all = "lowercase")] // The name appears in error messages.
#[non_exhaustive]
pub enum DeviceSetting {
    /// A GPU if there is one.
    Auto,
    /// The CPU.
    Cpu,
    /// A GPU, or an error.
    Gpu,
}
