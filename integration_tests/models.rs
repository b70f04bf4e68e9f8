//! Tests `seine train` and `seine model`, and queries that use the models which they store.

use serde_json::{Value, json};

use crate::support::daemon::TestDaemon;
use crate::support::{CommandOutput, PAIRS, TestFolder, run_with_input, words};

const TRAIN: &str = "train order --queries queries.jsonl --epochs 1 --format json";

/// With a stored graph and a few queries for it.
fn folder() -> TestFolder {
    let folder = TestFolder::new();
    run(&folder, "graph import groups groups.csv --undirected").success();
    let queries = run(&folder, "workload --size 6 --count 8 --seed 1").success();
    folder.write("queries.jsonl", &queries);
    folder
}

/// As on a machine with no adapter.
fn run(folder: &TestFolder, line: &str) -> CommandOutput {
    let mut command = folder.seine(&words(line));
    for drivers in [
        "VK_ICD_FILENAMES",
        "VK_DRIVER_FILES",
        "__EGL_VENDOR_LIBRARY_FILENAMES",
    ] {
        command.env(drivers, "none.json");
    }
    run_with_input(&mut command, b"")
}

fn json(folder: &TestFolder, line: &str) -> Value {
    run(folder, line).json_lines().remove(0)
}

/// The generation that `learned` gets.
fn named(folder: &TestFolder) -> Value {
    let lines = json(folder, "model list --format json");
    let is_named = |line: &&Value| line["serves"][0] == "learned";
    let line = lines.as_array().unwrap().iter().find(is_named);
    line.map_or(Value::Null, |line| line["generation"].clone())
}

const LEARNED_PAIRS: &str = "query (a)--(b) --count --order learned --format json";

#[test]
fn a_trained_model_is_reported_stored_and_served() {
    let folder = folder();
    let bench = "bench --queries queries.jsonl --plan order=learned --plan auto";
    run(&folder, bench).assert_refused(2, "seine train order");

    let trained = run(&folder, &format!("{TRAIN} --plot curve.svg"));
    assert!(trained.stderr.contains("on the CPU"), "{}", trained.stderr);
    let report = trained.json_lines().remove(0);
    assert_eq!(report["generation"], 1);
    assert_eq!(report["evaluation"]["won"], false);
    assert!(folder.read("curve.svg").contains("<circle"));

    let response = json(&folder, LEARNED_PAIRS);
    assert_eq!(response["count"], PAIRS);
    assert_eq!(response["stats"]["order"], "learned");
    assert!(run(&folder, bench).success().contains("order=learned"));

    let request = json!({"pattern": "(a)--(b)--(c)", "plan": {"order": "learned"}, "limit": 5});
    let response = run_with_input(&mut folder.seine(&["run"]), request.to_string().as_bytes());
    assert_eq!(response.json_lines()[0]["count"], 5);
}

#[test]
fn a_model_whose_pin_cannot_be_read_is_not_changed_until_an_operator_settles_it() {
    let folder = folder();
    run(&folder, TRAIN).success();
    run(&folder, "model pin").success();
    let store = seine_store::Store::open(folder.path("seine-data")).unwrap();
    let checkpoints = store.checkpoints("groups", "order").unwrap();
    (checkpoints.set_note("ledger", br#"{"format": 99}"#)).unwrap();
    drop(store);

    // Refused at once, and not after the training: the queries are never read.
    run(&folder, "train order --queries absent.jsonl").assert_refused(2, "in format 99");
    assert_eq!(json(&folder, LEARNED_PAIRS)["count"], PAIRS);

    run(&folder, "serve -g groups --listen 127.0.0.1:0").assert_refused(2, "serve without -g");

    let daemon = TestDaemon::start_in(folder, "", &[]);
    let series = r#"seine_model_suspended{graph="groups",kind="order"}"#;
    daemon.await_metric(series, 1);
    let refusal = daemon.send("POST /v1/models/groups/order/rollback", r#"{"to": 0}"#);
    assert_eq!(refusal.status, 409);
    assert_eq!(refusal.json()["error"]["code"], "suspended");
    (daemon.send("POST /v1/models/groups/order/pin", r#"{"generation": 1}"#)).accepted();
    daemon.await_metric(series, 0);
}

#[test]
fn models_are_resumed_rolled_back_and_moved() {
    let folder = folder();
    run(&folder, &format!("{TRAIN} --resume")).assert_refused(2, "no usable order model");
    run(&folder, TRAIN).success();
    run(&folder, "model rollback").assert_refused(2, "no earlier");
    assert_eq!(json(&folder, &format!("{TRAIN} --resume"))["generation"], 2);
    run(&folder, "model export a.model").success();
    run(&folder, "model export a.model").assert_refused(2, "--force");
    run(&folder, "model rollback -g groups").success();
    assert_eq!(named(&folder), 1);

    run(&folder, "graph drop groups").success();
    run(&folder, "graph import groups groups.csv --undirected").success();
    assert_eq!(named(&folder), Value::Null);
    run(&folder, "model import groups.csv").assert_refused(2, "Seine model");
    run(&folder, "model import a.model").success();
    assert_eq!(json(&folder, LEARNED_PAIRS)["count"], PAIRS);
}

#[test]
fn what_training_lacks_is_named() {
    let folder = folder();
    run(&folder, &format!("{TRAIN} --device gpu")).assert_refused(2, "no GPU can be used");
    run(&folder, &format!("{TRAIN} -g groups.csv")).assert_refused(2, "seine graph import");
    run(&folder, &format!("{TRAIN} --plot no/folder.svg")).assert_refused(2, "cannot write");
    folder.write("queries.jsonl", r#"{"pattern": "(a)--(b)"}"#);
    run(&folder, TRAIN).assert_refused(2, "at least 2");
    assert_eq!(named(&folder), Value::Null);
}

#[test]
#[cfg(feature = "gpu")]
#[ignore = "needs a wgpu adapter, such as Mesa's lavapipe"]
fn a_model_moves_between_the_gpu_and_a_machine_without_one() {
    let folder = folder();
    let on_gpu = |line: &str| {
        let arguments = Vec::from_iter(line.split(' ').chain(["--device", "gpu"]));
        folder.run(&arguments).json_lines().remove(0)
    };
    assert!(on_gpu(TRAIN)["device"].to_string().contains("adapter"));
    let resumed = json(&folder, &format!("{TRAIN} --resume"));
    assert_eq!(resumed["device"], "the CPU");
    assert_eq!(on_gpu(LEARNED_PAIRS)["count"], PAIRS);
}
