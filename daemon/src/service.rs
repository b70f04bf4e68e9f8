//! The running daemon: starts the query pipeline, retraining, Kafka and HTTP in order, and drains
//! them at shutdown.

use std::future;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use seine_actors::retraining::{Dependencies, Retrainer};
use seine_actors::{
    Catalogue, KafkaFailure, KafkaService, LiveGraphs, Pipeline, Replica, SchedulingPolicy,
};
use seine_ops::config::{Config, LiveConfig};
use seine_ops::metrics::MetricsExporter;
use seine_store::Store;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::error::CommandError;
use crate::graph_source::NamedGraph;
use crate::http::{HttpService, HttpState};
use crate::reload::ConfigReloader;
use crate::{models, system_metrics};

/// Starts the workers that answer queries on these graphs.
pub(crate) fn start_pipeline(
    config: &Config,
    graphs: Vec<NamedGraph>,
    scheduling: SchedulingPolicy,
) -> Result<Pipeline, CommandError> {
    let catalogue = Catalogue::default();
    let device = models::inference_device(config.learn.device)?;
    for named in graphs {
        let models = models::prepare(&named.models, &named.graph, &device);
        catalogue.insert(&named.name, named.version, named.graph, models);
    }
    Ok(Pipeline::start(
        &config.query,
        Arc::new(catalogue),
        scheduling,
    )?)
}

/// The running daemon: the query pipeline, retraining, and the HTTP and Kafka transports. It runs
/// inside an actix system, once in a process.
pub(crate) struct Service {
    http: HttpService,
    kafka: Option<KafkaService>,
    replica: Option<Replica>,
    config: LiveConfig,
    pipeline: Arc<Pipeline>,
    retrainer: Retrainer,
    stop_signals: [Signal; 2],
}

impl Service {
    pub(crate) fn start(
        config: &Config,
        graphs: Vec<NamedGraph>,
        store: Option<Arc<Store>>,
    ) -> Result<Self, CommandError> {
        let live = LiveConfig::new(config.clone());
        let stop_signals = [
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
        ];
        let metrics = MetricsExporter::install().map_err(|error| anyhow!(error))?;
        system_metrics::record_start(config);
        let device = models::inference_device(config.learn.device)?;
        for NamedGraph {
            name,
            version,
            graph,
            models,
        } in &graphs
        {
            let (vertices, edges) = (graph.vertex_count(), graph.edge_count());
            tracing::info!(name, version, vertices, edges, "serving a graph");
            for (kind, models) in models {
                let Some(named) = &models.named else { continue };
                let auto = models.adopted.as_ref().map(|stored| stored.generation);
                let (kind, learned) = (kind.name, named.generation);
                tracing::info!(name, learned, auto, "serving {kind} models on {device}");
            }
        }
        if graphs.is_empty() {
            tracing::warn!("there are no graphs to serve; `seine graph import` stores one");
        }
        let initial_models = (graphs.iter().filter(|_| store.is_none()))
            .flat_map(|named| {
                (named.models.iter())
                    .map(|(kind, models)| (named.name.clone(), *kind, models.clone()))
            })
            .collect();
        let pipeline = Arc::new(start_pipeline(config, graphs, SchedulingPolicy::Fair)?);
        // A port in use must fail start-up before this instance takes partitions from the others.
        let listeners = HttpService::bind(&config.http)?;
        let retrainer = Retrainer::start(Dependencies {
            initial_models,
            inference_device: device,
            ..Dependencies::new(pipeline.clone(), live.clone(), store.clone())
        })?;
        let graphs = LiveGraphs::start(pipeline.catalogue().clone(), store.clone())?;
        let connect = |kafka| {
            let replica = Replica::start(kafka, graphs.clone(), retrainer.share())?;
            Ok((
                KafkaService::start(kafka, pipeline.clone(), replica.clone())?,
                replica,
            ))
        };
        let connected = config.kafka.as_ref().map(connect).transpose();
        let (kafka, replica) = connected
            .map_err(|failure| match failure {
                KafkaFailure::Config(_) => CommandError::input(failure),
                _ => failure.into(),
            })?
            .unzip();
        let state = HttpState {
            config: live.clone(),
            pipeline: pipeline.clone(),
            store,
            retrainer: retrainer.clone(),
            metrics,
            graphs,
            replica: replica.clone(),
            kafka: kafka.as_ref().map(KafkaService::health),
        };
        let http = HttpService::start(listeners, state)?;
        Ok(Self {
            http,
            kafka,
            replica,
            config: live,
            pipeline,
            retrainer,
            stop_signals,
        })
    }

    /// Applies changes to the configuration from now on.
    pub(crate) fn start_reloading(&self, reloader: ConfigReloader) -> std::io::Result<()> {
        reloader.start(self.config.clone(), self.pipeline.clone())
    }

    pub(crate) fn http_address(&self) -> SocketAddr {
        self.http.address()
    }

    /// Serves until `stop` resolves, SIGTERM or SIGINT comes, or a transport fails. Then drains.
    pub(crate) async fn run_until(
        mut self,
        stop: impl Future<Output = Result<(), CommandError>>,
    ) -> Result<(), CommandError> {
        let kafka_ended = async {
            match &self.kafka {
                Some(kafka) => kafka.ended().await,
                None => future::pending().await,
            }
        };
        let fell_behind = async {
            match &self.replica {
                Some(replica) => replica.failed().await,
                None => future::pending().await,
            }
        };
        let outcome = tokio::select! {
            failure = fell_behind => Err(failure.into()),
            outcome = stop => outcome,
            () = any_of(&mut self.stop_signals) => Ok(()),
            () = kafka_ended => Err(KafkaFailure::Fatal.into()),
            () = self.http.ended() => Err(anyhow!("the HTTP server stopped").into()),
        };
        let retrainer = self.retrainer.clone();
        let drained = self.drain().await;
        retrainer.stop();
        outcome.and(drained)
    }

    async fn drain(mut self) -> Result<(), CommandError> {
        tracing::info!("draining: taking no new queries");
        let time = Duration::from_millis(self.config.get().shutdown.drain_ms.into());
        let kafka = async {
            match self.kafka {
                Some(kafka) => kafka.drain(time).await,
                None => Ok(()),
            }
        };
        tokio::select! {
            ((), drained) = async { tokio::join!(self.http.drain(time), kafka) } => drained?,
            () = any_of(&mut self.stop_signals) => return Err(anyhow!("a second signal cut the drain short").into()),
        }
        // Last, since a change that came over HTTP is waiting for it.
        if let Some(replica) = self.replica {
            replica.stop().await;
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
