//! Tests that `seine serve` says why it cannot start, with the right exit status and no panic.

use std::net::TcpListener;
use std::process::Command;

use crate::support::daemon::TestDaemon;
use crate::support::{GROUPS, TestFolder, run_with_input};

const ANY_PORT: &str = "127.0.0.1:0";

fn serve(folder: &TestFolder, toml: &str, address: &str, flags: &[&str]) -> Command {
    folder.write("failing.toml", toml);
    let serve = ["serve", "--config", "failing.toml", "--listen", address];
    folder.seine(&[&serve, flags].concat())
}

#[track_caller]
fn assert_fails(command: &mut Command, status: i32, cause: &str) {
    let outcome = run_with_input(command, b"");
    outcome.assert_refused(status, cause);
    assert!(!outcome.stderr.contains("panicked"), "{}", outcome.stderr);
}

#[test]
fn an_unknown_setting_stops_start_up() {
    let folder = TestFolder::new();
    let serve = |toml| serve(&folder, toml, ANY_PORT, &[]);
    assert_fails(&mut serve("[query]\ntimeout = 5"), 2, "timeout");
    assert_fails(serve("").env("SEINE_HTTP__TOKN", "x"), 2, "tokn");
}

#[test]
fn a_port_in_use_is_named() {
    let (folder, taken) = (TestFolder::new(), TcpListener::bind(ANY_PORT).unwrap());
    let address = taken.local_addr().unwrap().to_string();
    let cause = format!("cannot listen on {address}: Address already in use");
    for flags in [&GROUPS[..], &[]] {
        assert_fails(&mut serve(&folder, "", &address, flags), 1, &cause);
    }
}

#[test]
fn kafka_settings_that_cannot_work_together_are_named() {
    let (folder, broker) = (TestFolder::new(), TcpListener::bind(ANY_PORT).unwrap());
    let brokers = broker.local_addr().unwrap();
    for (client, cause) in [
        ("acks = 1", "acks"),
        ("'max.poll.interval.ms' = 1000", "max.poll.interval.ms"),
        (
            "'security.protocol' = 'ssl'\n'ssl.ca.location' = 'absent.pem'",
            "ssl.ca.location",
        ),
    ] {
        let toml = format!("[kafka]\nbrokers = '{brokers}'\n[kafka.client]\n{client}");
        assert_fails(&mut serve(&folder, &toml, ANY_PORT, &GROUPS), 2, cause);
    }
}

#[test]
fn a_missing_gpu_is_named() {
    let folder = TestFolder::new();
    let mut command = serve(&folder, "[learn]\ndevice = 'gpu'", ANY_PORT, &GROUPS);
    for drivers in [
        "VK_ICD_FILENAMES",
        "VK_DRIVER_FILES",
        "__EGL_VENDOR_LIBRARY_FILENAMES",
    ] {
        command.env(drivers, "none.json");
    }
    assert_fails(&mut command, 2, "no GPU can be used");
}

#[test]
fn a_store_in_use_is_named() {
    let other = TestDaemon::start_in(TestFolder::new(), "", &[]);
    let mut command = serve(&other.folder, "", ANY_PORT, &[]);
    assert_fails(&mut command, 1, &other.process.0.id().to_string());
}

#[test]
fn a_thread_that_cannot_start_is_named() {
    let folder = TestFolder::new();
    let mut command = serve(&folder, "", ANY_PORT, &GROUPS);
    // No address space has room for such a stack.
    command.env("RUST_MIN_STACK", (1_u64 << 60).to_string());
    assert_fails(&mut command, 1, "cannot start");
}

#[test]
fn a_limit_on_open_files_that_is_too_low_is_named() {
    let serve = [&["serve", "--listen", ANY_PORT][..], &GROUPS].concat();
    let folder = TestFolder::new();
    assert_fails(
        &mut folder.seine_within("ulimit -n 16", &serve),
        1,
        "open files, and its limit",
    );
}
