//! `seine config`: checks the configuration, or prints it with secrets masked.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, Subcommand};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;

/// Check the settings, or show them
#[derive(Debug, Args)]
#[command(after_help = "\
Both read the file, then SEINE_SECTION__KEY variables, then flags, as `seine serve` does.

Examples:
  seine config check --config seine.toml
  seine config show > seine.toml")]
pub(crate) struct ConfigCommand {
    #[command(subcommand)]
    action: ConfigAction,
}

/// The subcommands of `seine config`.
#[derive(Debug, Subcommand)]
enum ConfigAction {
    /// Say whether the daemon would accept the settings, without starting it
    #[command(after_help = "Example:\n  seine config check seine.toml")]
    Check(ConfigFileArgument),
    /// Print every setting as TOML, with secrets masked
    #[command(after_help = "Example:\n  seine config show seine.toml")]
    Show(ConfigFileArgument),
}

/// The configuration file, given as an argument.
#[derive(Debug, Args)]
struct ConfigFileArgument {
    /// The same as --config
    file: Option<PathBuf>,
}

impl ConfigCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let (ConfigAction::Check(ConfigFileArgument { file })
        | ConfigAction::Show(ConfigFileArgument { file })) = &self.action;
        let mut sources = globals.into_sources(&[]);
        sources.file = file.clone().or(sources.file);
        let text = match self.action {
            ConfigAction::Check(_) => {
                (sources.load_for_serving()).map(|_| "the configuration is valid\n".to_owned())
            }
            ConfigAction::Show(_) => sources.load().map(|config| config.show()),
        };
        Ok(io::stdout().write_all(text.map_err(CommandError::input)?.as_bytes())?)
    }
}
