//! Logs, on standard error.

use std::io::{self, IsTerminal};

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{fmt, registry};

use crate::config::{LogConfig, LogFormat};

/// Starts logging. Only the first call in a process has an effect.
pub fn init(config: &LogConfig) {
    // Libraries narrate their own start-up; only their complaints are of use to an operator.
    let filter = Targets::new()
        .with_default(config.level.min(LevelFilter::WARN))
        .with_target("seine", config.level);
    // Reporting a failed write would write to standard error again, and panic.
    let lines = fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let subscriber = registry().with(filter);
    let _ = match config.format {
        LogFormat::Text => subscriber.with(lines.with_ansi(wants_colour())).try_init(),
        LogFormat::Json => subscriber.with(lines.json().flatten_event(true)).try_init(),
    };
}

fn wants_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}
