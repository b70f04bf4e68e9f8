//! The `seine` binary: commands, HTTP routes, start-up and shutdown.

mod commands;
mod config_sources;
mod context;
mod error;
mod global_flags;
mod graph_files;
mod graph_source;
mod http;
mod local_store;
mod model_client;
mod models;
mod output;
mod reload;
mod remote;
mod request_flags;
mod service;
mod system_metrics;
mod terminal;
mod workload_source;

use std::process::ExitCode;
use std::sync::Arc;

use signal_hook::consts::SIGXFSZ;

/// Changes to a graph allocate on one thread what another frees, which glibc's allocator does slowly.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // With a handler, a write past the limit on a file's size is an error, and does not kill.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    // Initialised this way, OpenSSL does not free its state at exit. Threads of the Kafka clients may
    // still be using it then, and would crash the process.
    openssl::init();
    match commands::Cli::read().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => error.report(),
    }
}
