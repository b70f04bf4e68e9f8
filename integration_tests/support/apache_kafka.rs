//! Starts a cluster of Apache Kafka on loopback, with the scripts in `integration_tests/apache_kafka`.

use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{self, Command};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU16, Ordering::Relaxed};

use tempfile::TempDir;

use super::daemon::TestProcess;
use super::run_with_input;

const SCRIPTS: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/../integration_tests/apache_kafka"
);

/// A node takes a port for clients, the next for its controller, and may take a third.
const PORTS_PER_NODE: u16 = 3;

/// Nodes of Apache Kafka, each a broker and a controller. They are numbered from 1, and are killed
/// when this is dropped.
pub(crate) struct KafkaCluster {
    /// `None` for a node that has been killed. They are dropped before their folder.
    processes: Mutex<Vec<Option<TestProcess>>>,
    ports: Vec<u16>,
    properties: Vec<String>,
    folder: TempDir,
}

impl KafkaCluster {
    /// Starts the nodes, and does not wait for them. `properties` gives each node's own, from the
    /// first of its ports.
    pub(crate) fn start(nodes: usize, properties: impl Fn(u16) -> String) -> Self {
        let ports = Vec::from_iter((0..nodes).map(|_| free_ports()));
        let voters = (1..)
            .zip(&ports)
            .map(|(id, port)| format!("{id}@127.0.0.1:{}", port + 1));
        let voters = Vec::from_iter(voters).join(",");
        // The short timeouts let a dead member be noticed in seconds.
        let common = format!(
            "controller.quorum.voters={voters}
             offsets.topic.replication.factor={nodes}
             broker.heartbeat.interval.ms=500
             group.consumer.min.session.timeout.ms=6000
             group.consumer.session.timeout.ms=6000
             group.consumer.min.heartbeat.interval.ms=500
             group.consumer.heartbeat.interval.ms=500"
        );
        let own = (1..)
            .zip(&ports)
            .map(|(id, &port)| format!("node.id={id}\n{common}\n{}", properties(port)));
        let cluster = Self {
            processes: Mutex::new(ports.iter().map(|_| None).collect()),
            properties: own.collect(),
            ports,
            folder: TempDir::new().unwrap(),
        };
        (1..=nodes).for_each(|node| cluster.restart(node));
        cluster
    }

    /// The bootstrap servers.
    pub(crate) fn address(&self) -> String {
        Vec::from_iter(self.ports.iter().map(|port| format!("127.0.0.1:{port}"))).join(",")
    }

    /// The address of the first node's spare port.
    pub(crate) fn spare_address(&self) -> String {
        format!("127.0.0.1:{}", self.ports[0] + 2)
    }

    /// The folder in which a node keeps each partition's segments.
    pub(crate) fn data(&self, node: usize) -> PathBuf {
        self.folder.path().join(format!("{node}/data"))
    }

    /// Ends a node as `kill -9` would.
    pub(crate) fn kill(&self, node: usize) {
        self.processes.lock().unwrap()[node - 1] = None;
    }

    /// Starts a node that is not running, on the data that it had.
    pub(crate) fn restart(&self, node: usize) {
        let mut command = Command::new(format!("{SCRIPTS}/broker"));
        (command.arg(self.folder.path().join(node.to_string())))
            .arg(self.ports[node - 1].to_string())
            .args(self.properties[node - 1].lines().map(str::trim))
            .stdout(process::Stdio::null());
        self.processes.lock().unwrap()[node - 1] = Some(TestProcess(command.spawn().unwrap()));
    }

    pub(crate) fn signal_all(&self, name: &str) {
        (self.processes.lock().unwrap().iter().flatten()).for_each(|it| it.signal(name));
    }

    /// Fails the test if a node has ended by itself.
    pub(crate) fn assert_running(&self) {
        for process in self.processes.lock().unwrap().iter_mut().flatten() {
            assert_eq!(process.0.try_wait().unwrap(), None, "a Kafka node ended");
        }
    }

    /// Runs one of Kafka's tools against the cluster. No argument holds a space.
    #[track_caller]
    pub(crate) fn run_tool(&self, class: &str, arguments: &str) {
        let mut command = Command::new(format!("{SCRIPTS}/run"));
        (command.args([class, "--bootstrap-server", &self.address()])).args(arguments.split(' '));
        run_with_input(&mut command, b"").success();
    }
}

/// The first of a few ports that are free. Seconds pass before a node binds them, and again when it
/// restarts, so they are from below the range that the system gives to other sockets.
fn free_ports() -> u16 {
    const FIRST: u16 = 20_000;
    const SLOTS: u16 = 4_000;
    static TAKEN: AtomicU16 = AtomicU16::new(0);

    let own_start = (process::id() % 40) as u16 * 100;
    let mut candidates = (0..SLOTS)
        .map(|_| FIRST + (own_start + TAKEN.fetch_add(1, Relaxed)) % SLOTS * PORTS_PER_NODE);
    let is_free = |port| TcpListener::bind(("127.0.0.1", port)).is_ok();
    (candidates.find(|&first| (first..first + PORTS_PER_NODE).all(is_free)))
        .expect("a port is free")
}
