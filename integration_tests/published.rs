//! Checks counts against those that others have published, on the public data in `../shared`.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::broker::{QUERIES, RESULTS, TestBroker};
use crate::support::daemon::TestDaemon;
use crate::support::{TestFolder, run_with_input};

const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared");

fn read(path: &str) -> String {
    fs::read_to_string(format!("{SHARED}/{path}")).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// The rows of a table under its header.
fn rows(table: &str) -> impl Iterator<Item = Vec<&str>> {
    table.lines().skip(1).map(|line| line.split('\t').collect())
}

/// A `.graph` file as pattern text, written as a client would write it.
fn pattern(file: &str, is_typed: bool) -> String {
    let element = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        ["v", id, label, ..] => Some(format!("(v{id}:{label})")),
        ["e", a, b, kind] if is_typed => Some(format!("(v{a})-[:{kind}]-(v{b})")),
        ["e", a, b, ..] => Some(format!("(v{a})--(v{b})")),
        _ => None,
    };
    file.lines()
        .filter_map(element)
        .collect::<Vec<_>>()
        .join(", ")
}

/// Sends every pattern with at most a million matches through kcat, and says how many there were.
fn check_counts_through_kafka(set: &str, is_typed: bool) -> usize {
    let table = read(&format!("data/{set}/counts.tsv"));
    let small = |row: Vec<&str>| {
        Some((
            row[0].to_owned(),
            row[1].parse().ok().filter(|&count| count <= 1_000_000)?,
        ))
    };
    let expected: BTreeMap<String, u64> = rows(&table).filter_map(small).collect();
    let request = |name: &String| {
        let pattern = pattern(&read(&format!("data/{set}/queries/{name}")), is_typed);
        format!(
            "{name}\t{}\n",
            json!({"graph": set, "pattern": pattern, "output": "count", "timeout_ms": 60_000})
        )
    };
    let requests: String = expected.keys().map(request).collect();

    let (broker, folder) = (TestBroker::apache(), TestFolder::new());
    folder
        .run(&[
            "graph",
            "import",
            set,
            &format!("{SHARED}/data/{set}/{set}.graph"),
        ])
        .success();
    let mut daemon = TestDaemon::start_in(folder, &broker.toml(""), &[]);
    let kcat = |arguments: &[&str], input: &str| {
        run_with_input(
            Command::new("timeout")
                .args(["90", "kcat", "-b", &broker.address])
                .args(arguments),
            input.as_bytes(),
        )
        .success()
    };
    kcat(&["-P", "-t", QUERIES, "-K", "\t"], &requests);
    let answers = kcat(
        &[
            "-C",
            "-t",
            RESULTS,
            "-o",
            "beginning",
            "-K",
            "\t",
            "-c",
            &expected.len().to_string(),
        ],
        "",
    );
    let count = |line: &str| {
        let (key, response) = line.split_once('\t').unwrap();
        let response: Value = serde_json::from_str(response).unwrap();
        assert_eq!(response["status"], "complete", "{response}");
        (key.to_owned(), response["count"].as_u64().unwrap())
    };
    assert_eq!(
        answers.lines().map(count).collect::<BTreeMap<_, _>>(),
        expected
    );
    daemon.stop();
    expected.len()
}

#[test]
#[ignore = "needs Apache Kafka, kcat and ../shared"]
fn hprd_counts_through_kafka() {
    assert_eq!(check_counts_through_kafka("hprd", false), 200);
}

#[test]
#[ignore = "needs Apache Kafka, kcat and ../shared"]
fn typed_hprd_counts_through_kafka() {
    assert_eq!(check_counts_through_kafka("hprd-typed", true), 100);
}

#[test]
#[ignore = "needs Apache Kafka, kcat and ../shared"]
fn yeast_counts_up_to_a_million_through_kafka() {
    assert!(check_counts_through_kafka("yeast", false) > 400);
}

/// The query must count `expected` matches, and list as many.
#[track_caller]
fn check_count_and_list(folder: &TestFolder, query: &[&str], expected: u64) {
    let answer = |flags: &[&str]| {
        folder
            .run(&[&["query", "--format", "json"], query, flags].concat())
            .json_lines()
            .remove(0)
    };
    let (counted, listed) = (answer(&["--count"]), answer(&["--limit", "1000000"]));
    let length = listed["matches"].as_array().unwrap().len();
    let found = json!([
        counted["status"],
        counted["count"],
        listed["status"],
        listed["count"],
        length
    ]);
    assert_eq!(
        found,
        json!(["complete", expected, "complete", expected, expected]),
        "{query:?}"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn vf3_counts() {
    let (folder, table) = (TestFolder::new(), read("data/vf3/counts.tsv"));
    assert_eq!(rows(&table).count(), 13);
    for row in rows(&table) {
        let [pattern, graph] = [row[0], row[1]].map(|name| format!("{SHARED}/data/vf3/{name}"));
        for (semantics, count) in [("induced", row[2]), ("subgraph", row[3])] {
            let query = [
                "-g",
                &graph,
                "--pattern-file",
                &pattern,
                "--semantics",
                semantics,
            ];
            check_count_and_list(&folder, &query, count.parse().unwrap());
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn faults_reported_in_other_matchers() {
    let (folder, cases) = (TestFolder::new(), read("cases/semantics.jsonl"));
    assert!(!cases.is_empty());
    for case in cases.lines() {
        let case: Value = serde_json::from_str(case).unwrap();
        let joined = |list: &Value, separator| {
            let texts: Vec<&str> = list
                .as_array()
                .unwrap()
                .iter()
                .map(|text| text.as_str().unwrap_or_default())
                .collect();
            texts.join(separator)
        };
        let vertices: String = case["vertices"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(id, labels)| format!("{id},{}\n", joined(labels, ";")))
            .collect();
        let edges: String = case["edges"]
            .as_array()
            .unwrap()
            .iter()
            .map(|edge| joined(edge, ",") + "\n")
            .collect();
        folder.write("vertices.csv", &format!("id,labels\n{vertices}"));
        folder.write("edges.csv", &format!("source,target,type\n{edges}"));
        for column in ["subgraph", "induced", "homomorphism", "unique"] {
            let mut query = vec![
                "-g",
                "vertices.csv",
                "-g",
                "edges.csv",
                case["pattern"].as_str().unwrap(),
            ];
            query.extend((case["directed"] == false).then_some("--undirected"));
            match column {
                "unique" => query.push("--unique"),
                semantics => query.extend(["--semantics", semantics]),
            }
            check_count_and_list(&folder, &query, case[column].as_u64().unwrap());
        }
    }
}
