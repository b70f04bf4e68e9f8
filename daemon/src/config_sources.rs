//! Where a command's settings come from, kept so that they can be read again.

use std::path::PathBuf;

use rdkafka::ClientConfig;
use rdkafka::error::KafkaError;
use seine_ops::config::{Config, ConfigError};

/// The file and the flags. The environment lies between them.
#[derive(Clone, Debug)]
pub(crate) struct ConfigSources {
    pub(crate) file: Option<PathBuf>,
    /// Apart from the other flags, since a path need not be text.
    pub(crate) store: Option<PathBuf>,
    pub(crate) flags: Vec<(&'static str, String)>,
}

impl ConfigSources {
    pub(crate) fn load(&self) -> Result<Config, ConfigError> {
        let mut config = Config::load(self.file.as_deref(), &self.flags)?;
        if let Some(path) = &self.store {
            config.store.path.clone_from(path);
        }
        Ok(config)
    }

    /// Also checks what only the daemon uses. It opens no port, and connects to no broker.
    pub(crate) fn load_for_serving(&self) -> Result<Config, ConfigError> {
        let config = self.load()?;
        config.http.addresses()?;
        for (name, value) in config.kafka.iter().flat_map(|kafka| &kafka.client) {
            let cause = match ClientConfig::new().set(name, value).create_native_config() {
                Ok(_) => continue,
                // The whole error would add the value, which may be a password.
                Err(KafkaError::ClientConfig(_, cause, ..)) => cause,
                Err(error) => error.to_string(),
            };
            return Err(ConfigError::Invalid(format!("kafka.client: {cause}")));
        }
        Ok(config)
    }
}
