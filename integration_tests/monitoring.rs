//! Tests the metrics, and that `ops/deploy` and the manual agree with the daemon.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::broker::TestBroker;
use crate::support::daemon::TestDaemon;
use crate::support::{TestFolder, quick_request, run_with_input, slow_request};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../ops/deploy");
const ALERTS: &str = include_str!("../ops/deploy/alerts.yml");
const DASHBOARD: &str = include_str!("../ops/deploy/dashboard.json");
const SETTINGS: &str = include_str!("../ops/deploy/seine.toml");
const OPERATIONS: &str = include_str!("../docs/operations.md");

fn exposition() -> String {
    let folder = TestFolder::new();
    (folder.run(&["graph", "import", "groups", "groups.csv"])).success();
    let daemon = TestDaemon::start_in(folder, "", &[]);
    daemon.query(&quick_request("q"));
    daemon.query(&json!({}));
    daemon.get("/metrics").body
}

fn metrics_named_in(text: &str) -> BTreeSet<&str> {
    text.split(|character: char| !character.is_alphanumeric() && character != '_')
        .filter(|word| word.starts_with("seine_") && *word != "seine_")
        .collect()
}

fn promtool(arguments: &[&str], input: &str) {
    let outcome = run_with_input(Command::new("promtool").args(arguments), input.as_bytes());
    assert_eq!(outcome.status, 0, "{}{}", outcome.stdout, outcome.stderr);
}

#[test]
fn every_metric_that_is_named_exists_and_the_manual_has_each() {
    let exposition = exposition();
    let exported = metrics_named_in(&exposition);
    for text in [ALERTS, DASHBOARD, OPERATIONS] {
        let named = metrics_named_in(text);
        assert!(named.len() > 10);
        assert_eq!(&named - &exported, BTreeSet::new());
    }
    let defined: Vec<&str> = (exposition.lines())
        .filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        .collect();
    let documented = metrics_named_in(OPERATIONS);
    assert_eq!(&BTreeSet::from_iter(defined) - &documented, BTreeSet::new());
    for alert in ALERTS
        .lines()
        .filter_map(|line| line.split_once("- alert: "))
    {
        assert!(
            OPERATIONS.contains(&format!("`{}`", alert.1)),
            "{}",
            alert.1
        );
    }
}

#[test]
#[ignore = "needs promtool"]
fn prometheus_accepts_the_metrics_the_alerts_and_the_dashboard() {
    promtool(&["check", "metrics"], &exposition());
    promtool(&["check", "rules", &format!("{DEPLOY}/alerts.yml")], "");
    promtool(&["test", "rules", &format!("{DEPLOY}/alerts.test.yml")], "");

    // As recording rules, the panels' queries are parsed. JSON is also YAML.
    let dashboard = DASHBOARD.replace("$__rate_interval", "1m");
    let dashboard: Value = serde_json::from_str(&dashboard).unwrap();
    let panels = dashboard["panels"].as_array().unwrap().iter();
    let targets = panels.filter_map(|panel| panel["targets"].as_array());
    let rules: Vec<Value> = (targets.flatten().enumerate())
        .map(|(at, target)| json!({"record": format!("panel_{at}"), "expr": target["expr"]}))
        .collect();
    assert!(rules.len() > 10);
    let folder = TestFolder::new();
    let groups = json!({"groups": [{"name": "panels", "rules": rules}]});
    folder.write("panels.yml", &groups.to_string());
    promtool(
        &[
            "check",
            "rules",
            folder.path("panels.yml").to_str().unwrap(),
        ],
        "",
    );
}

#[test]
fn the_commented_configuration_has_every_default_and_the_manual_every_key() {
    let folder = TestFolder::new();
    let show = |toml: &str| {
        folder.write("seine.toml", toml);
        folder.run(&["config", "show", "seine.toml"]).success()
    };
    // A setting is commented out with no space, and prose with one.
    let uncommented: String = (SETTINGS.lines().filter(|line| !line.starts_with("# ")))
        .map(|line| format!("{}\n", line.trim_start_matches('#')))
        .collect();
    let defaults = show("[kafka]");
    assert_eq!(show(&uncommented), defaults);
    assert_eq!(show(SETTINGS), show(""));
    let mut section = "";
    for line in defaults.lines() {
        if let Some((key, _)) = line.split_once(" = ") {
            assert!(SETTINGS.contains(&format!("{key} = ")), "{section}.{key}");
            let manual = include_str!("../docs/configuration.md");
            assert!(
                manual.contains(&format!("`{section}.{key}`")),
                "{section}.{key}"
            );
        } else if line.starts_with('[') {
            section = line.trim_matches(['[', ']']);
        }
    }
}

#[test]
fn what_clients_send_makes_no_series() {
    let daemon = TestDaemon::start("");
    daemon.query(&json!({"id": "marker", "graph": "marker", "pattern": "(marker)"}));
    for route in [
        "GET /marker",
        "GET /v1/graphs/marker",
        "GET /v1/models/marker",
    ] {
        daemon.send(route, "");
    }
    assert!(!daemon.get("/metrics").body.contains("marker"));
    let series = r#"seine_http_responses_total{route="/v1/query",code="404"}"#;
    assert_eq!(daemon.metric(series), Some(1));
}

#[test]
#[ignore = "needs Apache Kafka"]
fn the_lag_counts_records_that_came_while_reading_was_paused() {
    let broker = TestBroker::apache();
    let daemon = broker.daemon("[query]\nmax_in_flight = 1\nworkers = 1");
    broker.send(0, [quick_request("done"), slow_request("slow", 600_000)]);
    daemon.await_metric("seine_kafka_paused", 1);
    broker.send(0, [quick_request("a")]);
    broker.send(1, [quick_request("b")]);
    daemon.await_metric("seine_kafka_consumer_lag", 3);
}
