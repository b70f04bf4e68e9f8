//! Helpers that read files given as strings, and describe the graph as sorted lines of text to
//! compare.

use seine_engine::{Direction, Graph, ValueRef};
use seine_formats::{LoadedGraph, ReadOptions, read_graph};

/// Reads files given as names and contents. Messages lose the temporary folder's path.
pub(crate) fn read_with(
    files: &[(&str, impl AsRef<[u8]>)],
    configure: impl FnOnce(&mut ReadOptions),
) -> Result<LoadedGraph, String> {
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<_> = files
        .iter()
        .map(|(name, _)| folder.path().join(name))
        .collect();
    for (path, (_, content)) in paths.iter().zip(files) {
        std::fs::write(path, content).unwrap();
    }
    let mut options = ReadOptions::default();
    configure(&mut options);
    let prefix = folder.path().join("").display().to_string();
    let mut loaded =
        read_graph(&paths, &options).map_err(|error| error.to_string().replace(&prefix, ""))?;
    for warning in &mut loaded.warnings {
        *warning = warning.replace(&prefix, "");
    }
    Ok(loaded)
}

pub(crate) fn read(name: &str, content: impl AsRef<[u8]>) -> LoadedGraph {
    read_with(&[(name, content)], |_| {}).unwrap_or_else(|error| panic!("{error}"))
}

pub(crate) fn lines(name: &str, content: impl AsRef<[u8]>) -> Vec<String> {
    describe(&read(name, content).graph)
}

#[track_caller]
pub(crate) fn assert_refused(name: &str, content: impl AsRef<[u8]>, start: &str) {
    let message = read_with(&[(name, content)], |_| {}).map(drop).unwrap_err();
    assert!(message.starts_with(start), "{message}");
}

/// Every vertex, as `(id:Label key=value)`, then every edge, as `a-[id:TYPE key=value]->b`.
pub(crate) fn describe(graph: &Graph) -> Vec<String> {
    let vertices = graph.vertices().map(|vertex| {
        let labels = sorted(
            graph
                .labels(vertex)
                .map(|label| format!(":{}", shown(label))),
        )
        .concat();
        let id = shown(graph.vertex_id(vertex));
        format!(
            "({id}{labels}{})",
            properties(graph.vertex_properties(vertex))
        )
    });
    [sorted(vertices), edges(graph)].concat()
}

pub(crate) fn edges(graph: &Graph) -> Vec<String> {
    sorted(graph.edges().map(|edge| {
        let mut ends = [edge.source(), edge.target()].map(|end| shown(graph.vertex_id(end)));
        let mut arrow = "->";
        if graph.direction() == Direction::Undirected {
            ends.sort();
            arrow = "-";
        }
        let id = graph.edge_id(edge).map(shown).unwrap_or_default();
        let edge_type = graph
            .edge_type(edge)
            .map(|name| format!(":{}", shown(name)))
            .unwrap_or_default();
        let properties = properties(graph.edge_properties(edge));
        format!(
            "{}-[{id}{edge_type}{properties}]{arrow}{}",
            ends[0], ends[1]
        )
    }))
}

/// A name, in quotes if it could be confused with the text around it.
fn shown(name: &str) -> String {
    if name.is_empty() || name.contains([':', '"', '=']) {
        format!("{name:?}")
    } else {
        name.to_owned()
    }
}

fn properties<'a>(properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>) -> String {
    sorted(properties.map(|(key, value)| match value {
        ValueRef::Text(text) => format!(" {}='{text}'", shown(key)),
        value => format!(" {}={value}", shown(key)),
    }))
    .concat()
}

fn sorted(lines: impl Iterator<Item = String>) -> Vec<String> {
    let mut lines: Vec<String> = lines.collect();
    lines.sort();
    lines
}
