//! The flags that every command takes: which configuration file, store, daemon and device to use.

use std::path::PathBuf;

use clap::Args;
use seine_ops::logging;

use crate::config_sources::ConfigSources;
use crate::context::CommandContext;
use crate::error::CommandError;

/// The key of a setting, and the value of the command's own flag for it if that was given.
type Override = (&'static str, Option<String>);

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
    /// Whether `--server` is given.
    pub(crate) fn names_server(&self) -> bool {
        self.server.is_some()
    }

    /// Reads the configuration, and starts logging as it says.
    ///
    /// This consumes the flags so that a command can read its configuration only once. A file that is
    /// a pipe would be empty the second time, and the command would go on with the defaults.
    pub(crate) fn load(mut self, overrides: &[Override]) -> Result<CommandContext, CommandError> {
        let server = self.server.take();
        let config = (self.into_sources(overrides).load()).map_err(CommandError::input)?;
        logging::init(&config.log);
        Ok(CommandContext::new(config, server))
    }

    /// Where the configuration comes from, for the commands that check it or read it again later.
    pub(crate) fn into_sources(self, overrides: &[Override]) -> ConfigSources {
        ConfigSources {
            file: self.config,
            store: self.store,
            flags: (overrides.iter().chain([&("learn.device", self.device)]))
                .filter_map(|(key, value)| Some((*key, value.clone()?)))
                .collect(),
        }
    }
}
