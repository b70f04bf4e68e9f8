//! Tests a trained oracle, the model that predicts whether a partial match can be completed: its
//! plans, its audit, changes to its graph, and its retraining.

use std::fs;

use seine_models::Checkpoint;
use serde_json::{Value, json};

use crate::support::daemon::TestDaemon;
use crate::support::{TestFolder, eventually, run_with_input, words};

const TRAIN: &str = "train oracle --queries queries.jsonl --epochs 1 --device cpu --format json";
const TRIANGLES: &str = "(a)-->(b)-->(c)-->(a)";

/// A folder with a stored random graph, directed and typed, and two files of queries for it.
fn folder() -> TestFolder {
    let (folder, mut state) = (TestFolder::new(), 1_u64);
    let mut below = |bound: u64| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) % bound
    };
    let edges = (0..600).map(|_| format!("{},{},T{}\n", below(120), below(120), below(2)));
    folder.write(
        "edges.csv",
        &format!("source,target,type\n{}", String::from_iter(edges)),
    );
    let vertices = String::from_iter((0..120).map(|id| format!("{id},L{}\n", id % 2)));
    folder.write("vertices.csv", &format!("id,labels\n{vertices}"));
    folder
        .run(&words("graph import g vertices.csv edges.csv"))
        .success();
    for (file, flags) in [
        ("queries.jsonl", "12 --seed 1"),
        ("unseen.jsonl", "60 --seed 2"),
    ] {
        let line = format!("workload --size 7 --count {flags}");
        folder.write(file, &folder.run(&words(&line)).success());
    }
    folder
}

fn request(pattern: &str, oracle: &str) -> Value {
    let plan = json!({"filter": "ldf", "order": "ri", "backjump": false, "oracle": oracle});
    let approximate = !["off", "guide"].contains(&oracle);
    json!({"pattern": pattern, "limit": 100_000, "approximate": approximate, "plan": plan})
}

/// The queries that the oracle was not trained on, as requests for this mode.
fn unseen(folder: &TestFolder, oracle: &str) -> Vec<Value> {
    let like = |line: &str| {
        let sampled: Value = serde_json::from_str(line).unwrap();
        request(sampled["pattern"].as_str().unwrap(), oracle)
    };
    folder.read("unseen.jsonl").lines().map(like).collect()
}

fn matches(response: &Value) -> Vec<String> {
    let found = response["matches"].as_array().unwrap().iter();
    let mut matches = Vec::from_iter(found.map(Value::to_string));
    matches.sort();
    matches
}

#[test]
fn a_trained_oracle_prunes_guides_and_invents_nothing() {
    let folder = folder();
    let query = |flags: &str| folder.run(&words(&format!("query {TRIANGLES} --oracle {flags}")));
    query("guide").assert_refused(2, "seine train oracle");
    let report = folder.run(&words(TRAIN)).json_lines().remove(0);
    assert_eq!(report["evaluation"]["approximate"]["target"], 0.95);
    query("backup").assert_refused(2, "approximate");
    query("backup --approximate").success();

    let answer = |oracle: &str| {
        let lines = String::from_iter(unseen(&folder, oracle).iter().map(|it| format!("{it}\n")));
        run_with_input(&mut folder.seine(&["run"]), lines.as_bytes()).json_lines()
    };
    let total = |responses: &[Value], field: &str| -> u64 {
        let figure = |response: &Value| response.pointer(field).unwrap().as_u64().unwrap();
        responses.iter().map(figure).sum()
    };
    let exact = answer("off");
    let guided = answer("guide");
    assert!(total(&guided, "/stats/oracle_calls") > 0);
    for (guided, exact) in guided.iter().zip(&exact) {
        assert_eq!(guided["status"], "complete");
        assert_eq!(matches(guided), matches(exact));
    }
    for oracle in ["trust", "backup", "deep"] {
        let pruned = answer(oracle);
        for (pruned, exact) in pruned.iter().zip(&exact) {
            assert_eq!(pruned["status"], "approximate");
            assert!(
                pruned["stats"]["oracle_calls"].as_u64() > Some(0),
                "{pruned}"
            );
            let all = matches(exact);
            assert!(
                matches(pruned)
                    .iter()
                    .all(|it| all.binary_search(it).is_ok())
            );
        }
        if oracle == "backup" {
            assert!(total(&pruned, "/stats/steps") < total(&exact, "/stats/steps"));
            assert!(10 * total(&pruned, "/count") >= 9 * total(&exact, "/count"));
        }
    }
}

#[test]
fn a_daemon_spares_new_vertices_stops_a_bad_oracle_and_retrains_it() {
    let folder = folder();
    folder.run(&words(TRAIN)).success();
    folder
        .run(&words("model export good.model --kind oracle"))
        .success();
    let mut denier = Checkpoint::from_bytes(&fs::read(folder.path("good.model")).unwrap()).unwrap();
    denier.metadata.settings["no_threshold"] = json!(2.0);
    fs::write(folder.path("denier.model"), denier.to_bytes()).unwrap();
    folder.run(&words("model import denier.model")).success();

    let settings =
        "[learn]\ndevice = 'cpu'\nmin_samples = 1000\ncpu_share = 1.0\npriority = 'normal'";
    let daemon = TestDaemon::start_in(folder, settings, &[]);
    let post = |path: &str, body: Value| {
        let reply = daemon.send(&format!("POST {path}"), &body.to_string());
        assert!(reply.status < 300, "{}", reply.body);
    };
    let triangles = |oracle| daemon.query(&request(TRIANGLES, oracle)).json();
    assert_eq!(triangles("backup")["count"], 0);
    let edge = |(source, target)| json!({"op": "put_edge", "source": source, "target": target});
    let changes = [("x", "y"), ("y", "z"), ("z", "x")].map(edge);
    post("/v1/graphs/g/updates", json!({ "changes": changes }));
    assert_eq!(triangles("backup")["count"], 3);
    assert!(daemon.metric("seine_oracle_questions_total") > Some(0));

    let is_exact = |response: &Value| response["status"] == "complete";
    let stopped = eventually("the audit", || Some(triangles("backup")).filter(is_exact));
    assert_eq!(stopped["count"], triangles("off")["count"]);
    assert!(stopped["warnings"].to_string().contains("audit"));
    let series = r#"{graph="g",kind="oracle",plan="backup"}"#;
    daemon.await_metric(&format!("seine_audit_stopped{series}"), 1);
    let recall = format!("seine_audit_quality{series} 0.");
    assert!(daemon.get("/metrics").body.contains(&recall));

    for request in unseen(&daemon.folder, "off") {
        assert_eq!(daemon.query(&request).status, 200);
    }
    let train = || daemon.send("POST /v1/models/g/oracle/train", "{}").status < 300;
    eventually("the sample", || train().then_some(()));
    daemon.await_metric(r#"seine_trainings_total{graph="g",kind="oracle"}"#, 1);
}
