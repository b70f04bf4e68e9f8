//! Starts daemons that share the graph `g` through the updates topic, and writes to that topic.

use rdkafka::producer::BaseRecord;

use super::broker::{TestBroker, produce};
use super::daemon::TestDaemon;
use super::hub::add_two_edges;
use super::{CommandOutput, TestFolder, eventually};

pub(crate) const UPDATES: &str = "seine.updates";
pub(crate) const MODELS: &str = "seine.models";

/// Starts a daemon on the folder's store. `more` continues its `[kafka.client]` section.
pub(crate) fn start(broker: &TestBroker, folder: TestFolder, more: &str) -> TestDaemon {
    TestDaemon::start_in(folder, &broker.toml(more), &[])
}

/// As [`start`], with this line in the `[kafka]` section.
pub(crate) fn start_with(broker: &TestBroker, folder: TestFolder, setting: &str) -> TestDaemon {
    let toml = broker
        .toml("")
        .replace("[kafka]", &format!("[kafka]\n{setting}"));
    TestDaemon::start_in(folder, &toml, &[])
}

/// Runs a daemon that is expected to end by itself.
pub(crate) fn run_to_its_end(broker: &TestBroker, folder: &TestFolder) -> CommandOutput {
    folder.write("seine.toml", &broker.toml(""));
    let serve = ["serve", "--config", "seine.toml", "--listen", "127.0.0.1:0"];
    super::run_with_input(
        &mut folder.seine_within("set -- timeout 90 \"$@\"", &serve),
        b"",
    )
}

#[track_caller]
pub(crate) fn ready(daemon: TestDaemon) -> TestDaemon {
    await_ready(&daemon);
    daemon
}

#[track_caller]
pub(crate) fn await_ready(daemon: &TestDaemon) {
    eventually("readiness", || {
        (daemon.get("/readyz").status == 200).then_some(())
    });
}

/// Waits until the daemon is not ready, for a reason that holds this text.
#[track_caller]
pub(crate) fn await_unready(daemon: &TestDaemon, reason: &str) {
    eventually(reason, || {
        Some(daemon.get("/readyz")).filter(|it| it.status == 503 && it.body.contains(reason))
    });
}

pub(crate) fn publish<V: AsRef<[u8]>>(broker: &TestBroker, values: impl IntoIterator<Item = V>) {
    let values = Vec::from_iter(values);
    let records = values.iter().map(|value| {
        BaseRecord::to(UPDATES)
            .key(&b"g"[..])
            .payload(value.as_ref())
    });
    produce(&broker.client(), records);
}

/// Publishes the batches of [`add_two_edges`] that have these numbers.
pub(crate) fn publish_batches(broker: &TestBroker, numbers: impl IntoIterator<Item = usize>) {
    publish(
        broker,
        numbers.into_iter().map(|number| add_two_edges(number, 0)),
    );
}

/// A folder whose store holds only the graph `groups`.
pub(crate) fn folder_with_groups() -> TestFolder {
    let folder = TestFolder::new();
    (folder.run(&["graph", "import", "groups", "groups.csv", "--undirected"])).success();
    folder
}

/// Imports the graph `g`, with no edges yet.
pub(crate) fn with_hub(folder: TestFolder) -> TestFolder {
    folder.write("g.csv", "id\nhub\n");
    folder.run(&["graph", "import", "g", "g.csv"]).success();
    folder
}

/// A folder whose store holds `groups` and `g`.
pub(crate) fn folder_with_graphs() -> TestFolder {
    with_hub(folder_with_groups())
}

/// The mock cluster, with an updates topic and a models topic of one partition each.
pub(crate) fn mock_with_updates() -> TestBroker {
    let broker = TestBroker::mock();
    for topic in [UPDATES, MODELS] {
        broker.faults().create_topic(topic, 1, 1).unwrap();
    }
    broker
}
