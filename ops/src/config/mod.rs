//! The configuration: a TOML file, overridden by `SEINE_SECTION__KEY` environment variables, which
//! are overridden in turn by command-line flags.

mod error;
mod http;
mod kafka;
mod learn;
mod listing;
mod live;
mod sections;
#[cfg(test)]
mod tests;
mod values;

use std::ffi::OsString;
use std::path::Path;
use std::{env, fs};

use config::{Environment, File, FileFormat, Map};
use serde::{Deserialize, Serialize};

pub use error::ConfigError;
pub use http::HttpConfig;
pub use kafka::KafkaConfig;
pub use learn::{BackgroundPriority, DeviceSetting, LearnConfig};
pub use live::{LiveConfig, ReloadReport};
pub use sections::{LogConfig, LogFormat, QueryConfig, ShutdownConfig, StoreConfig};

/// The whole configuration, with a field for each section of the TOML file.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// Where graphs are kept.
    pub store: StoreConfig,
    /// The HTTP server.
    pub http: HttpConfig,
    /// Absent when the daemon serves HTTP only.
    pub kafka: Option<KafkaConfig>,
    /// Defaults and ceilings for queries.
    pub query: QueryConfig,
    /// Models and their retraining.
    pub learn: LearnConfig,
    /// Logs.
    pub log: LogConfig,
    /// What happens on SIGTERM.
    pub shutdown: ShutdownConfig,
}

impl Config {
    /// Reads the file and the environment, applies the flags, and validates the result. A flag is a
    /// key and a value, such as `("query.workers", "4")`.
    pub fn load(file: Option<&Path>, flags: &[(&str, String)]) -> Result<Self, ConfigError> {
        let read = |path: &Path| {
            fs::read_to_string(path).map_err(|error| ConfigError::Unreadable(path.into(), error))
        };
        let toml = file.map(read).transpose()?.unwrap_or_default();
        Self::from_text(&toml, flags)
    }

    /// As [`Self::load`], for a file that has been read already.
    pub fn from_text(toml: &str, flags: &[(&str, String)]) -> Result<Self, ConfigError> {
        Self::merge(toml, env::vars_os(), flags)
    }

    fn merge(
        toml: &str,
        variables: impl Iterator<Item = (OsString, OsString)>,
        flags: &[(&str, String)],
    ) -> Result<Self, ConfigError> {
        let environment = Environment::with_prefix("SEINE")
            .prefix_separator("_")
            .separator("__")
            .source(Some(setting_variables(variables)?));
        let mut builder = config::Config::builder()
            .add_source(File::from_str(toml, FileFormat::Toml))
            .add_source(environment);
        for (key, value) in flags {
            builder = builder.set_override(key, value.as_str())?;
        }
        let config: Self = builder.build()?.try_deserialize()?;
        config.query.check().map_err(ConfigError::Invalid)?;
        config.learn.check().map_err(ConfigError::Invalid)?;
        if let Some(kafka) = &config.kafka {
            kafka.check().map_err(ConfigError::Invalid)?;
        }
        Ok(config)
    }
}

/// Keeps the variables that name a section and a key. Kubernetes sets others with our prefix,
/// such as `SEINE_SERVICE_HOST`, and those must not stop start-up as unknown keys.
fn setting_variables(
    variables: impl Iterator<Item = (OsString, OsString)>,
) -> Result<Map<String, String>, ConfigError> {
    variables
        .filter_map(|(name, value)| Some((name.into_string().ok()?, value)))
        .filter(|(name, _)| name.starts_with("SEINE_") && name.contains("__"))
        .map(|(name, value)| match value.into_string() {
            Ok(value) => Ok((name, value)),
            Err(_) => Err(ConfigError::Invalid(format!("{name} is not UTF-8"))),
        })
        .collect()
}
