//! Tests that a store and a backup from an earlier release still open. The fixtures are never
//! written again: a new format gets a new file beside them.
//!
//! Each holds the graph `things`, imported and then changed, and a model of each kind.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{FIXTURES, TestFolder, run_with_input};

fn assert_answers(folder: &TestFolder) {
    let ask = |request: Value| {
        let line = request.to_string();
        let response = run_with_input(&mut folder.seine(&["run"]), line.as_bytes()).json_lines();
        assert_eq!(response[0]["graph_version"], 3, "{}", response[0]);
        response[0].clone()
    };
    let count =
        |pattern: &str| ask(json!({"pattern": pattern, "output": "count"}))["count"].clone();
    assert_eq!([count("(a)"), count("(a)-[e]->(b)")], [40, 77]);

    let paid = "(a:band)-[p:paid]->(b) RETURN a.name, a.active, p.amount, b.born";
    let row = json!([{"a.name": "Blondie", "a.active": true, "p.amount": 9.5, "b.born": 1907}]);
    let plans = [
        ("order", json!({"order": "learned"})),
        ("oracle", json!({"oracle": "guide"})),
        ("l2p", json!({"rank": "l2p-fetch"})),
        ("scale", json!({"rank": "scale"})),
    ];
    for (kind, plan) in plans {
        let pattern = match plan.get("rank") {
            Some(_) => paid.replace(":band", " ~'Blondy'"),
            None => paid.to_owned(),
        };
        let response = ask(json!({"pattern": pattern, "plan": plan, "approximate": true}));
        assert_eq!(response["matches"], row, "{kind}");
        assert_eq!(response["stats"]["models"][kind], 1, "{kind}");
    }
}

#[test]
fn a_store_in_format_2_gives_its_answers() {
    let (folder, archive) = (TestFolder::new(), format!("{FIXTURES}/store-2.tar.gz"));
    let mut tar = Command::new("tar");
    run_with_input(
        tar.args(["xzf", &archive]).current_dir(folder.path("")),
        b"",
    )
    .success();
    assert_answers(&folder);
}

#[test]
fn a_backup_in_format_1_gives_its_answers() {
    let (folder, backup) = (TestFolder::new(), format!("{FIXTURES}/backup-1"));
    folder.run(&["store", "restore", &backup]).success();
    assert_answers(&folder);
}
