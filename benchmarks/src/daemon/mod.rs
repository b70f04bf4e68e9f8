//! Starts the real `seine` binary as a child process, and has the clients that put load on it.

pub(crate) mod client;
pub(crate) mod load;
pub(crate) mod run;

use std::ffi::OsStr;
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use client::KeepAliveClient;

/// A child process that is killed when this is dropped.
pub(crate) struct ChildGuard(pub(crate) Child);

impl Drop for ChildGuard {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A `seine serve` that listens on loopback. It is killed when dropped.
pub(crate) struct DaemonProcess {
    pub(crate) address: SocketAddr,
    _process: ChildGuard,
    _folder: TempDir,
}

impl DaemonProcess {
    /// Starts the daemon with this configuration and these flags, and waits until it listens.
    pub(crate) fn start(seine: &Path, toml: &str, flags: &[&OsStr]) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let [config, log] = ["seine.toml", "log"].map(|name| folder.path().join(name));
        fs::write(&config, toml)?;
        let mut command = Command::new(seine);
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"SEINE_") {
                command.env_remove(name);
            }
        }
        command.args(["serve", "--listen", "127.0.0.1:0", "--config"]);
        command.arg(config).args(flags).stdin(Stdio::null());
        let child = command.stderr(fs::File::create(&log)?).spawn();
        let mut process =
            ChildGuard(child.with_context(|| format!("cannot run {}", seine.display()))?);
        loop {
            let text = fs::read_to_string(&log)?;
            let rest = text
                .split_once("listening on http://")
                .unwrap_or_default()
                .1;
            if let Some((address, _)) = rest.split_once('\n') {
                return Ok(Self {
                    address: address.parse()?,
                    _process: process,
                    _folder: folder,
                });
            }
            ensure!(process.0.try_wait()?.is_none(), "the daemon ended: {text}");
            thread::sleep(Duration::from_millis(20));
        }
    }

    /// Polls a counter until it reaches `goal`, and gives its rate for each second. That is taken from
    /// the first poll at which it has moved, which leaves out the time to start.
    pub(crate) fn rate_of(&self, counter: &str, goal: u64) -> Result<f64> {
        const POLL_INTERVAL: Duration = Duration::from_millis(50);
        const STALL_LIMIT: Duration = Duration::from_secs(60);

        let (mut first, mut last) = (None, (Instant::now(), 0.0));
        while last.1 < goal as f64 {
            thread::sleep(POLL_INTERVAL);
            let count = self.metric(counter)?;
            if count > last.1 {
                last = (Instant::now(), count);
                first.get_or_insert(last);
            }
            ensure!(
                last.0.elapsed() < STALL_LIMIT,
                "{counter} has stopped rising"
            );
        }
        let first = first.filter(|first| *first != last);
        let (start, before) = first.context("the backlog is too short to time")?;
        Ok((last.1 - before) / (last.0 - start).as_secs_f64())
    }

    /// The value of a series, such as `seine_queries_total{status="complete"}`.
    pub(crate) fn metric(&self, series: &str) -> Result<f64> {
        let mut client = KeepAliveClient::new(self.address);
        let text = str::from_utf8(client.get("/metrics")?)?;
        let value = |line: &str| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok();
        (text.lines().find_map(value)).with_context(|| format!("the daemon has no {series}"))
    }
}
