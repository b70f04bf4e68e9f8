//! Reads the settings again on SIGHUP, and when their file changes.
//!
//! The file's content is polled. A watch on the file itself would miss a rename over it, and the
//! swap of a symbolic link by which Kubernetes updates a ConfigMap.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io, thread};

use itertools::Itertools;
use seine_actors::Pipeline;
use seine_ops::config::{LiveConfig, ReloadReport};
use seine_ops::logging;
use seine_ops::metrics::SERVICE;
use tokio::runtime::{self, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::timeout;

use crate::config_sources::ConfigSources;

const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// The configuration file's bytes. `None` if there is no file, or it cannot be read.
type FileContent = Option<Vec<u8>>;

/// Waits for SIGHUP or a change to the configuration file, and puts the new settings in force.
pub(crate) struct ConfigReloader {
    sources: ConfigSources,
    loaded: FileContent,
    hangup: Signal,
    runtime: Runtime,
}

impl ConfigReloader {
    /// Create it before the configuration is first loaded, so that no change in between is missed.
    pub(crate) fn new(sources: ConfigSources) -> io::Result<Self> {
        let runtime = runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        Ok(Self {
            hangup: runtime.block_on(async { signal(SignalKind::hangup()) })?,
            loaded: content(&sources),
            sources,
            runtime,
        })
    }

    /// Runs on a thread of its own, since reading a file and resolving a name can both stall.
    pub(crate) fn start(mut self, live: LiveConfig, pipeline: Arc<Pipeline>) -> io::Result<()> {
        let watch = move || {
            loop {
                self.wait_for_change();
                self.reload(&live, &pipeline);
            }
        };
        let thread = thread::Builder::new().name("seine-reload".into());
        thread.spawn(watch).map(drop)
    }

    fn wait_for_change(&mut self) {
        let mut last_seen = self.loaded.clone();
        loop {
            let hangup = async { timeout(POLL_INTERVAL, self.hangup.recv()).await };
            let is_signalled = self.runtime.block_on(hangup).is_ok();
            let seen = content(&self.sources);
            // A file that is written in place is briefly empty, so it must look the same twice.
            if is_signalled || seen != self.loaded && seen == last_seen {
                self.loaded = seen;
                return;
            }
            last_seen = seen;
        }
    }

    fn replace(&self, live: &LiveConfig) -> anyhow::Result<ReloadReport> {
        // A pipe would now read as empty, which is valid, and would drop the token.
        let is_pipe = |file: &PathBuf| file.exists() && !file.is_file();
        let is_spent = self.sources.file.as_ref().is_some_and(is_pipe);
        anyhow::ensure!(
            !is_spent,
            "the configuration did not come from a plain file"
        );
        Ok(live.replace(&self.sources.load_for_serving()?)?)
    }

    fn reload(&self, live: &LiveConfig, pipeline: &Pipeline) {
        let outcome = self.replace(live);
        SERVICE.config_valid.set(u8::from(outcome.is_ok()));
        match outcome {
            Ok(ReloadReport {
                applied,
                needs_restart,
                ..
            }) => {
                let config = live.get();
                pipeline.configure(&config.query);
                logging::init(&config.log);
                tracing::info!(changed = listed(&applied), "reloaded the configuration");
                if !needs_restart.is_empty() {
                    tracing::warn!("a restart is needed to change {}", listed(&needs_restart));
                }
                SERVICE.restart_needed.set(needs_restart.len() as f64);
                SERVICE.reloads.increment(1);
            }
            Err(cause) => {
                tracing::error!("the reload failed, and the old settings stay: {cause:#}");
                SERVICE.failed_reloads.increment(1);
            }
        }
    }
}

fn content(sources: &ConfigSources) -> FileContent {
    // A pipe, as from a shell's `<(…)`, can be read only once.
    fs::read(sources.file.as_ref().filter(|file| file.is_file())?).ok()
}

/// The changed keys, for the log. Their values are left out, since one may be a secret.
fn listed(keys: &BTreeSet<String>) -> String {
    keys.iter().join(", ")
}
