//! The settings in force, which a reload replaces.

use std::collections::BTreeSet;
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::Config;
use super::error::ConfigError;

/// A handle on the settings in force. Clones share them.
#[derive(Clone, Debug)]
pub struct LiveConfig(Arc<ArcSwap<Config>>);

/// What a reload found, as keys such as `query.limit`.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReloadReport {
    /// The settings that now have another value.
    pub applied: BTreeSet<String>,
    /// Those that keep their old value until a restart.
    pub needs_restart: BTreeSet<String>,
}

impl LiveConfig {
    /// Starts with these settings.
    pub fn new(config: Config) -> Self {
        Self(Arc::new(ArcSwap::from_pointee(config)))
    }

    /// The settings now. Ask again for each piece of work, and a reload takes effect.
    pub fn get(&self) -> Arc<Config> {
        self.0.load_full()
    }

    /// Puts `wanted` in force, but for the settings that only a restart can change.
    pub fn replace(&self, wanted: &Config) -> Result<ReloadReport, ConfigError> {
        let old = self.get();
        let new = wanted.with_fixed_settings_of(&old);
        // The port that is open must keep its token, whatever the next start will listen on.
        new.http.addresses()?;
        wanted.http.addresses()?;
        let reloaded = ReloadReport {
            applied: new.differences(&old),
            needs_restart: new.differences(wanted),
        };
        self.0.store(Arc::new(new));
        Ok(reloaded)
    }
}

impl Config {
    /// The one list of the settings that need a restart.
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
