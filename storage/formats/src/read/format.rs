//! The formats of graph files, and how to recognise one by its name, its extension or its content.

use std::path::Path;
use std::str::FromStr;

use super::lines::line_content;

/// A format of graph files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphFormat {
    /// A vertex or edge table with a header: CSV, TSV or the like.
    Table,
    /// Two to four columns without a header.
    EdgeList,
    /// `.graph`, whose lines start with `t`, `v` and `e`.
    TveGraph,
    /// VF3's text format.
    Grf,
    /// GraphML.
    GraphMl,
    /// RDF as N-Triples.
    NTriples,
    /// RDF as Turtle.
    Turtle,
}

impl FromStr for GraphFormat {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "csv" | "tsv" => Self::Table,
            "edges" | "txt" | "edgelist" => Self::EdgeList,
            "graph" => Self::TveGraph,
            "grf" => Self::Grf,
            "graphml" => Self::GraphMl,
            "nt" | "ntriples" => Self::NTriples,
            "ttl" | "turtle" => Self::Turtle,
            _ => return Err("expected csv, tsv, edges, graph, grf, graphml, nt or ttl".to_owned()),
        })
    }
}

impl GraphFormat {
    /// The format that a file's extension stands for, before any `.gz`.
    pub fn of_path(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
        let (_, extension) = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?;
        extension.parse().ok()
    }

    /// Recognises a format from `head`, the start of a file. `None` leaves a table or an edge list,
    /// since those have no signature.
    pub(super) fn of_content(head: &str) -> Option<Self> {
        let mut lines = head.lines().filter_map(line_content);
        let (first, second) = (lines.next()?, lines.next().unwrap_or(""));
        let starts = |line: &str, word: &str| {
            (line.split_whitespace().next()).is_some_and(|first| first.eq_ignore_ascii_case(word))
        };
        let is_directive = starts(first, "@prefix")
            || starts(first, "@base")
            || (starts(first, "prefix") || starts(first, "base")) && first.contains('<');
        let is_triple =
            (first.starts_with('<') || first.starts_with("_:")) && first.ends_with(['.', ';', ',']);
        if first.starts_with('<') && (head.contains("<graphml") || head.contains(":graphml")) {
            Some(Self::GraphMl)
        } else if is_directive || is_triple {
            // N-Triples is a subset of Turtle.
            Some(Self::Turtle)
        } else if starts(first, "t") && starts(second, "v") && second.split_whitespace().count() > 2
        {
            Some(Self::TveGraph)
        } else if first.parse::<u64>().is_ok() && starts(second, "0") {
            Some(Self::Grf)
        } else {
            None
        }
    }
}
