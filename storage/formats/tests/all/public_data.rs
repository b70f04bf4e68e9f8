//! Tests on public data sets and format samples, from the folder `../shared/data` beside the
//! workspace.

use std::path::{Path, PathBuf};

use seine_engine::Graph;
use seine_formats::{GraphFormat, ReadOptions, read_graph};

use crate::round_trip::assert_round_trips;
use crate::support::describe;

fn data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../../shared/data")
        .join(path)
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    entries
        .flat_map(|path| {
            if path.is_dir() {
                files_under(&path)
            } else {
                vec![path]
            }
        })
        .collect()
}

fn load(path: &Path, options: &ReadOptions) -> Graph {
    read_graph(&[path], options)
        .unwrap_or_else(|error| panic!("{error}"))
        .graph
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_sample_of_a_format_loads_and_round_trips() {
    let mut files = files_under(&data("formats"));
    files.retain(|file| GraphFormat::of_path(file).is_some());
    assert!(files.len() > 380);
    for file in files {
        assert_round_trips(&load(&file, &ReadOptions::default()));
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn every_benchmark_graph_and_pattern_loads() {
    let mut files = files_under(&data(""));
    files.retain(|file| {
        matches!(
            GraphFormat::of_path(file),
            Some(GraphFormat::TveGraph | GraphFormat::Grf)
        )
    });
    assert!(files.len() > 1000);
    for file in files {
        assert!(load(&file, &ReadOptions::default()).edge_count() > 0);
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn published_graphs_have_their_published_sizes_and_round_trip() {
    for (path, vertices, edges) in [
        ("air-routes", 3749, 57_645),
        ("freebase", 14_541, 302_721),
        ("nell", 75_492, 154_213),
        ("dbpedia", 56_374, 65_851),
        ("formats/snap", 7115, 103_689),
        ("formats/neo4j-matrix", 6, 9),
        ("formats/graphml/football.graphml", 115, 613),
        ("hprd-typed/hprd-typed.graph", 9303, 34_998),
    ] {
        let graph = load(&data(path), &ReadOptions::default());
        assert_eq!(
            (graph.vertex_count(), graph.edge_count()),
            (vertices, edges),
            "{path}"
        );
        assert_round_trips(&graph);
    }
}

#[test]
#[ignore = "needs ../shared/data"]
fn each_turtle_file_gives_the_graph_of_its_expected_triples() {
    let mut compared = 0;
    for turtle in files_under(&data("formats/turtle")) {
        let triples = turtle.with_extension("nt");
        if GraphFormat::of_path(&turtle) != Some(GraphFormat::Turtle) || !triples.exists() {
            continue;
        }
        let name = turtle.file_name().unwrap().to_str().unwrap();
        let folder = match name {
            "test-38.ttl" => "http://www.w3.org/2001/sw/DataAccess/df1/tests",
            _ => "https://w3c.github.io/rdf-tests/rdf/rdf11/rdf-turtle",
        };
        let mut options = ReadOptions::default();
        options.base_iri = Some(format!("{folder}/{name}"));
        let [found, expected] = [&turtle, &triples].map(|file| canonical(&load(file, &options)));
        assert_eq!(found, expected, "{name}");
        compared += 1;
    }
    assert!(compared > 100);
}

/// Describes a graph without the numbering of its blank nodes, by colour refinement: each is named
/// by a hash of its surroundings, in as many rounds as there are blank nodes.
fn canonical(graph: &Graph) -> Vec<String> {
    let lines = describe(graph);
    let ids = graph.vertices().map(|vertex| graph.vertex_id(vertex));
    let blanks: Vec<String> = ids
        .filter(|id| id.starts_with("_:"))
        .map(|id| format!("{id:?}"))
        .collect();
    let rename = |lines: Vec<String>, colours: &[u32]| {
        let colour = |line: String| {
            (blanks.iter().zip(colours)).fold(line, |line, (id, colour)| {
                line.replace(id, &colour.to_string())
            })
        };
        let mut lines: Vec<String> = lines.into_iter().map(colour).collect();
        lines.sort();
        lines
    };
    let mut colours = vec![0; blanks.len()];
    for _ in &blanks {
        let refined = blanks.iter().map(|id| {
            let around = lines
                .iter()
                .filter(|line| line.contains(id))
                .map(|line| line.replace(id, "self"));
            crc32fast::hash(rename(around.collect(), &colours).concat().as_bytes())
        });
        colours = refined.collect();
    }
    rename(lines, &colours)
}
