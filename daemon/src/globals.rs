//! The global flags, and the settings, the store and the daemon that they name.

use std::path::PathBuf;

use clap::Args;
use seine_ops::config::Config;

use crate::failure::CommandError;
use crate::remote::DaemonClient;
use crate::settings::ConfigSources;

/// The flags that every command takes.
#[derive(Debug, Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct GlobalFlags {
    /// The folder that holds stored graphs and models [default: seine-data]
    #[arg(long, global = true, value_name = "DIR")]
    store: Option<PathBuf>,
    /// Send the command to the daemon at this address, with the token of http.token
    #[arg(long, global = true, value_name = "URL", conflicts_with = "store")]
    server: Option<String>,
    /// A configuration file, which SEINE_SECTION__KEY variables and flags override
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Where models run; `auto` trains on a hardware GPU if there is one [default: auto]
    #[arg(long, global = true, value_parser = ["auto", "cpu", "gpu"])]
    device: Option<String>,
}

impl GlobalFlags {
    /// The store's folder.
    pub(crate) fn store_path(&self) -> Result<PathBuf, CommandError> {
        Ok(self.config(&[])?.store.path)
    }

    /// Whether `--server` is given.
    pub(crate) fn names_server(&self) -> bool {
        self.server.is_some()
    }

    /// The daemon that `--server` names, if it is given.
    pub(crate) fn server(&self) -> Result<Option<DaemonClient>, CommandError> {
        let connect = |url| DaemonClient::new(url, self.config(&[])?.http.token);
        self.server.as_deref().map(connect).transpose()
    }

    /// The settings, under those of a command's flags that were given.
    pub(crate) fn config(
        &self,
        flags: &[(&'static str, Option<String>)],
    ) -> Result<Config, CommandError> {
        self.settings(flags).load().map_err(CommandError::input)
    }

    /// Where the same come from.
    pub(crate) fn settings(&self, flags: &[(&'static str, Option<String>)]) -> ConfigSources {
        ConfigSources {
            file: self.config.clone(),
            store: self.store.clone(),
            flags: (flags.iter().chain([&("learn.device", self.device.clone())]))
                .filter_map(|(key, value)| Some((*key, value.clone()?)))
                .collect(),
        }
    }
}
