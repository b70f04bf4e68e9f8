//! The first phase of filtering: a resumable scan for the candidates of one query vertex.

use std::ops::Range;

use super::config::{FilterConfig, NeighbourhoodTest};
use super::label_frequency::LabelFrequencyTest;
use super::refinement::is_supported;
use super::set::{CandidateSet, RangeBitSet};
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Expand, Query, SeekCursor};
use crate::progress::{Budgeted, Metered, scan_work};

/// How many data vertices are drawn from the source at once.
const BATCH: usize = 32;

/// A scan in progress. It draws data vertices from a source, and keeps those that match the query
/// vertex.
#[derive(Clone, Debug)]
pub(super) struct CandidateScan {
    pub(super) vertex: usize,
    source: ScanSource,
    label_frequencies: LabelFrequencyTest,
    /// The candidates so far, ascending, and after them the batch that is being tested.
    pub(super) found: Vec<u32>,
    /// Where in `found` the current batch starts, and where the candidates so far end.
    batch_start: usize,
    kept: usize,
    /// Whether the data vertex whose test is paused has passed all but the test of support.
    is_admitted: bool,
}

/// Where a scan gets the data vertices to test.
#[derive(Clone, Debug)]
pub(super) enum ScanSource {
    /// The ranges of vertices with the right labels, reversed so that the next can be popped.
    Ranges(Vec<Range<u32>>),
    /// An index seek. Once it has its result, the source becomes `Listed`.
    Seek(SeekCursor),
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
            batch_start: 0,
            kept: 0,
            is_admitted: false,
        }
    }

    /// Tests one batch, or does a piece of the source's own work. Returns false once the scan is
    /// finished.
    pub(super) fn advance(
        &mut self,
        query: &Query,
        config: FilterConfig,
        workspace: &mut FilterWorkspace,
    ) -> bool {
        if workspace.meter().is_resuming() {
            self.test_batch(query, config, workspace);
            return true;
        }
        let query_vertex = &query.vertices[self.vertex];
        let graph = query.graph();
        self.batch_start = self.kept;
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
            ScanSource::Seek(cursor) => {
                if let Some(vertices) = cursor.advance(query, &mut workspace.work) {
                    self.source = ScanSource::Listed { vertices, next: 0 };
                }
                return true;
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
        self.test_batch(query, config, workspace);
        true
    }

    /// Keeps the vertices of the current batch that pass, unless the budget runs out first.
    fn test_batch(&mut self, query: &Query, config: FilterConfig, workspace: &mut FilterWorkspace) {
        let tested = workspace.all(self.found.len() - self.batch_start, |workspace, at| {
            let vertex = self.found[self.batch_start + at];
            let passes = self.passes(query, config, vertex, workspace)?;
            self.found[self.kept] = vertex;
            self.kept += usize::from(passes);
            Ok(true)
        });
        if tested.is_ok() {
            self.found.truncate(self.kept);
        }
    }

    #[inline]
    fn passes(
        &mut self,
        query: &Query,
        config: FilterConfig,
        vertex: u32,
        workspace: &mut FilterWorkspace,
    ) -> Budgeted<bool> {
        let (query_vertex, checks) = (&query.vertices[self.vertex], &mut workspace.checks);
        let is_admitted = self.is_admitted
            || query.admits(query_vertex, vertex, checks)?
                && (self.label_frequencies).fits(query, vertex, &mut checks.meter.work);
        if !is_admitted || !config.expands_neighbours {
            return Ok(is_admitted);
        }
        let is_supported = is_supported(query, self.vertex, vertex, workspace);
        self.is_admitted = is_supported.is_err();
        is_supported
    }
}
