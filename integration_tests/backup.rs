//! Tests `seine store`: backups and restores, and what a damaged store or a full disk does.

use std::fs;
use std::net::TcpListener;

use serde_json::json;

use crate::support::daemon::{TestDaemon, TestProcess};
use crate::support::{CommandOutput, PAIRS, TestFolder, VERTICES, eventually, run_with_input};

const IMPORT: [&str; 5] = ["graph", "import", "groups", "groups.csv", "--undirected"];

fn with_store() -> TestFolder {
    let folder = TestFolder::new();
    folder.run(&IMPORT).success();
    folder
}

fn count(folder: &TestFolder, store: &str, pattern: &str) -> CommandOutput {
    folder.run(&[
        "query", "-g", "groups", pattern, "--count", "--store", store,
    ])
}

#[track_caller]
fn assert_whole(folder: &TestFolder, store: &str) {
    assert_eq!(
        count(folder, store, "(a)--(b)").success(),
        format!("{PAIRS}\n")
    );
}

#[test]
fn a_backup_taken_while_serving_holds_every_acknowledged_change() {
    let daemon = TestDaemon::start_in(with_store(), "", &[]);
    let batch = json!({"graph": "groups", "changes": [{"op": "put_vertex", "id": "new"}]});
    let route = "POST /v1/graphs/groups/updates";
    daemon.send(route, &batch.to_string()).accepted();
    let folder = &daemon.folder;
    (folder.run(&["store", "backup", "b", "--server", &daemon.url()])).success();
    daemon.await_metric(r#"seine_store_backups_total{outcome="written"}"#, 1);
    (folder.run(&["store", "restore", "b", "--force"])).assert_refused(1, "`seine serve`");

    (folder.run(&["store", "restore", "b", "--store", "copy"])).success();
    assert_whole(folder, "copy");
    assert_eq!(
        count(folder, "copy", "(a)").success(),
        format!("{}\n", VERTICES + 1)
    );
}

#[test]
fn nothing_is_replaced_unasked_or_by_a_damaged_backup() {
    let folder = with_store();
    folder.run(&["store", "backup", "b"]).success();
    (folder.run(&["store", "backup", "b"])).assert_refused(2, "--force");
    (folder.run(&["store", "restore", "b"])).assert_refused(2, "--force");
    (folder.run(&["store", "backup", "c", "--store", "none"])).assert_refused(2, "no store");
    folder.run(&["store", "verify", "b"]).success();

    let mut bytes = fs::read(folder.path("b")).unwrap();
    bytes[9_000] ^= 1;
    for action in [
        &["store", "verify", "-"][..],
        &["store", "restore", "-", "--force"],
    ] {
        run_with_input(&mut folder.seine(action), &bytes)
            .assert_refused(2, "a checksum fails at byte");
    }
    assert_whole(&folder, "seine-data");
}

#[test]
fn a_damaged_store_gives_an_error_or_the_right_answer_and_a_backup_mends_it() {
    let folder = with_store();
    folder.run(&["store", "backup", "b"]).success();
    let mut refusals = 0;
    for eighth in 0..8 {
        let file = folder.path("seine-data/sled/db");
        let mut bytes = fs::read(&file).unwrap();
        let written = bytes.iter().rposition(|&byte| byte != 0).unwrap();
        bytes[written * eighth / 8..][..64].fill(0x55);
        fs::write(file, bytes).unwrap();
        let outcome = count(&folder, "seine-data", "(a)--(b)");
        if outcome.stdout != format!("{PAIRS}\n") {
            assert_eq!(outcome.stdout, "");
            let causes = ["the store is damaged", "cannot be read"];
            let is_clear = causes.iter().any(|cause| outcome.stderr.contains(cause));
            assert!(
                outcome.status == 1 && is_clear,
                "{eighth}: {}",
                outcome.stderr
            );
            refusals += 1;
        }
        folder.run(&["store", "restore", "b", "--force"]).success();
    }
    assert!(refusals > 0);
    assert_whole(&folder, "seine-data");
}

#[test]
fn a_full_disk_is_named_and_loses_nothing() {
    let folder = with_store();
    folder.run(&["store", "backup", "b"]).success();
    let backup = fs::read(folder.path("b")).unwrap();
    for arguments in [
        &["store", "backup", "b", "--force"][..],
        &["store", "restore", "b", "--force"],
        &IMPORT,
    ] {
        let mut command = folder.seine_with_room(8 << 10, arguments);
        run_with_input(&mut command, b"").assert_refused(1, "File too large");
        assert_whole(&folder, "seine-data");
    }
    assert_eq!(fs::read(folder.path("b")).unwrap(), backup);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
}

#[test]
fn a_backup_that_is_interrupted_or_killed_leaves_no_half_of_a_file() {
    for signal in ["INT", "KILL"] {
        let (folder, silent) = (TestFolder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
        let server = silent.local_addr().unwrap().to_string();
        let mut backup = folder.seine(&["store", "backup", "b", "--server", &server]);
        let mut backup = TestProcess(backup.spawn().unwrap());
        silent.set_nonblocking(true).unwrap();
        let _connection = eventually("the backup to begin", || silent.accept().ok());
        backup.signal(signal);
        assert_eq!(backup.exit_status(), None);
        // On a file system without unnamed files, it takes the next write to the folder.
        folder.run(&IMPORT).success();
        folder.run(&["store", "backup", "c"]).success();
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
    }
}
