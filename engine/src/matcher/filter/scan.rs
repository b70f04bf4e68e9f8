//! The first phase of filtering: a resumable scan for the candidates of one query vertex.

use std::ops::Range;

use super::config::{FilterConfig, NeighbourhoodTest};
use super::label_frequency::LabelFrequencyTest;
use super::refinement::is_supported;
use super::set::{CandidateSet, RangeBitSet};
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Expand, Query};
use crate::progress::scan_work;

/// How many data vertices are tested between two checks of the budget.
const BATCH: usize = 32;

/// A scan in progress. It draws data vertices from a source, and keeps those that match the query
/// vertex.
#[derive(Clone, Debug)]
pub(super) struct CandidateScan {
    pub(super) vertex: usize,
    source: ScanSource,
    label_frequencies: LabelFrequencyTest,
    /// The candidates so far, ascending.
    pub(super) found: Vec<u32>,
}

/// Where a scan gets the data vertices to test.
#[derive(Clone, Debug)]
pub(super) enum ScanSource {
    /// The ranges of vertices with the right labels, reversed so that the next can be popped.
    Ranges(Vec<Range<u32>>),
    /// An ascending list, such as the result of an index seek.
    Listed { vertices: Vec<u32>, next: usize },
    /// The neighbours of the candidates of the query vertex `from`. They are first marked in a
    /// bitset, which sorts and deduplicates them, and the source then becomes `Listed`.
    Neighbours {
        from: usize,
        expand: Expand,
        next: usize,
        marked: RangeBitSet,
    },
}

impl CandidateScan {
    pub(super) fn new(
        query: &Query,
        config: FilterConfig,
        vertex: usize,
        source: ScanSource,
    ) -> Self {
        let label_frequencies = match config.neighbourhood {
            NeighbourhoodTest::LabelFrequency => LabelFrequencyTest::of(query, vertex),
            NeighbourhoodTest::Ignored | NeighbourhoodTest::Signature => {
                LabelFrequencyTest::default()
            }
        };
        Self {
            vertex,
            source,
            label_frequencies,
            found: Vec::new(),
        }
    }

    /// Tests one batch, or marks one vertex's neighbours. Returns false once the scan is finished.
    pub(super) fn advance(
        &mut self,
        query: &Query,
        config: FilterConfig,
        workspace: &mut FilterWorkspace,
    ) -> bool {
        let query_vertex = &query.vertices[self.vertex];
        let graph = query.graph();
        let start = self.found.len();
        let fits = |&vertex: &u32| {
            config.neighbourhood == NeighbourhoodTest::Ignored
                || query_vertex.fits_signature(graph, vertex)
        };
        match &mut self.source {
            ScanSource::Ranges(ranges) => {
                let Some(range) = ranges.last_mut() else {
                    return false;
                };
                self.found.extend(range.take(BATCH).filter(fits));
                ranges.pop_if(|range| range.start >= range.end);
            }
            ScanSource::Listed { vertices, next } => {
                let Some(batch) = vertices[*next..].chunks(BATCH).next() else {
                    return false;
                };
                *next += batch.len();
                let within = batch
                    .iter()
                    .copied()
                    .filter(|vertex| query_vertex.hull.contains(vertex));
                self.found.extend(within.filter(fits));
            }
            ScanSource::Neighbours {
                from,
                expand,
                next,
                marked,
            } => {
                let parents = workspace.sets[*from]
                    .as_ref()
                    .map_or(&[][..], CandidateSet::list);
                if let Some(&parent) = parents.get(*next) {
                    *next += 1;
                    let neighbours = expand.neighbours(
                        query,
                        parent,
                        &query_vertex.hull,
                        &mut workspace.scratch,
                    );
                    neighbours.iter().for_each(|&vertex| marked.insert(vertex));
                    workspace.work += scan_work(neighbours.len());
                } else {
                    let vertices = marked.to_list();
                    workspace.work += scan_work(vertices.len() + query_vertex.hull.len() / 64);
                    self.source = ScanSource::Listed { vertices, next: 0 };
                }
                return true;
            }
        }
        workspace.work += scan_work(BATCH);
        let mut kept = start;
        for at in start..self.found.len() {
            let vertex = self.found[at];
            self.found[kept] = vertex;
            kept += usize::from(self.passes(query, config, vertex, workspace));
        }
        self.found.truncate(kept);
        true
    }

    #[inline]
    fn passes(
        &self,
        query: &Query,
        config: FilterConfig,
        vertex: u32,
        workspace: &mut FilterWorkspace,
    ) -> bool {
        let query_vertex = &query.vertices[self.vertex];

        query.admits(query_vertex, vertex, &mut workspace.scratch.checks)
            && self
                .label_frequencies
                .fits(query, vertex, &mut workspace.work)
            && (!config.expands_neighbours || is_supported(query, self.vertex, vertex, workspace))
    }
}
