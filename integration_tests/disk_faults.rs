//! Tests the store on a disk that is full or damaged, and what a killed process leaves on the disk.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::support::daemon::{TestDaemon, TestProcess};
use crate::support::hub::{add_two_edges, version_and_edges};
use crate::support::{CommandOutput, PAIRS, TestFolder, eventually, run_with_input, words};

const IMPORT: &str = "graph import groups groups.csv --undirected";
const COUNT: &str = "query -g groups (a)--(b) --count";

fn with_store() -> TestFolder {
    let folder = TestFolder::new();
    folder.run(&words(IMPORT)).success();
    folder
}

#[track_caller]
fn assert_whole(folder: &TestFolder) {
    assert_eq!(folder.run(&words(COUNT)).success(), format!("{PAIRS}\n"));
}

/// Checks that a command succeeded, or else gave one line that names one of the `causes`.
#[track_caller]
fn assert_plain(outcome: &CommandOutput, causes: &[&str]) {
    let stderr = &outcome.stderr;
    let is_plain = outcome.status == 1
        && stderr.lines().count() == 1
        && causes.iter().any(|cause| stderr.contains(cause))
        && !stderr.contains("Os {");
    assert!(
        is_plain || (outcome.status == 0 && stderr.is_empty()),
        "{stderr}"
    );
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap();
    Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()))
}

#[test]
fn a_full_disk_is_never_taken_for_damage_and_never_causes_any() {
    let folder = with_store();
    folder.run(&words("store backup b")).success();
    for room in [0, 512, 64 << 10, 512 << 10, 600 << 10] {
        for line in [
            IMPORT,
            "store restore b --force",
            "graph import first groups.csv --store new",
        ] {
            let outcome = run_with_input(&mut folder.seine_with_room(room, &words(line)), b"");
            assert_plain(&outcome, &["File too large"]);
        }
        let counted = run_with_input(&mut folder.seine_with_room(room, &words(COUNT)), b"");
        assert_eq!(counted.success(), format!("{PAIRS}\n"));
        assert_whole(&folder);
        folder
            .run(&words("graph import first groups.csv --store new"))
            .success();
        fs::remove_dir_all(folder.path("new")).unwrap();
    }
}

#[test]
fn a_lack_of_file_descriptors_is_named_and_damages_nothing() {
    let folder = with_store();
    let outcomes = Vec::from_iter((4..12).map(|files| {
        let mut import = folder.seine_within(&format!("ulimit -n {files}"), &words(IMPORT));
        run_with_input(&mut import, b"")
    }));
    // With too few, the program or the file to import does not even open.
    for outcome in outcomes.iter().filter(|it| ![127, 2].contains(&it.status)) {
        assert_plain(outcome, &["Too many open files"]);
    }
    assert!(
        outcomes
            .iter()
            .any(|it| it.stderr.contains("cannot open the store"))
    );
    assert_whole(&folder);
}

#[test]
fn a_daemon_whose_disk_is_full_is_backed_up_with_every_acknowledged_change() {
    let daemon = TestDaemon::start_in(TestFolder::new(), "", &[]);
    daemon.send("PUT /v1/graphs/g?format=empty", "").accepted();
    let daemon = TestDaemon::start_with_room(daemon.kill(), 2 << 20);
    let send = |number| daemon.send("POST /v1/graphs/g/updates", &add_two_edges(number, 20_000));
    let (acknowledged, refusal) = ((0..).map(send).enumerate())
        .find(|(_, reply)| reply.status != 200)
        .unwrap();
    assert!(
        refusal.body.contains("the store failed: File too large"),
        "{}",
        refusal.body
    );
    daemon.await_log("File too large");
    assert!(!daemon.log().contains("Os {"));
    (daemon
        .folder
        .run(&["store", "backup", "served", "--server", &daemon.url()]))
    .success();

    // A backup can also be made with no room at all, and no daemon.
    let mut folder = daemon.kill();
    let mut unserved = folder.seine_with_room(0, &words("store backup -"));
    let unserved = unserved.output().unwrap();
    assert!(unserved.status.success());
    fs::write(folder.path("unserved"), unserved.stdout).unwrap();

    // The two may differ, since writes that sled had begun can land after the failure.
    for backup in ["served", "unserved"] {
        (folder.run(&["store", "restore", backup, "--force"])).success();
        let restored = TestDaemon::start_in(folder, "", &[]);
        let (version, edges) = version_and_edges(&restored);
        // The batch that failed is there whole, or not at all.
        let batches = version as usize - 1;
        assert!(acknowledged > 0 && [acknowledged, acknowledged + 1].contains(&batches));
        assert_eq!(edges, 2 * (version - 1));
        folder = restored.kill();
    }
}

#[test]
fn damage_to_any_file_gives_the_right_answer_or_one_clear_line() {
    let (folder, random) = (with_store(), &mut Pcg64::seed_from_u64(1));
    folder.run(&words("store backup b")).success();
    let mut refusals = 0;
    for round in 0..12 {
        folder.run(&words("store restore b --force")).success();
        folder.run(&words(IMPORT)).success();
        let database = folder.path("seine-data/sled");
        let mut names = names_in(&database);
        names.retain(|name| name != "blobs" && (name == "db") == (round % 3 > 0));
        names.sort();
        let file = database.join(names.choose(random).unwrap());
        let mut bytes = fs::read(&file).unwrap();
        let at = random.random_range(0..=bytes.iter().rposition(|&byte| byte != 0).unwrap());
        match round % 4 {
            0 => bytes[at] ^= 1,
            1 => bytes.truncate(at),
            2 => bytes[at..].iter_mut().take(4096).for_each(|byte| *byte = 0),
            _ => bytes.clear(),
        }
        fs::write(&file, bytes).unwrap();
        let outcome = folder.run(&words(COUNT));
        assert_plain(&outcome, &["the store is damaged", "cannot be read"]);
        match outcome.status {
            0 => assert_eq!(outcome.stdout, format!("{PAIRS}\n")),
            _ => refusals += 1,
        }
    }
    assert!(refusals > 0);
}

#[test]
fn a_killed_restore_leaves_the_old_store_and_nothing_else() {
    let folder = with_store();
    folder.run(&words("store backup b")).success();
    let mut restore = TestProcess(
        folder
            .seine(&words("store restore - --force"))
            .spawn()
            .unwrap(),
    );
    let backup = fs::read(folder.path("b")).unwrap();
    (restore
        .0
        .stdin
        .as_ref()
        .unwrap()
        .write_all(&backup[..backup.len() / 2]))
    .unwrap();
    let staging = folder.path("seine-data/restoring");
    eventually("the restore", || {
        staging.join("sled/db").exists().then_some(())
    });
    restore.0.kill().unwrap();
    restore.exit_status();
    assert_whole(&folder);
    assert!(!staging.exists());
}

/// Starts `serve -g` with `tmp` as its `TMPDIR`, and gives its address.
fn serve_file(folder: &TestFolder) -> (TestProcess, String) {
    let mut serve = folder.seine(&words("serve -g groups.csv --listen 127.0.0.1:0"));
    let mut daemon = TestProcess(serve.env("TMPDIR", folder.path("tmp")).spawn().unwrap());
    let mut lines = BufReader::new(daemon.0.stderr.as_mut().unwrap()).lines();
    let address =
        lines.find_map(|line| Some(line.ok()?.split_once("listening on http://")?.1.into()));
    (daemon, address.unwrap())
}

#[test]
fn a_killed_daemon_leaves_no_upload_and_the_next_removes_its_temporary_store() {
    let folder = TestFolder::new();
    fs::create_dir(folder.path("tmp")).unwrap();
    let temporaries = || names_in(&folder.path("tmp"));
    let new_store = |known: &[&String]| {
        let is_new = |name: &String| name.contains("store") && !known.contains(&name);
        eventually("a temporary store", || {
            temporaries().into_iter().find(is_new)
        })
    };
    let _running = serve_file(&folder);
    let kept = new_store(&[]);
    let (killed, address) = serve_file(&folder);
    let abandoned = new_store(&[&kept]);

    // The daemon has begun to read an upload once it has taken more than any buffer holds.
    let mut upload = TcpStream::connect(&address).unwrap();
    let head = format!("PUT /v1/graphs/g HTTP/1.1\r\nHost: {address}\r\nContent-Length: 99000000");
    write!(upload, "{head}\r\n\r\n{}", "a b\n".repeat(8 << 20)).unwrap();
    drop(killed);
    assert_eq!(temporaries().len(), 2, "{:?}", temporaries());

    let _next = serve_file(&folder);
    new_store(&[&kept, &abandoned]);
    assert!(temporaries().contains(&kept) && !temporaries().contains(&abandoned));
}
