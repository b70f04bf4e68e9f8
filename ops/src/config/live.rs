//! The configuration of a running daemon, which a reload replaces atomically.

use std::collections::BTreeSet;
use std::sync::Arc;

use arc_swap::ArcSwap;

use super::Config;
use super::error::ConfigError;
use super::http::HttpConfig;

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
    /// change. It fails, and changes nothing, if that would remove the token.
    pub fn replace(&self, wanted: &Config) -> Result<ReloadReport, ConfigError> {
        let old = self.get();
        let new = wanted.with_fixed_settings_of(&old);
        check_token_is_kept(&old.http, &new.http)?;
        // Both must be valid: the one that will run, and the one that a restart would load.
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

/// A file that was cut short while it was written is often valid TOML, so the token must not depend
/// on the file being whole. That holds on loopback too, where a proxy may bring the world in.
fn check_token_is_kept(running: &HttpConfig, wanted: &HttpConfig) -> Result<(), ConfigError> {
    // A string that is cut short lacks its closing quote, but a number is still a number.
    let is_cut_number =
        |old: &str, new: &str| old != new && old.starts_with(new) && new.parse::<f64>().is_ok();
    let fault = match (&running.token, &wanted.token) {
        (Some(_), None) => "http.token is missing, and only a restart can remove it",
        (Some(old), Some(new)) if is_cut_number(old, new) => {
            "http.token is only the start of the one in force, so the file seems to be cut short"
        }
        _ => return Ok(()),
    };
    Err(ConfigError::Invalid(fault.to_owned()))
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
