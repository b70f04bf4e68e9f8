//! Tests of the formats with one vertex or edge a line: edge lists, `.graph` and `.grf`.

use seine_formats::GraphFormat;

use crate::support::{assert_refused, edges, lines, read, read_with};

#[test]
fn the_third_column_decides_between_a_weight_and_a_target() {
    for (list, expected) in [
        ("# Directed\n% x\n1 2\n\n2\t 01 \n", ["1-[]->2", "2-[]->01"]),
        ("a b {}\nb c {}\n", ["a-[]->b", "b-[]->c"]),
        ("a,b\nb,c\n", ["a-[]->b", "b-[]->c"]),
        (
            "a\tb\t1\nb\tc\t2\n",
            ["a-[ weight=1]->b", "b-[ weight=2]->c"],
        ),
        (
            "a b 1\nb c 0.5\n",
            ["a-[ weight=1.0]->b", "b-[ weight=0.5]->c"],
        ),
        (
            "a\tT\t1\nNew York\tU\tc\n",
            ["New York-[:U]->c", "a-[:T]->1"],
        ),
        ("a\tb\nid\tc\n", ["a-[]->b", "id-[]->c"]),
        ("source target\na b\nb c\n", ["a-[]->b", "b-[]->c"]),
    ] {
        assert_eq!(edges(&read("e.txt", list).graph), expected, "{list}");
    }
}

#[test]
fn undirected_a_pair_listed_both_ways_is_one_edge() {
    let undirected = |name, list: &str| {
        edges(
            &read_with(&[(name, list)], |options| options.undirected = true)
                .unwrap()
                .graph,
        )
    };
    assert_eq!(
        undirected("e.txt", "a b\nb a\na b\nc c\nc c\n"),
        ["a-[]-b", "a-[]-b", "c-[]-c", "c-[]-c"]
    );
    assert_eq!(
        undirected("e.txt", "a\tT\tb\nb\tT\ta\nb\tU\ta\n"),
        ["a-[:T]-b", "a-[:U]-b"]
    );
    assert_eq!(
        undirected("g.grf", "2\n0 1\n1 1\n1\n0 1\n1\n1 0\n"),
        ["0-[]-1"]
    );
    assert_eq!(
        undirected("e.csv", "from,to\na,b\nb,a\n"),
        ["a-[]-b", "a-[]-b"]
    );
}

#[test]
fn a_table_without_a_header_is_an_edge_list_only_if_its_first_row_is_an_edge() {
    let loaded = read("t.tsv", "a\tT\tb\nb\tT\tc\n");
    assert_eq!(edges(&loaded.graph), ["a-[:T]->b", "b-[:T]->c"]);
    assert_eq!(
        loaded.warnings,
        ["t.tsv: no header, so read as an edge list"]
    );
    assert_refused(
        "t.csv",
        "a,b\n",
        "t.csv, line 1: the header `a,b` has neither",
    );
    let forced = read_with(&[("t.csv", "a,b\n")], |options| {
        options.format = Some(GraphFormat::EdgeList)
    });
    assert_eq!(edges(&forced.unwrap().graph), ["a-[]->b"]);
}

#[test]
fn graph_and_grf_are_known_by_extension_or_content() {
    for name in ["g.graph", "g.txt", "g"] {
        let text = "t 2 2\nv 0 7 3\nv 1 8\ne 1 0 0\ne 1 1\n";
        assert_eq!(lines(name, text), ["(0:7)", "(1:8)", "0-[:0]-1", "1-[]-1"]);
    }
    for name in ["g.grf", "g.txt", "g"] {
        let text = "# two\n2\n0 7\n1 8\n\n0\n2\n1 0\n1 1 5\n";
        assert_eq!(
            lines(name, text),
            ["(0:7)", "(1:8)", "1-[:5]->1", "1-[]->0"]
        );
    }
}

#[test]
fn faults_are_given_with_their_line() {
    for (name, text, message) in [
        ("e.txt", "a b\nc\n", "line 2: expected two ids"),
        (
            "e.txt",
            "a b\nc d 1\n",
            "line 2: the line has 3 columns, and the first has 2",
        ),
        ("e.txt", "a knows b\n", "line 1: `b` is not a weight"),
        (
            "g.graph",
            "t 1000000000000 1\nv 0 0\n",
            "line 1: the header promises 1000000000000 vertices",
        ),
        (
            "g.graph",
            "t 1 1\nv 0 0\ne 0 1\n",
            "line 3: the vertex `1` is not listed above",
        ),
        (
            "g.graph",
            "v 0 0\nv 0 1\n",
            "line 2: the vertex `0` is listed twice",
        ),
        (
            "g.graph",
            "t # 0\nv 0 0\nt # 1\nv 0 0\n",
            "line 3: a second graph starts here",
        ),
        (
            "g.grf",
            "1000000000000\n0 1\n",
            "line 2: the file ends here",
        ),
        (
            "g.grf",
            "1\n0 1\n2\n0 0\n",
            "line 4: the file ends here, and its counts promise 1 more edge",
        ),
        (
            "g.grf",
            "1\n0 1\n0\n0 0\n",
            "line 4: expected the end of the file",
        ),
    ] {
        assert_refused(name, text, &format!("{name}, {message}"));
    }
}

#[test]
fn skipping_every_line_is_an_error() {
    let result = read_with(&[("e.txt", "a\nb\n")], |options| {
        options.skip_bad_lines = true
    });
    assert!(result.unwrap_err().starts_with("no line could be read"));
}

#[test]
fn ambiguous_readings_are_reported() {
    for (list, warning) in [
        ("u v\n1 2\n", "e.txt: `u v` is read as an edge"),
        (
            "a b 1\nb a 2\nb c 1\nc b 1\n",
            "kept the first weight of 1 pair with",
        ),
        ("1\tT\t2\n", "e.txt: the third column is all numbers"),
        (
            "1\t2\t3\n1\t3\t4\n2\t3\t?\n",
            "e.txt: read as `source type target`, because `?`",
        ),
    ] {
        let loaded = read_with(&[("e.txt", list)], |options| options.undirected = true).unwrap();
        assert!(
            matches!(&loaded.warnings[..], [only] if only.starts_with(warning)),
            "{list}"
        );
    }
}
