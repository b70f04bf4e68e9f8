//! Loads a data set in the layout that subgraph-matching papers publish: the graph in
//! `NAME/NAME.graph`, its patterns in `NAME/queries/KIND_SIZE_N.graph`, and their known counts in
//! `NAME/counts.tsv`.

use std::num::ParseIntError;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::{fmt, fs};

use anyhow::{Context, Result, ensure};
use seine_engine::{Graph, pattern_text};
use seine_formats::ReadOptions;
use seine_models::workload::{PatternDensity, PatternSampler};

const SAMPLED_PATTERNS: usize = 200;

/// The value of a `--set` flag: a data set's name, and optionally the numbers of vertices that its
/// patterns must have, as in `yeast`, `yeast:32` or `yeast:16-24`.
#[derive(Clone, Debug)]
pub(crate) struct DatasetSpec {
    name: String,
    sizes: Option<RangeInclusive<usize>>,
}

impl FromStr for DatasetSpec {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (name, sizes) = match text.split_once(':') {
            Some((name, sizes)) => (name, Some(parse_sizes(sizes)?)),
            None => (text, None),
        };
        let name = name.to_owned();
        Ok(Self { name, sizes })
    }
}

/// The text that [`FromStr`] reads back.
impl fmt::Display for DatasetSpec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, sizes } = self;
        match sizes {
            Some(sizes) => write!(formatter, "{name}:{}-{}", sizes.start(), sizes.end()),
            None => formatter.write_str(name),
        }
    }
}

/// Reads one size, such as `32`, or a range of them, such as `16-24`.
pub(crate) fn parse_sizes(text: &str) -> Result<RangeInclusive<usize>, ParseIntError> {
    let (least, most) = text.split_once('-').unwrap_or((text, text));
    Ok(least.parse()?..=most.parse()?)
}

/// One pattern of a data set, as the file that other matchers read and as Seine's pattern text.
pub(crate) struct PatternFile {
    pub(crate) name: String,
    /// Empty for a pattern that was sampled.
    pub(crate) path: PathBuf,
    pub(crate) text: String,
}

/// A loaded graph, and the patterns that a benchmark searches it for.
pub(crate) struct Dataset {
    pub(crate) name: String,
    pub(crate) graph_path: PathBuf,
    pub(crate) graph: Arc<Graph>,
    pub(crate) patterns: Vec<PatternFile>,
}

impl Dataset {
    /// Reads the graph, and the selected patterns in the order of their names. If the set has
    /// none, they are sampled.
    pub(crate) fn load(data: &Path, DatasetSpec { name, sizes }: &DatasetSpec) -> Result<Self> {
        let graph_path = data.join(name).join(format!("{name}.graph"));
        let graph = read_graph(&[&graph_path])?;
        let folder = data.join(name).join("queries");
        let patterns = match sizes {
            Some(sizes) if !folder.exists() => sample_patterns(&graph, sizes)?,
            _ => read_patterns(&folder, &graph, sizes.as_ref())?,
        };
        let name = match sizes.clone().map(RangeInclusive::into_inner) {
            Some((least, most)) if least < most => format!("{name} {least}-{most}"),
            Some((size, _)) => format!("{name} {size}"),
            None => name.clone(),
        };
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

fn read_patterns(
    folder: &Path,
    graph: &Graph,
    sizes: Option<&RangeInclusive<usize>>,
) -> Result<Vec<PatternFile>> {
    let mut patterns = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| folder.display().to_string())? {
        let entry = entry?;
        let pattern = read_graph(&[entry.path()])?;
        if sizes.is_none_or(|sizes| sizes.contains(&pattern.vertex_count())) {
            patterns.push(PatternFile {
                name: entry.file_name().to_string_lossy().into_owned(),
                path: entry.path(),
                text: pattern_text(&pattern, graph),
            });
        }
    }
    patterns.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(patterns)
}

/// Samples sparse and dense patterns by turns, as the published sets have both.
fn sample_patterns(graph: &Graph, sizes: &RangeInclusive<usize>) -> Result<Vec<PatternFile>> {
    let mut sampler = PatternSampler::new(graph, 1);
    let densities = [PatternDensity::Sparse, PatternDensity::Dense];
    let kinds = (sizes.clone()).flat_map(|size| densities.map(|density| (size, density)));
    let sample = |(number, (size, density))| {
        Ok(PatternFile {
            name: format!("sample {number}"),
            path: PathBuf::new(),
            text: sampler.sample(size, density)?,
        })
    };
    (1..=SAMPLED_PATTERNS)
        .zip(kinds.cycle())
        .map(sample)
        .collect()
}

pub(crate) fn read_graph(paths: &[impl AsRef<Path>]) -> Result<Arc<Graph>> {
    let loaded = seine_formats::read_graph(paths, &ReadOptions::default())?;
    Ok(Arc::new(loaded.graph))
}
