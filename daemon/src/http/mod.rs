//! The HTTP server.

mod query;
mod reply;
mod routes;

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use actix_web::dev::ServerHandle;
use actix_web::rt::task::JoinHandle;
use actix_web::web::Data;
use actix_web::{App, HttpServer};
use anyhow::Context as _;
use seine_actors::{KafkaHealth, Pipeline};
use seine_ops::config::{Config, HttpConfig};
use seine_ops::metrics::Exporter;

use crate::failure::Failure;

/// These threads only move bytes, so one keeps this many query workers busy.
const QUERY_WORKERS_PER_THREAD: usize = 4;

/// What every route can reach.
struct State {
    pipeline: Arc<Pipeline>,
    metrics: Exporter,
    kafka: Option<KafkaHealth>,
    token: Option<String>,
    /// Numbers the requests that come without an id.
    requests: AtomicU64,
}

pub(crate) struct HttpService {
    address: SocketAddr,
    handle: ServerHandle,
    task: JoinHandle<io::Result<()>>,
}

impl HttpService {
    /// Takes the configured address, or each address of a configured name.
    pub(crate) fn bind(config: &HttpConfig) -> Result<Vec<TcpListener>, Failure> {
        let addresses = config.addresses().map_err(Failure::input)?;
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

    pub(crate) fn start(
        listeners: Vec<TcpListener>,
        config: &Config,
        pipeline: Arc<Pipeline>,
        metrics: Exporter,
        kafka: Option<KafkaHealth>,
    ) -> io::Result<Self> {
        let token = config.http.token.clone();
        let state = Data::new(State {
            pipeline,
            metrics,
            kafka,
            token,
            requests: AtomicU64::new(0),
        });
        let mut server =
            HttpServer::new(move || App::new().app_data(state.clone()).configure(routes::add))
                .workers(config.query.workers.div_ceil(QUERY_WORKERS_PER_THREAD))
                .disable_signals()
                .shutdown_timeout(config.shutdown.drain_ms.div_ceil(1_000).into())
                .tcp_nodelay(true)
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

    /// Closes the port, and waits for the requests that have come.
    pub(crate) async fn drain(self) {
        self.handle.stop(true).await;
    }
}
