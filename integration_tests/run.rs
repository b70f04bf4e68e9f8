//! Tests `seine run`, which reads requests and writes responses as lines of JSON.

use std::io::{BufRead, BufReader, Write};

use serde_json::{Value, json};

use crate::support::daemon::TestProcess;
use crate::support::{
    GROUPS, PAIRS, TestFolder, VERTICES, quick_request, run_with_input, slow_request,
};

fn run(settings: &[(&str, &str)], input: &[u8]) -> Vec<Value> {
    let folder = TestFolder::new();
    run_with_input(
        folder
            .seine(&["run", "--workers", "2"])
            .args(GROUPS)
            .envs(settings.iter().copied()),
        input,
    )
    .json_lines()
}

fn lines(requests: impl IntoIterator<Item = Value>) -> Vec<u8> {
    requests
        .into_iter()
        .flat_map(|request| format!("{request}\n").into_bytes())
        .collect()
}

#[test]
fn responses_keep_the_order_of_more_requests_than_are_admitted_at_once() {
    let quick = (1..2_000).map(|number| quick_request(&number.to_string()));
    let responses = run(
        &[],
        &lines([slow_request("0", 300)].into_iter().chain(quick)),
    );
    assert_eq!(
        (responses.len(), &responses[0]["status"]),
        (2_000, &json!("timeout"))
    );
    for (number, response) in responses.iter().enumerate().skip(1) {
        assert_eq!(
            (&response["id"], &response["count"]),
            (&json!(number.to_string()), &json!(VERTICES))
        );
    }
}

#[test]
fn a_bad_line_gets_an_error_and_the_run_goes_on() {
    let input = [
        &b"not JSON\n\xff\xfe\n \r\n"[..],
        &[b'x'; 200_000],
        b"\n{\"pattern\":\"(a)\"}\r\n{\"pattern\":\"(a)\"}",
    ]
    .concat();
    let responses = run(&[("SEINE_QUERY__MAX_REQUEST_BYTES", "100")], &input);
    let outcome = |json: &Value| {
        json!([
            json["id"],
            json.pointer("/error/code").unwrap_or(&json["count"])
        ])
    };
    let expected = json!([
        ["line-1", "bad_request"],
        ["line-2", "bad_request"],
        ["line-4", "too_large"],
        ["line-5", VERTICES],
        ["line-6", VERTICES],
    ]);
    assert_eq!(responses.iter().map(outcome).collect::<Value>(), expected);
}

#[test]
fn the_limit_is_the_smaller_one_and_a_count_has_none_by_default() {
    let cases = [
        (json!({"pattern": "(a)--(b)"}), "limit", 1_000),
        (
            json!({"pattern": "(a)--(b)", "output": "count"}),
            "complete",
            PAIRS,
        ),
        (
            json!({"pattern": "(a)--(b) RETURN count(*)"}),
            "complete",
            PAIRS,
        ),
        (
            json!({"pattern": "(a)--(b)", "output": "count", "limit": 70}),
            "limit",
            70,
        ),
        (
            json!({"pattern": "(a)--(b) LIMIT 5", "limit": 9}),
            "limit",
            5,
        ),
        (
            json!({"pattern": "(a)--(b) LIMIT 9", "limit": 5}),
            "limit",
            5,
        ),
        (json!({"pattern": "(a)--(b)", "limit": 0}), "limit", 0),
        (
            json!({"pattern": "(a)--(b)", "unique": true, "limit": 99_999}),
            "complete",
            PAIRS / 2,
        ),
    ];
    let responses = run(&[], &lines(cases.iter().map(|case| case.0.clone())));
    assert_eq!(responses.len(), cases.len());
    for ((request, status, count), response) in cases.iter().zip(responses) {
        assert_eq!(
            (&response["status"], &response["count"]),
            (&json!(status), &json!(count)),
            "{request}"
        );
        let listed = response["matches"]
            .as_array()
            .map(|matches| matches.len() as u64);
        assert_eq!(
            listed,
            (!request.to_string().contains("count")).then_some(*count),
            "{request}"
        );
    }
}

#[test]
fn a_program_gets_each_answer_before_it_sends_the_next_request() {
    let folder = TestFolder::new();
    let mut process = TestProcess(folder.seine(&["run"]).args(GROUPS).spawn().unwrap());
    let mut requests = process.0.stdin.take().unwrap();
    let mut responses = BufReader::new(process.0.stdout.take().unwrap()).lines();
    for id in ["first", "second"] {
        writeln!(requests, "{}", quick_request(id)).unwrap();
        assert!(responses.next().unwrap().unwrap().contains(id));
    }
    // A reader that has had enough ends the run, though the input is still open.
    drop(responses);
    writeln!(requests, "{}", quick_request("unread")).unwrap();
    assert_eq!(process.exit_status(), Some(0));
}
