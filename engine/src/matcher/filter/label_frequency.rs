//! The neighbour label frequency test: enough neighbours with each label.

use std::ops::Range;

use crate::graph::AdjacencySide;
use crate::matcher::query::{Query, ranges_contain};

/// What one pattern vertex needs around it.
#[derive(Clone, Debug, Default)]
pub(super) struct LabelFrequencyTest(Vec<LabelRequirement>);

#[derive(Clone, Debug)]
struct LabelRequirement {
    label: u32,
    sides: &'static [AdjacencySide],
    /// The vertices with the label.
    ranges: Vec<Range<u32>>,
    count: usize,
}

impl LabelFrequencyTest {
    pub(super) fn of(query: &Query, vertex: usize) -> Self {
        let graph = query.graph();
        let mut needs: Vec<LabelRequirement> = Vec::new();
        for hop in query.expands(vertex) {
            let is_directed = graph.topology.is_directed();
            let sides = if is_directed {
                hop.sides()
            } else {
                graph.topology.sides()
            };
            for &label in &query.vertices[hop.to].labels {
                match (needs.iter_mut()).find(|need| need.label == label && need.sides == sides) {
                    Some(need) => need.count += usize::from(query.is_injective()),
                    None => needs.push(LabelRequirement {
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
        Self(needs)
    }

    pub(super) fn fits(&self, query: &Query, vertex: u32, work: &mut u64) -> bool {
        self.0.iter().all(|need| {
            let lists = (need.sides.iter())
                .map(|&side| query.graph.topology.adjacency(side).neighbours(vertex));
            lists
                .map(|list| need.count_in(query, list, work))
                .sum::<usize>()
                >= need.count
        })
    }
}

impl LabelRequirement {
    /// The neighbours with the label, counted at least as far as are needed.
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
