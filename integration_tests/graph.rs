//! Tests `seine graph`, and how `-g` finds a graph.

use serde_json::json;

use crate::support::{GROUPS, PAIRS, TestFolder};

const COUNT_PAIRS: [&str; 4] = ["--count", "--format", "json", "(a)--(b)"];

fn count_pairs(folder: &TestFolder, graph: &[&str]) -> u64 {
    let responses = folder
        .run(&[&["query"], graph, &COUNT_PAIRS].concat())
        .json_lines();
    responses[0]["count"].as_u64().unwrap()
}

#[test]
fn a_graph_is_imported_described_queried_and_dropped() {
    let folder = TestFolder::new();
    folder.write("v.csv", "id,labels,age\n0,Person,36\n");
    let imported = folder.run(&[
        "graph",
        "import",
        "g",
        "groups.csv",
        "v.csv",
        "--undirected",
    ]);
    assert_eq!(
        imported.success(),
        "imported g (version 1): undirected, 120 vertices, 6840 edges\n"
    );
    assert!(
        folder
            .run(&["graph", "list"])
            .success()
            .contains("\ng     1        undirected  120")
    );
    let info = &folder
        .run(&["graph", "info", "g", "--format", "json"])
        .json_lines()[0];
    assert_eq!(info["labels"], json!({"Person": 1}));
    assert_eq!(
        info["vertex_properties"],
        json!({"age": {"count": 1, "kinds": ["integer"]}})
    );
    assert_eq!(count_pairs(&folder, &["-g", "g"]), PAIRS);
    assert_eq!(count_pairs(&folder, &[]), PAIRS);
    (folder.run(&["query", "-g", "g", "--undirected", "(a)"]))
        .assert_refused(2, "do not apply to a stored graph");
    (folder.run(&["query", "-g", "h", "(a)"])).assert_refused(2, "holds g");

    assert_eq!(folder.run(&["graph", "drop", "g"]).success(), "dropped g\n");
    (folder.run(&["graph", "drop", "g"])).assert_refused(2, "no graph is named `g`");
}

#[test]
fn a_failed_import_changes_nothing() {
    let folder = TestFolder::new();
    folder.write("bad.csv", "source,target\na,b\nc\n");
    folder
        .run(&["graph", "import", "g", "groups.csv"])
        .success();
    (folder.run(&["graph", "import", "g", "bad.csv"]))
        .assert_refused(2, "bad.csv, line 3: the row has 1 cell");
    assert_eq!(count_pairs(&folder, &["-g", "g"]), PAIRS);

    let skipping = folder.run(&["graph", "import", "g", "bad.csv", "--skip-bad-lines"]);
    assert!(
        skipping
            .stderr
            .starts_with("warning: bad.csv, line 3: skipped")
    );
    assert_eq!(
        skipping.success(),
        "imported g (version 2): directed, 2 vertices, 1 edge\n"
    );
}

#[test]
fn an_export_is_the_same_graph_and_overwrites_only_when_told() {
    let folder = TestFolder::new();
    folder
        .run(&[&["graph", "import", "g"], &GROUPS[1..]].concat())
        .success();
    for path in ["tables", "g.graphml"] {
        folder.run(&["graph", "export", "g", path]).success();
        let responses = folder.run(&[
            "query",
            "-g",
            path,
            "--count",
            "--format",
            "json",
            "(a)-->(b)",
        ]);
        assert_eq!(responses.json_lines()[0]["count"], PAIRS);
        (folder.run(&["graph", "export", "g", path])).assert_refused(2, "--force replaces it");
        folder
            .run(&["graph", "export", "g", path, "--force"])
            .success();
    }
}

#[test]
fn a_bare_name_is_the_stored_graph_and_a_path_is_the_file() {
    let folder = TestFolder::new();
    folder.write("g", "a b\n");
    assert_eq!(count_pairs(&folder, &["-g", "g"]), 2);
    folder
        .run(&["graph", "import", "g", "groups.csv"])
        .success();
    assert_eq!(count_pairs(&folder, &["-g", "g"]), PAIRS);
    assert_eq!(count_pairs(&folder, &["-g", "./g"]), 2);
}

#[test]
fn a_pattern_file_is_text_or_a_graph() {
    let folder = TestFolder::new();
    for (name, pattern) in [
        ("p.txt", "\u{feff}MATCH (a)--(b)\r\n"),
        ("p.txt", "# (both ways)\na b\nb a\n"),
        ("p.csv", "from,to\na,b\n"),
    ] {
        folder.write(name, pattern);
        let flags = ["--count", "--format", "json", "--pattern-file", name];
        let responses = folder
            .run(&[&["query"], &GROUPS[..], &flags].concat())
            .json_lines();
        assert_eq!(responses[0]["count"], PAIRS, "{pattern}");
    }
}
