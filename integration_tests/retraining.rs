//! A daemon that learns from its traffic, and what operators can do with it.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::daemon::{Daemon, attempt};
use crate::support::{Folder, Outcome, eventually, words};

const VERTICES: u64 = 3_000;
/// Each vertex has an edge to those that are this far ahead in a ring. No two paths of up to three
/// edges from one vertex cross themselves, so there are 27 of three edges.
const STRIDES: [u64; 3] = [1, 10, 100];
const PATHS: u64 = 27;
const SETTINGS: &str = "[learn]\ndevice = 'cpu'\npriority = 'normal'\nmin_samples = 80\n";
const ORDER: &str = r#"{graph="ring",kind="order"}"#;

fn folder() -> Folder {
    let folder = Folder::new();
    let vertices: String = (0..VERTICES).map(|id| format!("{id},{id}\n")).collect();
    let edges = |id| STRIDES.map(|stride| format!("{id},{}\n", (id + stride) % VERTICES));
    let edges: String = (0..VERTICES).flat_map(edges).collect();
    folder.write("v.csv", &format!("id,rank\n{vertices}"));
    folder.write("e.csv", &format!("source,target\n{edges}"));
    (folder.run(&["graph", "import", "ring", "v.csv", "e.csv"])).success();
    folder
}

/// Only the order model learns.
fn start(folder: Folder, cpu_share: f64) -> Daemon {
    let daemon = Daemon::start_in(folder, &format!("{SETTINGS}cpu_share = {cpu_share}"), &[]);
    for kind in seine_models::KINDS
        .iter()
        .filter(|kind| kind.name != "order")
    {
        model(&daemon, &format!("pin --kind {}", kind.name)).success();
    }
    daemon
}

fn model(daemon: &Daemon, line: &str) -> Outcome {
    let line = format!("model {line} --server {}", daemon.url());
    daemon.folder.run(&words(&line))
}

fn report(daemon: &Daemon) -> Value {
    daemon.get("/v1/models/ring").json()["models"][0].take()
}

/// Counts the paths that end at a few vertices, which no index finds. Gives the generation used.
#[track_caller]
fn ask(daemon: &Daemon, numbers: Range<u64>) -> Option<u64> {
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

/// With generation 1, which it trained unasked.
fn trained() -> Daemon {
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
        // At this share, a training outlasts the test.
        daemon = start(daemon.kill(), 0.01);
        model(&daemon, "train").success();
        assert_eq!(report(&daemon)["state"], "training");
        assert_eq!(ask(&daemon, 0..3), Some(1));
        if is_clean {
            daemon.stop();
        }
    }

    // An import stores and switches as a promotion does, and can be made to come all the time.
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
                while let Some(reply) = attempt(daemon.address(), route, &checkpoint) {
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
