//! Starts the real `seine` binary as a child process, and has the clients that put load on it.

pub(crate) mod client;
pub(crate) mod load;
pub(crate) mod run;

use std::ffi::OsStr;
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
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

    /// The value of a series, such as `seine_queries_total{status="complete"}`.
    pub(crate) fn metric(&self, series: &str) -> Result<f64> {
        let mut client = KeepAliveClient::new(self.address);
        let text = str::from_utf8(client.get("/metrics")?)?;
        let value = |line: &str| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok();
        (text.lines().find_map(value)).with_context(|| format!("the daemon has no {series}"))
    }
}
