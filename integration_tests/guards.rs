//! Tests the HTTP server's defences: against requests from web pages, and against clients that are
//! slow or send too much.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::support::daemon::{TestDaemon, read_reply};
use crate::support::{VERTICES, WAIT_LIMIT, eventually, quick_request};

const IMPATIENT: &str = "[http]\nclient_timeout_ms = 500\n";
const SLOW_CLIENTS: &str = "seine_http_slow_clients_total";

/// Sends a request's head with exactly these headers, and no body.
fn send(daemon: &TestDaemon, route: &str, headers: &str) -> TcpStream {
    let mut stream = TcpStream::connect(daemon.address()).unwrap();
    stream.set_read_timeout(Some(WAIT_LIMIT)).unwrap();
    let head = format!("{route} HTTP/1.1\r\n{headers}\r\nConnection: close\r\n\r\n");
    stream.write_all(head.as_bytes()).unwrap();
    stream
}

#[test]
fn a_web_page_is_refused_on_every_route() {
    let daemon = TestDaemon::start("[http]\nallowed_hosts = ['proxy.example']");
    let status = |route, headers| read_reply(send(&daemon, route, headers)).status;
    for page in [
        "Host: localhost\r\nOrigin: https://page.example",
        "Host: localhost:7474\r\nOrigin: http://localhost:3000",
        "Host: localhost\r\nOrigin: null",
        "Host: localhost\r\nSec-Fetch-Site: cross-site",
        "Host: rebound.example",
        "Host: rebound.example\r\nOrigin: http://rebound.example",
    ] {
        for route in ["DELETE /v1/graphs/groups", "POST /v1/query", "GET /metrics"] {
            assert_eq!(status(route, page), 403, "{route} {page}");
        }
        assert_eq!(status("GET /readyz", page), 200);
    }
    for operator in [
        "Host: localhost:7474",
        "Host: [::1]:7474\r\nSec-Fetch-Site: none",
        "Host: 127.0.0.1:7474\r\nOrigin: http://127.0.0.1:7474",
        "Host: proxy.example",
        "Host: localhost\r\nOrigin: https://proxy.example",
    ] {
        assert_eq!(status("GET /v1/graphs", operator), 200, "{operator}");
    }
}

#[test]
fn a_token_stands_in_for_the_host() {
    let daemon = TestDaemon::start("[http]\ntoken = 'sesame'");
    let headers = "Host: seine.example\r\nAuthorization: Bearer sesame";
    assert_eq!(
        read_reply(send(&daemon, "GET /v1/graphs", headers)).status,
        200
    );
}

#[test]
fn a_body_is_refused_by_its_declared_or_its_true_length() {
    let daemon = TestDaemon::start("[query]\nmax_request_bytes = 100");
    let declared = send(
        &daemon,
        "POST /v1/query",
        "Host: localhost\r\nContent-Length: 101",
    );
    assert_eq!(read_reply(declared).status, 413);
    let headers = "Host: localhost\r\nTransfer-Encoding: chunked";
    let mut chunked = send(&daemon, "POST /v1/query", headers);
    let chunks = format!("40\r\n{:64}\r\n", "").repeat(2) + "0\r\n\r\n";
    chunked.write_all(chunks.as_bytes()).unwrap();
    assert_eq!(read_reply(chunked).json()["error"]["code"], "too_large");
}

#[test]
fn a_trickle_is_cut_off() {
    let daemon = TestDaemon::start(IMPATIENT);
    let mut stream = send(
        &daemon,
        "POST /v1/query",
        "Host: localhost\r\nContent-Length: 900",
    );
    while daemon.metric(SLOW_CLIENTS) == Some(0) && stream.write_all(b" ").is_ok() {
        thread::sleep(Duration::from_millis(100));
    }
    assert_eq!(daemon.metric(SLOW_CLIENTS), Some(1));
}

#[test]
fn an_answer_that_is_never_read_gives_back_its_place() {
    let daemon = TestDaemon::start(&format!("{IMPATIENT}[query]\nmax_in_flight = 1"));
    // More than the sockets' buffers hold.
    let pattern = format!("(a)--(b) RETURN a AS {}", "a".repeat(2_000));
    let request = json!({"pattern": pattern, "limit": 1_000_000});
    let mut unread = daemon.begin("POST /v1/query", "", &request.to_string());
    daemon.await_metric(SLOW_CLIENTS, 1);
    daemon.await_metric("seine_result_bytes", 0);
    daemon.await_metric("seine_http_connections", 1);
    assert_eq!(daemon.query(&quick_request("q")).status, 200);
    let mut part = Vec::new();
    let _ = unread.read_to_end(&mut part);
    assert!(part.starts_with(b"HTTP/1.1 200") && !part.ends_with(b"}\n"));
}

#[test]
fn slow_readers_delay_no_small_answer_and_a_large_one_only_until_its_deadline() {
    let toml = "[http]\nclient_timeout_ms = 3600000\n[query]\nresult_memory_bytes = 50000000";
    let daemon = TestDaemon::start(toml);
    // 20 MB, which is more than the sockets' buffers hold.
    let pattern = format!("(a)--(b) RETURN a AS {}", "a".repeat(2_000));
    let large = |timeout_ms| json!({"pattern": pattern, "limit": 10_000, "timeout_ms": timeout_ms});
    let mut readers = Vec::new();
    for answered in 1..=2 {
        readers.push(daemon.begin("POST /v1/query", "", &large(600_000).to_string()));
        daemon.await_metric(r#"seine_queries_total{status="limit"}"#, answered);
    }
    let third = daemon.begin("POST /v1/query", "", &large(600_000).to_string());
    eventually("the result memory to be full", || {
        daemon
            .metric("seine_result_bytes")
            .filter(|&bytes| bytes >= 50_000_000)
    });

    for small in [
        json!({"pattern": "(a)", "limit": 1_000_000}),
        json!({"pattern": "(a)", "semantics": "simulation"}),
    ] {
        assert_eq!(daemon.query(&small).accepted()["count"], VERTICES);
    }
    assert_eq!(daemon.query(&large(200)).accepted()["status"], "timeout");
    assert!(daemon.metric("seine_result_bytes").unwrap() < 53_000_000);
    drop(readers);
    assert_eq!(read_reply(third).accepted()["count"], 10_000);
}

#[test]
fn the_time_that_a_query_takes_is_not_the_clients() {
    let daemon = TestDaemon::start(IMPATIENT);
    let reply = daemon.query(&crate::support::slow_request("slow", 1_500));
    assert_eq!(reply.json()["status"], "timeout");
    assert_eq!(daemon.metric(SLOW_CLIENTS), Some(0));
}
