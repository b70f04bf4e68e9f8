//! The neighbour label frequency (NLF) filter: for each label, a candidate needs at least as many
//! neighbours with it as its query vertex has.

use std::ops::Range;

use crate::graph::AdjacencySide;
use crate::matcher::query::{Query, ranges_contain};

/// The NLF test of one query vertex. The default passes every data vertex.
#[derive(Clone, Debug, Default)]
pub(super) struct LabelFrequencyTest(Vec<LabelRequirement>);

/// A candidate needs `count` neighbours with `label`, in its adjacency lists on these `sides`.
#[derive(Clone, Debug)]
struct LabelRequirement {
    label: u32,
    sides: &'static [AdjacencySide],
    /// The data vertices with the label.
    ranges: Vec<Range<u32>>,
    count: usize,
}

impl LabelFrequencyTest {
    pub(super) fn of(query: &Query, vertex: usize) -> Self {
        let graph = query.graph();
        let mut requirements: Vec<LabelRequirement> = Vec::new();
        for expand in query.expands(vertex) {
            let is_directed = graph.topology.is_directed();
            let sides = if is_directed {
                expand.sides()
            } else {
                graph.topology.sides()
            };
            for &label in query.vertices[expand.to].leading_labels() {
                match (requirements.iter_mut())
                    .find(|requirement| requirement.label == label && requirement.sides == sides)
                {
                    Some(requirement) => requirement.count += usize::from(query.is_injective()),
                    None => requirements.push(LabelRequirement {
                        label,
                        sides,
                        ranges: (graph.labels.classes_with(&[label]))
                            .map(|class| class.vertices.clone())
                            .collect(),
                        count: 1,
                    }),
                }
            }
        }
        Self(requirements)
    }

    pub(super) fn fits(&self, query: &Query, vertex: u32, work: &mut u64) -> bool {
        self.0.iter().all(|requirement| {
            let lists = (requirement.sides.iter())
                .map(|&side| query.graph.topology.adjacency(side).neighbours(vertex));
            lists
                .map(|list| requirement.count_in(query, list, work))
                .sum::<usize>()
                >= requirement.count
        })
    }
}

impl LabelRequirement {
    /// Counts the vertices of `list` that have the label. It may stop once there are enough.
    fn count_in(&self, query: &Query, list: &[u32], work: &mut u64) -> usize {
        *work += self.ranges.len().min(list.len()) as u64;
        if self.ranges.len() <= list.len() {
            return (self.ranges.iter())
                .map(|range| query.kernels.window(list, range).len())
                .sum();
        }
        let has_label = |&&vertex: &&u32| ranges_contain(&self.ranges, vertex);
        list.iter().filter(has_label).take(self.count).count()
    }
}
