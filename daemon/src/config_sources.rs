//! Where a command's configuration comes from: a file, the environment and flags. The daemon keeps
//! these sources, so that it can read them again.

use std::path::PathBuf;

use seine_actors::check_kafka_clients;
use seine_ops::config::{Config, ConfigError};

/// The configuration file and the flags that override it. Environment variables override the file,
/// and flags override both.
#[derive(Clone, Debug)]
pub(crate) struct ConfigSources {
    pub(crate) file: Option<PathBuf>,
    /// `--store`. It is kept apart from the other flags because a path need not be valid UTF-8.
    pub(crate) store: Option<PathBuf>,
    pub(crate) flags: Vec<(&'static str, String)>,
}

impl ConfigSources {
    pub(crate) fn load(&self) -> Result<Config, ConfigError> {
        Config::load(self.file.as_deref(), &self.flags).map(|config| self.with_store(config))
    }

    fn with_store(&self, mut config: Config) -> Config {
        if let Some(path) = &self.store {
            config.store.path.clone_from(path);
        }
        config
    }

    /// As [`Self::load`], and checks the settings that only the daemon uses.
    /// It opens no port, and connects to no broker.
    pub(crate) fn load_for_serving(&self) -> Result<Config, ConfigError> {
        Self::check_for_serving(self.load()?)
    }

    /// As [`Self::load_for_serving`], with this text in place of the file's.
    pub(crate) fn reload_for_serving(&self, toml: &str) -> Result<Config, ConfigError> {
        Self::check_for_serving(self.with_store(Config::from_text(toml, &self.flags)?))
    }

    fn check_for_serving(config: Config) -> Result<Config, ConfigError> {
        config.http.addresses()?;
        if let Some(kafka) = &config.kafka {
            check_kafka_clients(kafka)
                .map_err(|cause| ConfigError::Invalid(format!("kafka.client: {cause}")))?;
        }
        Ok(config)
    }
}
