//! The HTTP server, on actix-web. Each group of routes has a file, and every request passes through
//! [`guard`] first.

mod body;
mod connection;
mod deadline;
mod download;
mod error;
mod graphs;
mod guard;
mod models;
mod probes;
mod query;
mod reply;
mod slots;
mod store;
mod upload;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use actix_web::dev::ServerHandle;
use actix_web::http::KeepAlive;
use actix_web::middleware::from_fn;
use actix_web::rt::task::JoinHandle;
use actix_web::web::{self, Data, ServiceConfig};
use actix_web::{App, HttpServer};
use anyhow::Context as _;
use seine_actors::retraining::Retrainer;
use seine_actors::{KafkaHealth, LiveGraphs, Pipeline, Replica};
use seine_ops::config::{HttpConfig, LiveConfig, QueryConfig};
use seine_ops::metrics::MetricsExporter;
use seine_store::Store;
use tokio::time::timeout;

use crate::error::CommandError;
use slots::ConnectionSlots;

/// An HTTP thread only moves bytes, so one is enough to keep this many query workers busy.
const QUERY_WORKERS_PER_THREAD: usize = 4;

/// A connection keeps its buffer for as long as it lasts. Larger answers are written without it.
const WRITE_BUFFER_BYTES: usize = 8 << 10;

/// Each group of routes. All are behind the [`guard`].
const ROUTES: &[fn(&mut ServiceConfig)] = &[
    graphs::routes,
    models::routes,
    probes::routes,
    query::routes,
    store::routes,
];

/// The parts of the daemon that the routes work with, shared by all of them.
pub(crate) struct HttpState {
    pub(crate) config: LiveConfig,
    pub(crate) pipeline: Arc<Pipeline>,
    /// Absent if the graphs came from files.
    pub(crate) store: Option<Arc<Store>>,
    pub(crate) retrainer: Retrainer,
    pub(crate) metrics: MetricsExporter,
    pub(crate) graphs: LiveGraphs,
    pub(crate) kafka: Option<KafkaHealth>,
    /// Present with Kafka. Every change must then go through it, and so through the updates topic,
    /// and never straight to `graphs`.
    pub(crate) replica: Option<Replica>,
}

/// The running HTTP server.
pub(crate) struct HttpService {
    address: SocketAddr,
    handle: ServerHandle,
    task: JoinHandle<io::Result<()>>,
}

impl HttpService {
    /// Raises the limit on open files as far as it goes, and fails if the server could not start
    /// within it. actix and tokio would panic on running out.
    pub(crate) fn check_descriptor_limit(config: &QueryConfig) -> anyhow::Result<()> {
        const SHARED: usize = 16;
        const PER_THREAD: usize = 6;

        let needed = SHARED + PER_THREAD * config.workers.div_ceil(QUERY_WORKERS_PER_THREAD);
        let limit = raise_descriptor_limit();
        anyhow::ensure!(
            limit >= needed,
            "the daemon needs at least {needed} open files, and its limit (`ulimit -n`) is {limit}"
        );
        Ok(())
    }

    /// Binds the configured address, or each address that a configured name resolves to.
    pub(crate) fn bind(config: &HttpConfig) -> Result<Vec<TcpListener>, CommandError> {
        let addresses = config.addresses().map_err(CommandError::input)?;
        let (mut listeners, mut refusal) = (Vec::new(), io::ErrorKind::AddrNotAvailable.into());
        for address in addresses {
            match TcpListener::bind(address) {
                Ok(listener) => listeners.push(listener),
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {
                    listeners.clear();
                    refusal = error;
                    break;
                }
                // `localhost` often names ::1 too, on machines that lack it.
                Err(error) => refusal = error,
            }
        }
        if listeners.is_empty() {
            Err(refusal).with_context(|| format!("cannot listen on {}", config.listen))?;
        }
        Ok(listeners)
    }

    pub(crate) fn start(listeners: Vec<TcpListener>, state: HttpState) -> io::Result<Self> {
        // A connection takes two descriptors, and the store must never be left without any.
        let descriptors = raise_descriptor_limit();
        let (config, live) = (state.config.get(), state.config.clone());
        let connections = (config.http.max_connections).min(descriptors / 3);
        let threads = config.query.workers.div_ceil(QUERY_WORKERS_PER_THREAD);
        let slots = Arc::new(ConnectionSlots::new(connections));
        let state = Data::new(state);
        let application = move || {
            let app = App::new().app_data(state.clone());
            (ROUTES.iter().fold(app, |app, routes| app.configure(routes)))
                .default_service(web::to(error::no_route))
                .wrap(from_fn(guard::authorise))
        };
        let mut server = HttpServer::new(application)
            .workers(threads)
            .max_connections(connections.div_ceil(threads))
            .on_connect(move |socket, data| connection::monitor(socket, data, &live, &slots))
            // The monitor closes idle connections, after a time that a reload can change.
            .keep_alive(KeepAlive::Os)
            .disable_signals()
            // No limit here: `drain` applies the configured one, which a reload can change.
            .shutdown_timeout(u32::MAX.into())
            .tcp_nodelay(true)
            .h1_write_buffer_size(WRITE_BUFFER_BYTES)
            // So a client that hangs up drops its handler, and with it the query.
            .h1_allow_half_closed(false);
        for listener in listeners {
            tracing::info!("listening on http://{}", listener.local_addr()?);
            server = server.listen(listener)?;
        }
        let address = server.addrs()[0];
        let server = server.run();
        Ok(Self {
            address,
            handle: server.handle(),
            task: actix::spawn(server),
        })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }

    /// Resolves when the server has ended, which before [`drain`](Self::drain) is a failure.
    pub(crate) async fn ended(&mut self) {
        let outcome = (&mut self.task).await;
        tracing::error!(?outcome, "the HTTP server ended");
    }

    /// Closes the port and the idle connections, and waits for the requests that have come.
    pub(crate) async fn drain(self, time: Duration) {
        if timeout(time, self.handle.stop(true)).await.is_err() {
            tracing::warn!("the drain ran out of time; the remaining HTTP requests are cut off");
        }
    }
}

/// Raises the process's limit on open files to the hard limit, and returns it.
fn raise_descriptor_limit() -> usize {
    rlimit::increase_nofile_limit(u64::MAX).unwrap_or(u64::MAX) as usize
}
