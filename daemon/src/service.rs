//! The daemon: its start-up, and its shutdown.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;
use std::{future, io};

use anyhow::anyhow;
use seine_actors::{Catalogue, KafkaFailure, KafkaService, Pipeline, Scheduling};
use seine_ops::config::{Config, QueryConfig};
use seine_ops::metrics::Exporter;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::failure::Failure;
use crate::graph_source::NamedGraph;
use crate::http::HttpService;

/// Starts the workers that answer queries on these graphs.
pub(crate) fn start_pipeline(
    config: &QueryConfig,
    graphs: Vec<NamedGraph>,
    scheduling: Scheduling,
) -> io::Result<Pipeline> {
    let catalogue = Catalogue::default();
    for NamedGraph {
        name,
        version,
        graph,
    } in graphs
    {
        catalogue.insert(&name, version, graph);
    }
    Pipeline::start(config, Arc::new(catalogue), scheduling)
}

/// The pipeline with its transports. It runs inside an actix system, once in a process.
pub(crate) struct Service {
    http: HttpService,
    kafka: Option<KafkaService>,
    drain_time: Duration,
    stop_signals: [Signal; 2],
}

impl Service {
    pub(crate) fn start(config: &Config, graphs: Vec<NamedGraph>) -> Result<Self, Failure> {
        let stop_signals = [
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        ];
        let metrics = Exporter::install().map_err(|error| anyhow!(error))?;
        for NamedGraph {
            name,
            version,
            graph,
        } in &graphs
        {
            let (vertices, edges) = (graph.vertex_count(), graph.edge_count());
            tracing::info!(name, version, vertices, edges, "serving a graph");
        }
        if graphs.is_empty() {
            tracing::warn!("there are no graphs to serve; `seine graph import` stores one");
        }
        let pipeline = Arc::new(start_pipeline(&config.query, graphs, Scheduling::Fair)?);
        // A port in use must fail start-up before this instance takes partitions from the others.
        let listeners = HttpService::bind(&config.http)?;
        let kafka = config
            .kafka
            .as_ref()
            .map(|kafka| KafkaService::start(kafka, pipeline.clone()));
        let kafka = kafka.transpose().map_err(|failure| match failure {
            KafkaFailure::Config(_) => Failure::input(failure),
            _ => failure.into(),
        })?;
        let health = kafka.as_ref().map(KafkaService::health);
        let http = HttpService::start(listeners, config, pipeline, metrics, health)?;
        let drain_time = Duration::from_millis(config.shutdown.drain_ms.into());
        Ok(Self {
            http,
            kafka,
            drain_time,
            stop_signals,
        })
    }

    pub(crate) fn http_address(&self) -> SocketAddr {
        self.http.address()
    }

    /// Serves until `stop` resolves, SIGTERM or SIGINT comes, or a transport fails. Then drains.
    pub(crate) async fn run_until(
        mut self,
        stop: impl Future<Output = Result<(), Failure>>,
    ) -> Result<(), Failure> {
        let kafka_ended = async {
            match &self.kafka {
                Some(kafka) => kafka.ended().await,
                None => future::pending().await,
            }
        };
        let outcome = tokio::select! {
            outcome = stop => outcome,
            () = any_of(&mut self.stop_signals) => Ok(()),
            () = kafka_ended => Err(KafkaFailure::Fatal.into()),
            () = self.http.ended() => Err(anyhow!("the HTTP server stopped").into()),
        };
        outcome.and(self.drain().await)
    }

    async fn drain(mut self) -> Result<(), Failure> {
        tracing::info!("draining: taking no new queries");
        let kafka = async {
            match self.kafka {
                Some(kafka) => kafka.drain(self.drain_time).await,
                None => Ok(()),
            }
        };
        tokio::select! {
            ((), drained) = async { tokio::join!(self.http.drain(), kafka) } => drained?,
            () = any_of(&mut self.stop_signals) => return Err(anyhow!("a second signal cut the drain short").into()),
        }
        tracing::info!("stopped");
        Ok(())
    }
}

async fn any_of([first, second]: &mut [Signal; 2]) {
    tokio::select! {
        _ = first.recv() => {}
        _ = second.recv() => {}
    }
}
