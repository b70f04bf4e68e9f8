//! What a running command works with: its configuration, and the daemon if it names one.

use std::path::Path;

use seine_ops::config::Config;

use crate::error::CommandError;
use crate::remote::DaemonClient;

/// The configuration of one command, read once, and the address that `--server` gave.
pub(crate) struct CommandContext {
    pub(crate) config: Config,
    server_url: Option<String>,
}

impl CommandContext {
    pub(crate) fn new(config: Config, server_url: Option<String>) -> Self {
        Self { config, server_url }
    }

    /// The store's folder.
    pub(crate) fn store_path(&self) -> &Path {
        &self.config.store.path
    }

    /// A client of the daemon that `--server` names, if it is given.
    pub(crate) fn server(&self) -> Result<Option<DaemonClient>, CommandError> {
        let connect = |url| DaemonClient::new(url, self.config.http.token.clone());
        self.server_url.as_deref().map(connect).transpose()
    }
}
