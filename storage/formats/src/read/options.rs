//! The options for reading graph files: what a user can say that the files do not say themselves.

use std::str::FromStr;

use super::format::GraphFormat;

/// How to read graph files. With the default, everything is inferred from the files.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Makes the graph undirected, whatever the files state.
    pub undirected: bool,
    /// The format of every file.
    pub format: Option<GraphFormat>,
    /// The encoding of files without a byte-order mark, by its WHATWG label.
    pub encoding: Option<String>,
    /// What separates a number from its fraction in tables.
    pub decimal_mark: Option<DecimalMark>,
    /// Column names to recognise besides the usual ones.
    pub columns: ColumnNames,
    /// What relative IRIs in Turtle are resolved against.
    pub base_iri: Option<String>,
    /// Leaves out lines that cannot be read, and reports them in the warnings.
    pub skip_bad_lines: bool,
    /// The most bytes that a file may have, once it is unpacked.
    pub max_bytes: Option<u64>,
}

/// The user's own names for the id, label, source, target and type columns of tables.
///
/// A name applies to the tables that have such a column. It is an error if no table has.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ColumnNames {
    /// The id of a vertex or of an edge.
    pub id: Vec<String>,
    /// The labels of a vertex.
    pub labels: Vec<String>,
    /// Where an edge starts.
    pub source: Vec<String>,
    /// Where an edge ends.
    pub target: Vec<String>,
    /// The type of an edge.
    pub edge_type: Vec<String>,
}

/// What separates a number from its fraction. The other mark may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl FromStr for DecimalMark {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("expected point or comma".to_owned()),
        }
    }
}
