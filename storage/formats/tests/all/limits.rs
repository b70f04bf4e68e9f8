//! Tests of the limits on size, depth and expansion, with files just within each limit and just
//! past it.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::{read, read_with};

#[track_caller]
fn assert_past_limit(name: &str, content: impl AsRef<[u8]>, limit: &str) {
    for skips in [false, true] {
        let outcome = read_with(&[(name, &content)], |options| {
            options.skip_bad_lines = skips
        });
        let message = outcome.map(drop).unwrap_err();
        assert!(message.contains(limit), "{message}");
    }
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn table(columns: usize) -> String {
    let keys: String = (1..columns).map(|key| format!(",key{key}")).collect();
    format!("id{keys}\na{}\n", ",1".repeat(columns - 1))
}

#[test]
fn a_header_may_be_longer_than_the_first_block() {
    let graph = read("wide.csv", table(65_536)).graph;
    assert_eq!(graph.vertex_keys().count(), 65_535);
    assert!(graph.vertex_keys().any(|key| key == "key65535"));
    assert_past_limit("wide.csv", table(65_537), "more than 65,536 cells");
    let quoted = format!("id\n{}\n", "\"\",".repeat(70_000));
    assert_past_limit("wide.csv", quoted, "more than 65,536 cells");
}

/// Comparing each property with each label column would take a billion steps.
#[test]
fn a_header_of_many_label_columns_is_read_in_linear_time() {
    let keys: String = (0..32_000).map(|key| format!(",key{key}")).collect();
    let table = format!(
        ":ID{}{keys}\na{}\n",
        ",:LABEL".repeat(32_000),
        ",X".repeat(64_000)
    );
    let graph = read("wide.csv", table).graph;
    assert_eq!(graph.label_counts(), [("X", 1)]);
    assert_eq!(graph.vertex_keys().count(), 32_000);
}

#[test]
fn a_small_gzip_file_cannot_expand_to_a_huge_one() {
    let mebibyte = gzip(&format!("#{}\n", "-".repeat((1 << 20) - 2)));
    let file = |mebibytes| [gzip("a b\n"), mebibyte.repeat(mebibytes)].concat();
    assert_eq!(read("g.txt.gz", file(8)).graph.edge_count(), 1);
    assert_past_limit(
        "g.txt.gz",
        file(65),
        "unpacking makes the file over 256 times",
    );
}

#[test]
fn prefixes_and_defaults_cannot_expand_to_a_huge_file() {
    let long = "x".repeat(1 << 20);
    let turtle = format!(
        "@prefix : <a:{long}> .\n<a:s> <a:p> :o{} .",
        ",:o".repeat(300)
    );
    assert_past_limit("g.ttl", turtle, "over 256 times");
    let key = format!("<key id='k' for='node'><default>{long}</default></key>");
    let nodes: String = (0..300).map(|id| format!("<node id='{id}'/>")).collect();
    let graphml = format!("<graphml>{key}<graph>{nodes}</graph></graphml>");
    assert_past_limit("g.graphml", graphml, "over 256 times");
}

#[test]
fn turtle_nests_a_thousand_deep() {
    let nested = |depth| {
        format!(
            "<a:s> <a:p> {}1{} .",
            "[<a:p> ".repeat(depth),
            "]".repeat(depth)
        )
    };
    assert_eq!(read("g.ttl", nested(1000)).graph.edge_count(), 1000);
    assert_past_limit("g.ttl", nested(1001), "1,000 deep");
}

#[test]
fn brackets_in_strings_names_and_comments_nest_nothing() {
    let line = "<a:(> a:\\( \"[\\\"(\", '[', '''(\n[''', \"\"\"[\\\"\"\"(\"\"\" . # [\n";
    let graph = read("g.ttl", format!("@prefix a: <a:> .\n{}", line.repeat(1100))).graph;
    assert_eq!(graph.vertex_count(), 1);
}

#[test]
fn a_count_that_a_header_claims_is_not_allocated() {
    for (name, text) in [
        ("g.graph", "t 1000000000000 1000000000000\nv 0 0\n"),
        ("g.grf", "1000000000000\n0 0\n"),
    ] {
        let message = read_with(&[(name, text)], |_| {}).map(drop).unwrap_err();
        assert!(message.contains("promise"), "{message}");
    }
}

/// If the parser rescanned an open string or IRI for each of its lines, these files would take
/// minutes.
#[test]
fn what_turtle_leaves_open_is_read_once() {
    for opener in ["<", "\"", "'", "'''"] {
        let text = format!(
            "<a:s> <a:p> {opener}{}",
            format!("{}\n", "x".repeat(99)).repeat(100_000)
        );
        let message = read_with(&[("g.ttl", text)], |_| {}).map(drop).unwrap_err();
        assert!(message.contains("end of file"), "{message}");
    }
}
