//! `seine demo`: runs a mock Kafka broker and the daemon in this process, on a generated graph.

mod bank;
mod client;
mod drift;
mod queries;

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::{future, thread};

use clap::Args;
use rdkafka::mocking::MockCluster;
use seine_ops::config::{BackgroundPriority, Config, DeviceSetting, KafkaConfig};
use seine_ops::logging;
use tokio::sync::oneshot;
use tracing::level_filters::LevelFilter;

use super::serve::actor_system;
use crate::error::CommandError;
use crate::graph_source::NamedGraph;
use crate::remote::DaemonClient;
use crate::service::Service;
use client::DemoClient;
use drift::DriftDemo;

/// See the whole system at work, with nothing to set up
#[derive(Debug, Args)]
#[command(after_help = "\
Generates a bank's payments with fraud rings planted in them, starts a Kafka broker and the daemon
inside this process, and sends queries through both. Then the traffic shifts, and the daemon retrains
its model. It leaves no file behind.

Example:
  seine demo --stay")]
pub(crate) struct DemoCommand {
    /// Keep serving afterwards, and print curl and kcat commands to try
    #[arg(long)]
    stay: bool,
}

impl DemoCommand {
    pub(crate) fn run(self) -> Result<(), CommandError> {
        let broker = MockCluster::new(1)?;
        let mut kafka = KafkaConfig::default();
        kafka.brokers = broker.bootstrap_servers();
        // This broker holds an empty fetch for the whole wait, even if records come meanwhile.
        kafka.client.insert("fetch.wait.max.ms".into(), "2".into());
        broker.create_topic(&kafka.queries, 1, 1)?;
        broker.create_topic(&kafka.results, 1, 1)?;
        // The user's own settings are not read: they could point at a real cluster.
        let mut config = Config::default();
        config.http.listen = "127.0.0.1:0".into();
        config.log.level = LevelFilter::WARN;
        config.kafka = Some(kafka.clone());
        // With the default cool-down and CPU share, the demo would mostly wait for training.
        (config.learn.cooldown_ms, config.learn.cpu_share) = (0, 1.0);
        (config.learn.device, config.learn.priority) =
            (DeviceSetting::Cpu, BackgroundPriority::Normal);
        logging::init(&config.log);

        let graph = Arc::new(bank::generate()?);
        writeln!(
            io::stdout(),
            "A made-up bank: {} accounts, their devices, and {} edges. {} fraud rings are planted in it.\n\
             Each query goes through a Kafka broker to the daemon, and its answer comes back the same way.",
            bank::ACCOUNTS,
            graph.edge_count(),
            bank::RINGS,
        )?;
        actor_system()?.block_on(async {
            let service = Service::start(
                &config,
                vec![NamedGraph {
                    name: "bank".into(),
                    version: 1,
                    graph,
                    models: Vec::new(),
                }],
                None,
            )?;
            let http = service.http_address();
            service.run_until(self.present(kafka, http)).await
        })
    }

    async fn present(self, kafka: KafkaConfig, http: SocketAddr) -> Result<(), CommandError> {
        let client = DemoClient::connect(&kafka)?;
        let server = DaemonClient::new(&http.to_string(), None)?;
        let (sender, finished) = oneshot::channel();
        thread::Builder::new()
            .name("seine-demo".into())
            .spawn(move || {
                let outcome = DriftDemo::prepare(&client, server).and_then(|drift_demo| {
                    queries::run(&client)?;
                    drift_demo.run()
                });
                drop(client);
                drop(sender.send(outcome));
            })?;
        finished.await??;
        if !self.stay {
            return Ok(writeln!(
                io::stdout(),
                "\n`seine demo --stay` keeps this running for queries of your own."
            )?);
        }
        let KafkaConfig {
            brokers,
            queries,
            results,
            ..
        } = kafka;
        let request = r#"{"id":"mine","pattern":"(a:Account)-[:PAID]->(b)-[:PAID]->(a)","unique":true,"limit":3}"#;
        writeln!(
            io::stdout(),
            "\nStill serving; Ctrl-C stops. Try these in another terminal.\n\n  \
             curl -s http://{http}/v1/query -d '{request}'\n  \
             curl -s http://{http}/metrics\n  \
             echo '{request}' | kcat -b {brokers} -t {queries} -P\n  \
             kcat -b {brokers} -t {results} -C -o -1 -e -q"
        )?;
        future::pending().await
    }
}
