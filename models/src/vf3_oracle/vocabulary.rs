//! Maps each label and edge type to one of a fixed number of the embedder's input columns.

use seine_engine::Graph;
use serde::{Deserialize, Serialize};

/// The number of columns for labels. Edge types have as many.
pub(super) const COLUMNS: usize = 16;

/// The commonest labels and edge types of a graph, which get an input column each. Other names
/// share those columns by feature hashing.
///
/// It holds names, because their numbers change with the graph.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct LabelVocabulary {
    labels: Vec<String>,
    types: Vec<String>,
}

impl LabelVocabulary {
    pub(super) fn of(graph: &Graph) -> Self {
        let commonest = |mut counts: Vec<(&str, usize)>| {
            counts.sort_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
            let names = counts.into_iter().take(COLUMNS);
            names.map(|(name, _)| name.to_owned()).collect()
        };
        Self {
            labels: commonest(graph.label_counts()),
            types: commonest(graph.type_counts()),
        }
    }

    pub(super) fn label(&self, name: &str) -> u8 {
        column(&self.labels, name)
    }

    pub(super) fn edge_type(&self, name: &str) -> u8 {
        column(&self.types, name)
    }
}

fn column(names: &[String], name: &str) -> u8 {
    let listed = names.iter().position(|listed| listed == name);
    (listed.unwrap_or_else(|| crc32fast::hash(name.as_bytes()) as usize) % COLUMNS) as u8
}
