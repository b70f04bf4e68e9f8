//! The configuration of a running daemon, which a reload replaces atomically.

use std::collections::BTreeSet;
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::Config;
use super::error::ConfigError;

/// A shared handle on the current configuration. Every clone sees a reload.
#[derive(Clone, Debug)]
pub struct LiveConfig(Arc<ArcSwap<Config>>);

/// The settings that a reload of the configuration found changed, as keys such as `query.limit`.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReloadReport {
    /// The settings whose new value has taken effect.
    pub applied: BTreeSet<String>,
    /// The settings that keep their old value until a restart.
    pub needs_restart: BTreeSet<String>,
}

impl LiveConfig {
    /// Starts with these settings.
    pub fn new(config: Config) -> Self {
        Self(Arc::new(ArcSwap::from_pointee(config)))
    }

    /// The current configuration. Call it again for each piece of work, so that a reload takes
    /// effect.
    pub fn get(&self) -> Arc<Config> {
        self.0.load_full()
    }

    /// Makes `wanted` the current configuration, except for the settings that only a restart can
    /// change.
    pub fn replace(&self, wanted: &Config) -> Result<ReloadReport, ConfigError> {
        let old = self.get();
        let new = wanted.with_fixed_settings_of(&old);
        // Both must be valid. The address that is being served stays until a restart, and must not
        // lose its token because `wanted` would listen on loopback.
        new.http.addresses()?;
        wanted.http.addresses()?;
        let report = ReloadReport {
            applied: new.differences(&old),
            needs_restart: new.differences(wanted),
        };
        self.0.store(Arc::new(new));
        Ok(report)
    }
}

impl Config {
    /// A copy in which the settings that need a restart have their values from `running`. This is
    /// the only list of those settings.
    fn with_fixed_settings_of(&self, running: &Self) -> Self {
        let mut config = self.clone();
        config.store.path.clone_from(&running.store.path);
        config.http.listen.clone_from(&running.http.listen);
        config.http.max_connections = running.http.max_connections;
        config.kafka.clone_from(&running.kafka);
        config.query.workers = running.query.workers;
        config.learn.device = running.learn.device;
        config
    }
}
