//! Sets up `tracing` to log to standard error, as text or JSON. The level and the format can be
//! changed while the daemon runs.

use std::io::{self, IsTerminal};
use std::sync::OnceLock;

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, Registry, fmt, registry, reload};

use crate::config::{LogConfig, LogFormat};

/// The `tracing` layer that filters and formats log lines.
type LogLayer = Box<dyn Layer<Registry> + Send + Sync>;

/// The handle through which the installed layer is replaced.
static ACTIVE_LAYER: OnceLock<reload::Handle<LogLayer, Registry>> = OnceLock::new();

/// Starts logging or, if it has started, changes its level and format.
pub fn init(config: &LogConfig) {
    let handle = ACTIVE_LAYER.get_or_init(|| {
        let (layer, handle) = reload::Layer::new(log_layer(config));
        let _ = registry().with(layer).try_init();
        handle
    });
    // `try_init` and `reload` fail only if another subscriber was installed first, which then
    // stays.
    let _ = handle.reload(log_layer(config));
}

fn log_layer(config: &LogConfig) -> LogLayer {
    // Libraries log their own start-up at `info`. Only their warnings and errors are of use to an
    // operator. The store reports sled's errors itself, in plain words.
    let filter = Targets::new()
        .with_default(config.level.min(LevelFilter::WARN))
        .with_target("sled", LevelFilter::OFF)
        .with_target("seine", config.level);
    // Reporting a failed write would write to standard error again, and panic.
    let lines = fmt::layer()
        .with_writer(io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    match config.format {
        LogFormat::Text => lines.with_ansi(wants_colour()).and_then(filter).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).and_then(filter).boxed(),
    }
}

fn wants_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}
