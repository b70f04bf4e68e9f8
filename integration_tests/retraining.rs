//! Tests online retraining: a daemon that trains on its own traffic, and an operator who pins and
//! rolls back its models.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::daemon::{TestDaemon, try_send};
use crate::support::{CommandOutput, TestFolder, eventually, words};

const VERTICES: u64 = 3_000;
/// Each vertex has an edge to those that are this far ahead in a ring. No two paths of up to three
/// edges from one vertex cross themselves, so there are 27 of three edges.
const STRIDES: [u64; 3] = [1, 10, 100];
const PATHS: u64 = 27;
const SETTINGS: &str = "[learn]\ndevice = 'cpu'\npriority = 'normal'\nmin_samples = 80\n";
const ORDER: &str = r#"{graph="ring",kind="order"}"#;

fn folder() -> TestFolder {
    let folder = TestFolder::new();
    let vertices: String = (0..VERTICES).map(|id| format!("{id},{id}\n")).collect();
    let edges = |id| STRIDES.map(|stride| format!("{id},{}\n", (id + stride) % VERTICES));
    let edges: String = (0..VERTICES).flat_map(edges).collect();
    folder.write("v.csv", &format!("id,rank\n{vertices}"));
    folder.write("e.csv", &format!("source,target\n{edges}"));
    (folder.run(&["graph", "import", "ring", "v.csv", "e.csv"])).success();
    folder
}

/// Starts a daemon that trains only the order model: every other kind is pinned.
fn start(folder: TestFolder, cpu_share: f64) -> TestDaemon {
    let daemon = TestDaemon::start_in(folder, &format!("{SETTINGS}cpu_share = {cpu_share}"), &[]);
    for kind in seine_models::KINDS
        .iter()
        .filter(|kind| kind.name != "order")
    {
        model(&daemon, &format!("pin --kind {}", kind.name)).success();
    }
    daemon
}

fn model(daemon: &TestDaemon, line: &str) -> CommandOutput {
    let line = format!("model {line} --server {}", daemon.url());
    daemon.folder.run(&words(&line))
}

fn report(daemon: &TestDaemon) -> Value {
    daemon.get("/v1/models/ring").json()["models"][0].take()
}

/// Counts the paths that end in a small range of ranks, which no index finds, so the order matters.
/// Gives the generation of the order model that the last query used.
#[track_caller]
fn ask(daemon: &TestDaemon, numbers: Range<u64>) -> Option<u64> {
    let answers = numbers.map(|number| {
        let (least, count) = (10 * number, 1 + number % 7);
        let pattern = "(a)-->(b)-->(c)-->(d) WHERE d.rank >= $least AND d.rank < $most";
        let params = json!({"least": least, "most": least + count});
        let request = json!({"pattern": pattern, "params": params, "output": "count"});
        let response = daemon.query(&request).json();
        assert_eq!(response["count"], count * PATHS, "{response}");
        response["stats"]["models"]["order"].as_u64()
    });
    Vec::from_iter(answers).pop().flatten()
}

/// A daemon that has trained and promoted generation 1 by itself.
fn trained() -> TestDaemon {
    let daemon = start(folder(), 1.0);
    assert_eq!(ask(&daemon, 0..1), None);
    model(&daemon, "train").assert_refused(2, "too few different queries");
    ask(&daemon, 1..80);
    daemon.await_metric(&format!("seine_trainings_total{ORDER}"), 1);
    assert_eq!(ask(&daemon, 80..81), Some(1), "{}", report(&daemon));
    daemon
}

#[test]
fn a_daemon_promotes_its_own_model_and_an_operator_steers_it() {
    let daemon = trained();
    let history = model(&daemon, "history").success();
    assert!(
        history.contains("promoted") && history.contains("× as fast"),
        "{history}"
    );
    let in_service = r#"seine_model_generation{graph="ring",kind="order",use="auto"}"#;
    assert_eq!(daemon.metric(in_service), Some(1));
    assert_eq!(
        daemon.metric(&format!("seine_model_promotions_total{ORDER}")),
        Some(1)
    );

    model(&daemon, "pin --generation 0").success();
    assert_eq!(
        (ask(&daemon, 0..1), daemon.metric(in_service)),
        (None, Some(0))
    );
    assert!(
        model(&daemon, "status --kind order")
            .success()
            .contains("pinned")
    );
    model(&daemon, "train").assert_refused(2, "unpin it first");
    model(&daemon, "unpin").success();
    model(&daemon, "export a.model").success();
    model(&daemon, "import a.model").success();
    assert_eq!(ask(&daemon, 0..1), Some(2));
    model(&daemon, "rollback").success();
    assert_eq!(ask(&daemon, 0..1), Some(1));
    model(&daemon, "train").success();
    daemon.await_metric(&format!("seine_trainings_total{ORDER}"), 2);
    let reason = report(&daemon)["history"][0]["reason"].to_string();
    assert!(
        reason.contains("an operator asked; trained from generation 1"),
        "{reason}"
    );

    for (route, body, status, cause) in [
        ("none/order/train", "", 404, "no graph"),
        ("ring/none/train", "", 404, "no kind of model"),
        ("ring/order/pin", r#"{"generation":9}"#, 409, "generation 9"),
        ("ring/order/rollback", r#"{"too":1}"#, 400, "too"),
        ("ring/order/checkpoint", "weights", 400, "Seine model"),
    ] {
        let reply = daemon.send(&format!("POST /v1/models/{route}"), body);
        assert!(
            reply.status == status && reply.body.contains(cause),
            "{}",
            reply.body
        );
    }
}

#[test]
fn a_kill_during_training_or_promotion_leaves_a_working_model() {
    let mut daemon = trained();
    model(&daemon, "export a.model").success();
    for is_clean in [false, true] {
        // With this share of a core, a training takes longer than the test.
        daemon = start(daemon.kill(), 0.01);
        model(&daemon, "train").success();
        assert_eq!(report(&daemon)["state"], "training");
        assert_eq!(ask(&daemon, 0..3), Some(1));
        if is_clean {
            daemon.stop();
        }
    }

    // An import stores a generation and puts it in service as a promotion does. Imports can be sent
    // without pause, so the kill is likely to interrupt one.
    let checkpoint = std::fs::read(daemon.folder.path("a.model")).unwrap();
    let acknowledged = AtomicU64::new(1);
    for delay in [0, 7, 19, 41, 67].map(Duration::from_millis) {
        daemon = start(daemon.kill(), 0.01);
        let serving = ask(&daemon, 0..3).unwrap();
        assert!(serving >= acknowledged.load(SeqCst));
        let report = report(&daemon);
        let generations = report["generations"].as_array().unwrap();
        assert!(
            generations.iter().all(|it| it["error"].is_null()),
            "{report}"
        );
        assert_eq!(report["history"][0]["generation"], serving);

        let route = "POST /v1/models/ring/order/checkpoint";
        thread::scope(|scope| {
            scope.spawn(|| {
                while let Some(reply) = try_send(daemon.address(), route, &checkpoint) {
                    acknowledged.store(reply.json()["generation"].as_u64().unwrap(), SeqCst);
                }
            });
            eventually("an import", || {
                (acknowledged.load(SeqCst) > serving).then_some(())
            });
            thread::sleep(delay);
            daemon.process.signal("KILL");
        });
    }
    let daemon = start(daemon.kill(), 0.01);
    assert!(ask(&daemon, 0..3) >= Some(acknowledged.into_inner()));
}
