//! The import in progress, to which the reader of every format adds vertices, edges and warnings.

use std::fmt::Display;
use std::io::BufRead;
use std::path::PathBuf;

use seine_engine::{Direction, EdgeHandle, Graph, GraphBuilder, ValueRef, VertexHandle};

use super::error::{ReadError, counted};
use super::lines::{BAD_ENCODING, append_line};
use super::options::ReadOptions;

/// How many skipped lines get a warning of their own. The rest are only counted.
const MAX_SKIP_WARNINGS: u64 = 10;

/// A graph that was read from files, with the warnings that reading them raised.
#[derive(Debug)]
#[non_exhaustive]
pub struct LoadedGraph {
    /// The graph.
    pub graph: Graph,
    /// What was assumed, left out or skipped. The user should see these.
    pub warnings: Vec<String>,
}

/// A vertex or an edge of the graph being built: whatever a property can belong to.
#[derive(Clone, Copy, Debug)]
pub(super) enum ElementHandle {
    Vertex(VertexHandle),
    Edge(EdgeHandle),
}

/// An import in progress: the graph as far as it has been read, the current file and line, and the
/// warnings so far.
///
/// The graph is built only by [`Self::finish`], so an import that fails leaves nothing behind.
pub(super) struct GraphImport<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) builder: GraphBuilder,
    /// The file and line being read.
    pub(super) file: PathBuf,
    pub(super) line: u64,
    pub(super) skipped_lines: u64,
    /// The first direction that a file declared, with that file and line.
    declared_direction: Option<(Direction, PathBuf, u64)>,
    warnings: Vec<String>,
}

impl<'a> GraphImport<'a> {
    pub(super) fn new(options: &'a ReadOptions) -> Self {
        Self {
            options,
            builder: GraphBuilder::new(),
            file: PathBuf::new(),
            line: 0,
            skipped_lines: 0,
            declared_direction: None,
            warnings: Vec::new(),
        }
    }

    /// The vertex with this id, which is added if it is new.
    #[inline]
    pub(super) fn vertex(&mut self, id: &str) -> Result<VertexHandle, String> {
        self.builder.vertex(id).map_err(|error| error.to_string())
    }

    #[inline]
    pub(super) fn edge(
        &mut self,
        source: VertexHandle,
        target: VertexHandle,
        edge_type: Option<&str>,
    ) -> Result<EdgeHandle, String> {
        (self.builder.edge(source, target, edge_type)).map_err(|error| error.to_string())
    }

    #[inline]
    pub(super) fn edge_by_ids(
        &mut self,
        source: &str,
        target: &str,
        edge_type: Option<&str>,
    ) -> Result<EdgeHandle, String> {
        (self.builder.edge_by_ids(source, target, edge_type)).map_err(|error| error.to_string())
    }

    pub(super) fn set_property(&mut self, element: ElementHandle, key: &str, value: ValueRef<'_>) {
        match element {
            ElementHandle::Vertex(vertex) => self.builder.set_vertex_property(vertex, key, value),
            ElementHandle::Edge(edge) => self.builder.set_edge_property(edge, key, value),
        }
    }

    /// Records that the current line declares edges to be directed or undirected. Fails if an
    /// earlier line declared the opposite, unless the user asked for an undirected graph.
    pub(super) fn declare_direction(&mut self, direction: Direction) -> Result<(), ReadError> {
        let (first, file, line) = (self.declared_direction)
            .get_or_insert_with(|| (direction, self.file.clone(), self.line));
        if *first == direction || self.options.undirected {
            return Ok(());
        }
        let (here, there) = match direction {
            Direction::Directed => ("directed", "undirected"),
            Direction::Undirected => ("undirected", "directed"),
        };
        let cause = format!(
            "edges are {here} here but {there} at {}, line {line}; a graph is one or the other, \
             and --undirected reads all as undirected",
            file.display()
        );
        Err(ReadError::at(self.line, cause))
    }

    /// The graph's direction as far as it is known: the user's choice, else the files', else
    /// directed.
    pub(super) fn direction(&self) -> Direction {
        match self.declared_direction {
            _ if self.options.undirected => Direction::Undirected,
            Some((direction, ..)) => direction,
            None => Direction::Directed,
        }
    }

    /// Calls `read` for each line, including its `\n`. An error from `read` goes to
    /// [`Self::reject_line`] and may be skipped, so `read` must add nothing to the graph when it
    /// fails.
    pub(super) fn for_each_line(
        &mut self,
        input: &mut impl BufRead,
        mut read: impl FnMut(&mut Self, &str) -> Result<(), String>,
    ) -> Result<(), ReadError> {
        let mut line = Vec::new();
        self.line = 1;
        while append_line(input, self.line, &mut line)? {
            let text = str::from_utf8(&line).map_err(|_| BAD_ENCODING.to_owned());
            if let Err(cause) = text.and_then(|text| read(self, text)) {
                self.reject_line(cause)?;
            }
            self.line += 1;
            line.clear();
        }
        Ok(())
    }

    /// Reports that the current line is bad. This is an error, unless the user chose to skip bad
    /// lines.
    pub(super) fn reject_line(&mut self, cause: impl Display) -> Result<(), ReadError> {
        if !self.options.skip_bad_lines {
            return Err(ReadError::at(self.line, cause));
        }
        self.skipped_lines += 1;
        if self.skipped_lines <= MAX_SKIP_WARNINGS {
            self.warn_at_line(format!("skipped: {cause}"));
        }
        Ok(())
    }

    pub(super) fn warn(&mut self, warning: impl Display) {
        self.warnings.push(warning.to_string());
    }

    pub(super) fn warn_at_line(&mut self, warning: impl Display) {
        self.warn(ReadError::at(self.line, warning).in_file(&self.file));
    }

    pub(super) fn warn_in_file(&mut self, warning: impl Display) {
        self.warn(ReadError::new(warning).in_file(&self.file));
    }

    /// Builds the graph. Fails if lines were skipped and nothing at all was read.
    pub(super) fn finish(mut self) -> Result<LoadedGraph, ReadError> {
        if self.skipped_lines > 0 {
            self.warn(format!(
                "skipped {}",
                counted(self.skipped_lines, "bad line")
            ));
            if self.builder.vertex_count() + self.builder.edge_count() == 0 {
                let report = self.warnings.join("\n");
                return Err(ReadError::new(format!("no line could be read\n{report}")));
            }
        }
        let direction = self.direction();
        Ok(LoadedGraph {
            graph: self.builder.build(direction),
            warnings: self.warnings,
        })
    }
}
