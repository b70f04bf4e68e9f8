//! Reads the settings again on SIGHUP, and when their file changes.
//!
//! The file's content is polled. A watch on the file itself would miss a rename over it, and the
//! swap of a symbolic link by which Kubernetes updates a ConfigMap.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{fs, io, mem, thread};

use anyhow::{anyhow, ensure};
use itertools::Itertools;
use seine_actors::Pipeline;
use seine_ops::config::{ConfigError, LiveConfig, ReloadReport};
use seine_ops::logging;
use seine_ops::metrics::SERVICE;
use signal_hook::consts::SIGHUP;

use crate::config_sources::ConfigSources;

const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// The configuration file's text, which is empty if no file is named, or why it cannot be read.
type FileContent = Result<String, String>;

/// Waits for SIGHUP or a change to the configuration file, and puts the new settings in force.
pub(crate) struct ConfigReloader {
    sources: ConfigSources,
    /// What the last reload was tried with, or the daemon started with.
    tried: FileContent,
    /// The text that the settings in force came from.
    in_force: String,
    /// Set by SIGHUP.
    is_signalled: Arc<AtomicBool>,
}

impl ConfigReloader {
    /// Create it before the configuration is first loaded, so that no change in between is missed.
    pub(crate) fn new(sources: ConfigSources) -> io::Result<Self> {
        let is_signalled = Arc::default();
        signal_hook::flag::register(SIGHUP, Arc::clone(&is_signalled))?;
        let tried = content(&sources);
        Ok(Self {
            sources,
            in_force: tried.clone().unwrap_or_default(),
            tried,
            is_signalled,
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
        let (mut last_seen, mut is_signalled) = (self.tried.clone(), false);
        loop {
            thread::sleep(POLL_INTERVAL);
            is_signalled |= self.is_signalled.swap(false, Relaxed);
            // A file that is written in place is briefly cut short, so it must look the same twice.
            let seen_before = mem::replace(&mut last_seen, content(&self.sources));
            if last_seen == seen_before && (is_signalled || last_seen != self.tried) {
                self.tried = last_seen;
                return;
            }
        }
    }

    /// Loads the very text that was seen twice. The file itself may be half written again by now.
    fn replace(&mut self, live: &LiveConfig) -> anyhow::Result<ReloadReport> {
        let toml = self.tried.as_ref().map_err(|cause| anyhow!("{cause}"))?;
        ensure!(
            !is_blank(toml) || is_blank(&self.in_force),
            "the configuration file is empty; to go back to every default, leave a heading such \
             as [query] in it"
        );
        let wanted = self.sources.reload_for_serving(toml)?;
        // The first half of a file is often valid TOML.
        let is_cut_short = toml.len() < self.in_force.len() && self.in_force.starts_with(toml);
        ensure!(
            !is_cut_short || wanted.http.token == live.get().http.token,
            "the configuration file seems to be cut short, and would lose the token; to remove the \
             token, comment its line out"
        );
        let loses_token = live.get().http.token.is_some() && wanted.http.token.is_none();
        let report = live.replace(&wanted)?;
        if loses_token {
            tracing::warn!("http.token was removed, so every user of this machine has access");
        }
        self.in_force.clone_from(toml);
        Ok(report)
    }

    fn reload(&mut self, live: &LiveConfig, pipeline: &Pipeline) {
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
    let Some(file) = &sources.file else {
        return Ok(String::new());
    };
    // A pipe, as from a shell's `<(…)`, can be read only once.
    if file.exists() && !file.is_file() {
        return Err("the configuration did not come from a plain file".to_owned());
    }
    fs::read_to_string(file).map_err(|error| {
        format!(
            "{:#}",
            anyhow!(ConfigError::Unreadable(file.clone(), error))
        )
    })
}

/// Whether the text holds nothing but white space and comments.
fn is_blank(toml: &str) -> bool {
    const BYTE_ORDER_MARK: char = '\u{feff}';

    let mut lines = toml.trim_start_matches(BYTE_ORDER_MARK).lines();
    lines.all(|line| matches!(line.trim_start().chars().next(), None | Some('#')))
}

/// The changed keys, for the log. Their values are left out, since one may be a secret.
fn listed(keys: &BTreeSet<String>) -> String {
    keys.iter().join(", ")
}
