//! Tests reloading a running daemon's configuration, and `seine config`.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::json;

use crate::support::daemon::{TestDaemon, read_reply};
use crate::support::{
    TestFolder, VERTICES, eventually, quick_request, run_with_input, slow_request,
};

const APPLIED: &str = r#"seine_config_reloads_total{outcome="applied"}"#;
const INVALID: &str = r#"seine_config_reloads_total{outcome="invalid"}"#;

fn limited(limit: u64) -> String {
    format!("[query]\nlimit = {limit}\n")
}

#[track_caller]
fn await_limit(daemon: &TestDaemon, limit: u64) {
    let count = || daemon.query(&json!({"pattern": "(a)"})).json()["count"].clone();
    eventually("the new limit", || (count() == limit).then_some(()));
}

#[test]
fn a_write_a_rename_and_a_config_map_swap_are_each_noticed() {
    let daemon = TestDaemon::start(&limited(1));
    let folder = &daemon.folder;
    let put_in_place = |name| fs::rename(folder.path("new"), folder.path(name)).unwrap();
    let link = |name, target| {
        symlink(target, folder.path("new")).unwrap();
        put_in_place(name);
    };
    folder.write("seine.toml", &limited(2));
    await_limit(&daemon, 2);

    folder.write("new", &limited(3));
    put_in_place("seine.toml");
    await_limit(&daemon, 3);

    folder.write("..first/seine.toml", &limited(4));
    folder.write("..second/seine.toml", &limited(5));
    link("..data", "..first");
    link("seine.toml", "..data/seine.toml");
    await_limit(&daemon, 4);
    link("..data", "..second");
    await_limit(&daemon, 5);

    daemon.await_metric(APPLIED, 4);
    daemon.process.signal("HUP");
    daemon.await_metric(APPLIED, 5);
}

#[test]
fn an_invalid_file_keeps_the_old_settings() {
    let daemon = TestDaemon::start(&limited(1));
    let spoilt = [
        ("[query]\nlimit = 2\nlimt = 2", "limt"),
        ("[http]\ntoken = 'sesame", "line 2"),
        ("[http]\ntoken = ''", "must not be empty"),
    ];
    for (earlier, (toml, cause)) in (0..).zip(spoilt) {
        daemon.folder.write("seine.toml", toml);
        daemon.await_metric(INVALID, earlier + 1);
        daemon.await_log(cause);
    }
    fs::remove_file(daemon.folder.path("seine.toml")).unwrap();
    daemon.await_metric(INVALID, 4);
    await_limit(&daemon, 1);
    assert_eq!(daemon.metric("seine_config_valid"), Some(0));
    assert!(!daemon.log().contains("sesame"));

    daemon.folder.write("seine.toml", &limited(2));
    await_limit(&daemon, 2);
    assert_eq!(daemon.metric("seine_config_valid"), Some(1));
}

#[test]
fn a_setting_that_needs_a_restart_says_so_and_the_others_apply() {
    let daemon = TestDaemon::start("[query]\nworkers = 1\nmax_in_flight = 1");
    let _slow = daemon.begin(
        "POST /v1/query",
        "",
        &slow_request("s", 600_000).to_string(),
    );
    daemon.await_metric("seine_queries_in_flight", 1);
    assert_eq!(daemon.query(&quick_request("q")).status, 503);

    let toml = "[query]\nworkers = 2\nmax_in_flight = 2\n[log]\nlevel = 'debug'\nformat = 'json'";
    daemon.folder.write("seine.toml", toml);
    daemon.await_log("a restart is needed to change query.workers");
    assert_eq!(daemon.query(&quick_request("q")).status, 200);
    daemon.await_log(r#""level":"DEBUG","message":"answered""#);
    daemon.await_metric("seine_config_restart_needed", 1);
    assert_eq!(daemon.metric("seine_workers"), Some(1));
}

#[test]
fn a_token_can_be_changed_while_serving() {
    let daemon = TestDaemon::start("[http]\ntoken = 'old-secret'");
    let status = |token| {
        let header = format!("Authorization: Bearer {token}\r\n");
        read_reply(daemon.begin("GET /v1/graphs", &header, "")).status
    };
    (daemon.folder).write("seine.toml", "[http]\ntoken = 'new-secret'");
    daemon.await_log("http.token");
    assert_eq!((status("old-secret"), status("new-secret")), (401, 200));
    assert!(!daemon.log().contains("-secret"));
}

#[test]
fn a_file_that_is_emptied_or_cut_short_keeps_the_token_and_the_rest() {
    let whole = "[query]\nlimit = 1\n[http]\ntoken = 'sesame'\n";
    let daemon = TestDaemon::start(whole);
    let mut failures = 0;
    let mut await_failure = |cause| {
        failures += 1;
        let log = eventually("a failed reload", || {
            Some(daemon.log()).filter(|log| log.matches("the reload failed").count() >= failures)
        });
        let last = log.lines().rfind(|line| line.contains("the reload failed"));
        assert!(last.unwrap().contains(cause), "{log}");
        assert_eq!(daemon.get("/v1/graphs").status, 401);
        let (header, request) = ("Authorization: Bearer sesame\r\n", r#"{"pattern": "(a)"}"#);
        let reply = read_reply(daemon.begin("POST /v1/query", header, request));
        assert_eq!(reply.accepted()["count"], 1);
    };
    for (toml, cause) in [
        ("", "is empty"),
        ("\u{feff} \t\r\n  # A comment\n", "is empty"),
        ("[query]\n", "cut short"),
        ("[query]\nlimit = 1\n[http]\n", "cut short"),
    ] {
        // Renamed, so that the daemon sees no state in between, however slow the machine is.
        daemon.folder.write("new", toml);
        fs::rename(daemon.folder.path("new"), daemon.folder.path("seine.toml")).unwrap();
        await_failure(cause);
        daemon.process.signal("HUP");
        await_failure(cause);
    }
    assert!(!daemon.log().contains("reloaded the configuration"));

    daemon.folder.write("seine.toml", "[query]\nlimit = 2\n");
    daemon.await_log("http.token was removed");
    assert_eq!(daemon.get("/v1/graphs").status, 200);
}

#[test]
fn an_empty_file_fails_a_reload_only_if_it_would_undo_settings() {
    let daemon = TestDaemon::start("# Nothing yet");
    daemon.process.signal("HUP");
    daemon.await_metric(APPLIED, 1);
    daemon.folder.write("seine.toml", &limited(1));
    await_limit(&daemon, 1);
    daemon.folder.write("seine.toml", "");
    daemon.await_metric(INVALID, 1);
    await_limit(&daemon, 1);
    daemon.folder.write("seine.toml", "[query]");
    await_limit(&daemon, VERTICES);
}

#[test]
fn check_refuses_what_the_daemon_would() {
    let folder = TestFolder::new();
    for (toml, cause) in [
        ("[query]\ntimeout = 5", "timeout"),
        ("[http]\nlisten = '0.0.0.0:1'", "http.token is required"),
        ("[kafka.client]\n'sasl.pasword' = 'sesame'", "sasl.pasword"),
        ("[kafka.client]\nacks = 1", "acks"),
        (
            "[kafka.client]\n'security.protocol' = 'sasl_ssl'\n'sasl.mechanism' = 'PLAIN'\n'sasl.password' = 'sesame'",
            "sasl.username",
        ),
        (
            "[kafka.client]\n'max.poll.interval.ms' = 1000",
            "max.poll.interval.ms",
        ),
        (
            "[kafka.client]\n'group.protocol' = 'consumer'\n'session.timeout.ms' = 9000",
            "session.timeout.ms",
        ),
        (
            "[kafka.client]\n'session.timeout.ms' = 2000",
            "heartbeat.interval.ms",
        ),
        (
            "[kafka.client]\n'transactional.id' = 'seine'",
            "transactional.id",
        ),
        (
            "[kafka]\nskip_records = 'seine.updates-0-1, other-0-1'",
            "other-0-1",
        ),
    ] {
        folder.write("seine.toml", toml);
        let outcome = folder.run(&["config", "check", "--config", "seine.toml"]);
        outcome.assert_refused(2, cause);
        assert!(!outcome.stderr.contains("sesame"));
    }
    (folder.run(&["config", "check", "absent.toml"])).assert_refused(2, "absent.toml");
}

#[test]
fn show_masks_secrets_and_can_be_read_back() {
    let folder = TestFolder::new();
    let client = "'sasl.username' = 'ada'\n'sasl.password' = 'sesame'\n'ssl.key.pem' = 'sesame'";
    folder.write("seine.toml", &format!("[kafka.client]\n{client}"));
    let mut show = folder.seine(&["config", "show", "seine.toml"]);
    show.envs([("SEINE_HTTP__TOKEN", "sesame"), ("SEINE_QUERY__LIMIT", "7")]);
    let shown = run_with_input(&mut show, b"").success();
    for expected in [
        "limit = 7\n",
        "timeout_ms = 10000\n",
        "\"ada\"",
        "token = \"***",
    ] {
        assert!(shown.contains(expected), "{expected}: {shown}");
    }
    assert!(!shown.contains("sesame"));
    folder.write("again.toml", &shown);
    assert_eq!(
        folder.run(&["config", "show", "again.toml"]).success(),
        shown
    );
}
