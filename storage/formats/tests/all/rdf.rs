//! Tests of how RDF triples become a property graph.

use crate::support::{assert_refused, describe, edges, lines, read, read_with};

const PREFIXES: &str = "@prefix : <x:> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix foaf: <http://xmlns.com/foaf/0.1/> . @prefix schema: <https://schema.org/> .\n";

#[test]
fn triples_become_labels_names_properties_and_edges() {
    let text = format!(
        "{PREFIXES}:a a foaf:Person; rdfs:label 'Ada'; :age 36; :tall 1.7; :ok true; :code '007';
         :big 99999999999999999999; foaf:knows :b, :b ."
    );
    for name in ["g.ttl", "g"] {
        assert_eq!(
            lines(name, &text),
            [
                r#"("x:a":Person age=36 big='99999999999999999999' code='007' name='Ada' ok=true tall=1.7)"#,
                r#"("x:b")"#,
                r#""x:a"-[:knows]->"x:b""#,
            ]
        );
    }
}

#[test]
fn iris_with_one_local_name_stay_apart() {
    let text = format!(
        "{PREFIXES}[] a foaf:Person, schema:Person, <a:v/1/T>, <a:v/2/T>; rdfs:label 'A'; foaf:name 'B' ."
    );
    let loaded = read("g.ttl", text);
    assert_eq!(
        describe(&loaded.graph),
        [r#"("_:b1":"a:v/1/T":"a:v/2/T":foaf_Person:schema_Person foaf_name='B' name='A')"#]
    );
    assert!(
        loaded.warnings[0].ends_with("a:v/1/T, a:v/2/T, foaf_Person, foaf_name, schema_Person")
    );
}

#[test]
fn of_several_literals_the_same_one_is_kept_in_any_order() {
    for labels in [
        "'Wien'@de, 'Vienna'@en, 'Bécs'@hu",
        "'Bécs'@hu, 'Vienna'@en, 'Wien'@de, 'Wien'@de",
    ] {
        let loaded = read("g.ttl", format!("{PREFIXES}:v rdfs:label {labels} ."));
        assert_eq!(describe(&loaded.graph), [r#"("x:v" name='Vienna')"#]);
        assert!(loaded.warnings[0].contains("2 further literals"));
    }
}

#[test]
fn blank_nodes_belong_to_their_file() {
    let triple = "_:n <x:p> _:n .";
    let graph = read_with(&[("1.nt", triple), ("2.nt", triple)], |_| {})
        .unwrap()
        .graph;
    assert_eq!(
        edges(&graph),
        [r#""_:b1"-[:p]->"_:b1""#, r#""_:b2"-[:p]->"_:b2""#]
    );
}

#[test]
fn relative_iris_and_surrogate_pairs_are_read() {
    let text = r#"<#a> <p> "\uD83D\uDE00 \\uD83D" ."#;
    assert_eq!(
        lines("my graph.ttl", text),
        [r#"("file:///my_graph.ttl#a" p='😀 \uD83D')"#]
    );
}

#[test]
fn a_bad_statement_is_refused_at_its_line_or_skipped() {
    let text = "<x:a> <x:p> <x:b> .\n<x:c> <x:p> oops .\n<x:b> <x:p> <x:a> .\n";
    for name in ["g.nt", "g.ttl"] {
        assert_refused(name, text, &format!("{name}, line 2: "));
        let loaded = read_with(&[(name, text)], |options| options.skip_bad_lines = true).unwrap();
        assert_eq!(
            (loaded.graph.vertex_count(), loaded.graph.edge_count()),
            (2, 2)
        );
        assert_refused(
            name,
            "<x:a> <x:p> <x:b> .\n<x:a> <x:p>",
            &format!("{name}, line 2: "),
        );
    }
}
