//! Runs each query vertex's index seek when it is first needed, a piece at a time, and only once.

use std::sync::Arc;

use super::SimilarityScorer;
use super::resumable::SeekProgress;
use crate::matcher::query::SeekCursor;
use crate::progress::{Budgeted, scan_work};

/// A result with more vertices than this is charged for.
const MAX_FREE_RESULT: usize = 4096;

impl SimilarityScorer {
    /// The data vertices from a query vertex's index seek, ascending, if it has been finished.
    pub(in crate::ranked) fn sought(&self, vertex: usize) -> Option<&Arc<[u32]>> {
        match &self.seeks[vertex] {
            SeekProgress::Finished(vertices) => Some(vertices),
            SeekProgress::Unstarted | SeekProgress::Running(_) => None,
        }
    }

    /// Runs the index seek of a query vertex that has one, within the budget, and gives its result.
    pub(in crate::ranked) fn seek(&mut self, vertex: usize) -> Budgeted<Arc<[u32]>> {
        loop {
            let (plain, progress) = (&self.query.plain, &mut self.seeks[vertex]);
            match progress {
                SeekProgress::Unstarted => {
                    let seek = (plain.vertices[vertex].index_seek).expect("the caller has checked");
                    *progress = SeekProgress::Running(Box::new(SeekCursor::new(plain, seek)));
                }
                SeekProgress::Running(cursor) => match cursor.advance(plain, &mut self.work) {
                    Some(vertices) => {
                        if vertices.len() > MAX_FREE_RESULT {
                            self.work += scan_work(vertices.len());
                        }
                        *progress = SeekProgress::Finished(vertices.into());
                    }
                    None => self.check_budget()?,
                },
                SeekProgress::Finished(vertices) => return Ok(Arc::clone(vertices)),
            }
        }
    }
}
