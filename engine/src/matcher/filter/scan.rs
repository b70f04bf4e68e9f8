//! Draws up the first candidates of one pattern vertex.

use std::ops::Range;

use super::config::{FilterConfig, NeighbourhoodTest};
use super::label_frequency::LabelFrequencyTest;
use super::refinement::is_supported;
use super::set::{CandidateSet, RangeBitSet};
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Expand, Query};
use crate::progress::scan_work;

/// Vertices tested between two looks at the budget.
const BATCH: usize = 32;

#[derive(Clone, Debug)]
pub(super) struct CandidateScan {
    pub(super) vertex: usize,
    source: ScanSource,
    label_frequencies: LabelFrequencyTest,
    pub(super) found: Vec<u32>,
}

/// Where the vertices to test come from.
#[derive(Clone, Debug)]
pub(super) enum ScanSource {
    /// Those with its labels. The last range is next.
    Ranges(Vec<Range<u32>>),
    Listed {
        vertices: Vec<u32>,
        next: usize,
    },
    /// The neighbours of another's candidates. Once all are marked, they are `Listed`.
    Neighbours {
        from: usize,
        hop: Expand,
        next: usize,
        marked: RangeBitSet,
    },
}

impl CandidateScan {
    pub(super) fn new(
        query: &Query,
        recipe: FilterConfig,
        vertex: usize,
        source: ScanSource,
    ) -> Self {
        let profile = match recipe.neighbourhood {
            NeighbourhoodTest::LabelFrequency => LabelFrequencyTest::of(query, vertex),
            NeighbourhoodTest::Ignored | NeighbourhoodTest::Signature => {
                LabelFrequencyTest::default()
            }
        };
        Self {
            vertex,
            source,
            label_frequencies: profile,
            found: Vec::new(),
        }
    }

    /// Does a little of the work. False once there is none left.
    pub(super) fn advance(
        &mut self,
        query: &Query,
        recipe: FilterConfig,
        space: &mut FilterWorkspace,
    ) -> bool {
        let test = &query.vertices[self.vertex];
        let graph = query.graph();
        let start = self.found.len();
        let fits = |&vertex: &u32| {
            recipe.neighbourhood == NeighbourhoodTest::Ignored || test.fits_signature(graph, vertex)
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
                    .filter(|vertex| test.hull.contains(vertex));
                self.found.extend(within.filter(fits));
            }
            ScanSource::Neighbours {
                from,
                hop,
                next,
                marked,
            } => {
                let parents = space.sets[*from]
                    .as_ref()
                    .map_or(&[][..], CandidateSet::list);
                if let Some(&parent) = parents.get(*next) {
                    *next += 1;
                    let row = hop.neighbours(query, parent, &test.hull, &mut space.scratch);
                    row.iter().for_each(|&vertex| marked.insert(vertex));
                    space.work += scan_work(row.len());
                } else {
                    let vertices = marked.to_list();
                    space.work += scan_work(vertices.len() + test.hull.len() / 64);
                    self.source = ScanSource::Listed { vertices, next: 0 };
                }
                return true;
            }
        }
        space.work += scan_work(BATCH);
        let mut kept = start;
        for at in start..self.found.len() {
            let vertex = self.found[at];
            self.found[kept] = vertex;
            kept += usize::from(self.passes(query, recipe, vertex, space));
        }
        self.found.truncate(kept);
        true
    }

    #[inline]
    fn passes(
        &self,
        query: &Query,
        recipe: FilterConfig,
        vertex: u32,
        space: &mut FilterWorkspace,
    ) -> bool {
        let test = &query.vertices[self.vertex];

        query.admits(test, vertex, &mut space.scratch.checks)
            && self.label_frequencies.fits(query, vertex, &mut space.work)
            && (!recipe.expands_neighbours || is_supported(query, self.vertex, vertex, space))
    }
}
