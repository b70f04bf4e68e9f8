//! Checks that the benchmarks notice a wrong count. They run on a tiny data set, with a shell
//! script in place of another matcher or of an earlier release.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

const TRIANGLE: &str = "t 3 3\nv 0 0 2\nv 1 0 2\nv 2 0 2\ne 0 1\ne 1 2\ne 0 2\n";

/// Whether the benchmark passed, and all that it printed.
fn run(arguments: &[&str], published: u64, peer: &str) -> (bool, String) {
    let folder = TempDir::new().unwrap();
    let write = |name, text: &str| fs::write(folder.path().join(name), text).unwrap();
    fs::create_dir_all(folder.path().join("tiny/queries")).unwrap();
    write("tiny/tiny.graph", TRIANGLE);
    write("tiny/queries/a.graph", TRIANGLE);
    write("tiny/queries/b.graph", TRIANGLE);
    let counts = format!("query\tcount\na.graph\t{published}\n");
    write("tiny/counts.tsv", &counts);
    write("peer", &format!("#!/bin/sh\n{peer}\n"));
    let executable = fs::Permissions::from_mode(0o700);
    fs::set_permissions(folder.path().join("peer"), executable).unwrap();

    let output = Command::new(env!("CARGO_BIN_EXE_seine-benchmarks"))
        .args(arguments)
        .args(["--data", "."])
        .current_dir(folder.path())
        .output()
        .unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.success(), printed)
}

// One test, because a script cannot be run while another thread's child holds it open for writing.
#[test]
fn counts_are_checked_against_peers_and_against_a_baseline() {
    a_wrong_count_fails_the_benchmark_and_a_slow_peer_does_not();
    a_baseline_must_give_the_same_counts_but_may_take_other_steps();
}

fn a_wrong_count_fails_the_benchmark_and_a_slow_peer_does_not() {
    let answer = |count| format!("echo '#Matches: {count}'; echo 'Total time: 5 ms'");
    let stall = format!("[ -e ran ] && exec sleep 600; touch ran; {}", answer(6));
    for (benchmark, published, peer, passes, expected) in [
        ("peers", 6, answer(6), true, "| 10.0 ms |"),
        ("peers", 6, stall, true, " s (1) |"),
        ("peers", 6, answer(5), false, "5 from DAF"),
        ("peers", 6, "exit 1".into(), false, "printed no count"),
        ("published", 6, answer(6), true, "DAF | 1 | 1 | 100.0% | 0"),
        ("published", 7, answer(7), false, "a.graph gave 6, not 7"),
    ] {
        let (passed, printed) = run(
            &[benchmark, "--set", "tiny", "--daf", "./peer"],
            published,
            &peer,
        );
        assert!(passed == passes && printed.contains(expected), "{printed}");
    }
}

fn a_baseline_must_give_the_same_counts_but_may_take_other_steps() {
    // This build, with what it saves edited. The fifth argument is the folder of `--out`.
    let edited = |edit: &str| {
        let binary = env!("CARGO_BIN_EXE_seine-benchmarks");
        format!(
            r#"'{binary}' "$@" && sed -E '{edit}' "$5/peers.json" > edited && mv edited "$5/peers.json""#
        )
    };
    let slow = r#"s/"seconds":[^,]*/"seconds":1000/g"#;
    for (baseline, passes, expected) in [
        (edited(""), true, "The steps are the same."),
        (edited(slow), true, "counting |  |  |  | 0.000× |"),
        (edited(r#"s/"steps":/&9/g"#), true, "steps differ on 4"),
        (edited(r#"s/"count":/&9/"#), false, "a.graph: the counts"),
        (edited(r#"s/"count":6/"count":null/g"#), false, "no query"),
        (edited("s/a.graph/z.graph/"), false, "different queries"),
        ("echo broken >&2; exit 1".into(), false, "failed: broken"),
        ("exit 0".into(), false, "cannot read the measurements"),
    ] {
        let arguments = [
            "peers",
            "--set",
            "tiny:3",
            "--baseline",
            "./peer",
            "--rounds",
            "2",
        ];
        let (passed, printed) = run(&arguments, 6, &baseline);
        assert!(passed == passes && printed.contains(expected), "{printed}");
    }
}
