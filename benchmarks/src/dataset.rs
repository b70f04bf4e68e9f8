//! A published data set: `NAME/NAME.graph`, `NAME/queries/KIND_SIZE_N.graph` and `NAME/counts.tsv`.

use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use seine_engine::{Graph, pattern_text};
use seine_storage::{ReadOptions, read_graph};

/// A data set, and optionally one size of its patterns: `yeast` or `yeast:32`.
#[derive(Clone, Debug)]
pub(crate) struct Selection {
    name: String,
    size: Option<usize>,
}

impl FromStr for Selection {
    type Err = std::num::ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, size) = match text.split_once(':') {
            Some((name, size)) => (name, Some(size.parse()?)),
            None => (text, None),
        };
        let name = name.to_owned();
        Ok(Self { name, size })
    }
}

pub(crate) struct PatternFile {
    pub(crate) name: String,
    pub(crate) path: PathBuf,
    pub(crate) text: String,
}

pub(crate) struct Dataset {
    pub(crate) name: String,
    pub(crate) graph_path: PathBuf,
    pub(crate) graph: Arc<Graph>,
    pub(crate) patterns: Vec<PatternFile>,
}

impl Dataset {
    /// Reads the graph, and the selected patterns in the order of their names.
    pub(crate) fn load(data: &Path, Selection { name, size }: &Selection) -> Result<Self> {
        let graph_path = data.join(name).join(format!("{name}.graph"));
        let graph = Arc::new(read(&graph_path)?);
        let folder = data.join(name).join("queries");
        let mut patterns = Vec::new();
        for entry in fs::read_dir(&folder).with_context(|| folder.display().to_string())? {
            let entry = entry?;
            let pattern = read(&entry.path())?;
            if size.is_none_or(|size| size == pattern.vertex_count()) {
                patterns.push(PatternFile {
                    name: entry.file_name().to_string_lossy().into_owned(),
                    path: entry.path(),
                    text: pattern_text(&pattern, &graph),
                });
            }
        }
        patterns.sort_by(|a, b| a.name.cmp(&b.name));
        let name = size.map_or_else(|| name.clone(), |size| format!("{name} {size}"));
        ensure!(!patterns.is_empty(), "{name} has no patterns");
        Ok(Self {
            name,
            graph_path,
            graph,
            patterns,
        })
    }

    pub(crate) fn pattern_names(&self) -> Vec<String> {
        self.patterns.iter().map(|file| file.name.clone()).collect()
    }

    /// The published count of each pattern that has one.
    pub(crate) fn published_counts(&self) -> Result<foldhash::HashMap<String, u64>> {
        let path = self.graph_path.with_file_name("counts.tsv");
        let table = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
        let row = |line: &str| {
            let (name, count) = line.split_once('\t')?;
            Some((name.to_owned(), count.parse().ok()?))
        };
        (table.lines().skip(1))
            .map(|line| row(line).with_context(|| format!("{}: bad row {line:?}", path.display())))
            .collect()
    }
}

fn read(path: &Path) -> Result<Graph> {
    Ok(read_graph(&[path], &ReadOptions::default())?.graph)
}
