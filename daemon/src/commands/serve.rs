//! `seine serve`: loads the graphs, and runs the daemon until it is told to stop.

use std::future;
use std::num::NonZeroUsize;
use std::sync::Arc;

use actix::{System, SystemRunner};
use anyhow::{Context as _, anyhow};
use clap::Args;
use seine_ops::logging;
use tokio::runtime;

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::graph_source::{self, GraphSource, NamedGraph};
use crate::http::HttpService;
use crate::local_store;
use crate::reload::ConfigReloader;
use crate::service::Service;

/// Run the daemon: answer queries from Kafka and over HTTP
#[derive(Debug, Args)]
#[command(after_help = "\
Without -g, every stored graph is served. Kafka is used if the configuration has a [kafka] section
or --brokers is given. SIGTERM or Ctrl-C finishes the queries in flight and exits. SIGHUP, or a
change to the configuration file, reloads the settings.

Examples:
  seine serve --config seine.toml
  seine serve -g payments.csv --brokers localhost:9092")]
pub(crate) struct ServeCommand {
    /// The address for HTTP [default: 127.0.0.1:7474]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Kafka's bootstrap servers, separated by commas
    #[arg(long, value_name = "HOST:PORT")]
    brokers: Option<String>,
    /// Threads that work on queries [default: one a core]
    #[arg(long, value_name = "N")]
    workers: Option<NonZeroUsize>,
    #[command(flatten)]
    source: GraphSource,
}

impl ServeCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let sources = globals.into_sources(&[
            ("http.listen", self.listen),
            ("kafka.brokers", self.brokers),
            (
                "query.workers",
                self.workers.map(|workers| workers.to_string()),
            ),
        ]);
        // Loading can take minutes. A wrong setting should not wait for it, nor SIGHUP end it.
        let reloader = ConfigReloader::new(sources.clone())?;
        let config = sources.load_for_serving().map_err(CommandError::input)?;
        logging::init(&config.log);
        HttpService::check_descriptor_limit(&config.query)?;
        // The store stays open, so that no import changes it behind the daemon's back.
        let (graphs, store) = if self.source.is_given() {
            let graphs = self.source.load_all(&config.store.path)?;
            refuse_unknown_pins(&graphs)?;
            (graphs, None)
        } else {
            let store = local_store::open(&config.store.path)?;
            (graph_source::load_stored(&store)?, Some(Arc::new(store)))
        };
        actor_system()?.block_on(async {
            // A bare error of the system, such as that of a thread, would not say what failed.
            let explain = |error| match error {
                CommandError::Other(cause) => cause.context("the daemon cannot start").into(),
                error => error,
            };
            let service = Service::start(&config, graphs, store).map_err(explain)?;
            (service.start_reloading(reloader)).context("cannot watch the configuration")?;
            service.run_until(future::pending()).await
        })
    }
}

/// The system in which a [`Service`] runs. `System::new` would panic where this fails.
pub(super) fn actor_system() -> Result<SystemRunner, CommandError> {
    let runtime = runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.context("cannot start the event loop")?;
    Ok(System::with_tokio_rt(|| runtime))
}

/// With `-g`, a stored graph's models are copied to a temporary store and start a new promotion log.
/// If their own cannot be read, the daemon would then use and share models that a pin may exclude.
fn refuse_unknown_pins(graphs: &[NamedGraph]) -> Result<(), CommandError> {
    let mut models = graphs.iter().flat_map(|graph| &graph.models);
    match models.find_map(|(_, models)| models.log_error.as_ref()) {
        Some(cause) => Err(CommandError::input(anyhow!("{cause}; or serve without -g"))),
        None => Ok(()),
    }
}
