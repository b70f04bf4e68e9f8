//! Tests a sampled data vertex for an estimate, which is not worth a long test.

use crate::matcher::query::{CheckScratch, Query, QueryVertex};

/// The most work that is spent on one data vertex.
const MAX_TEST_WORK: u64 = 1 << 12;

/// As [`Query::admits`], but a data vertex whose test proves long is taken to pass.
pub(super) fn seems_admitted(
    query: &Query,
    query_vertex: &QueryVertex,
    vertex: u32,
    checks: &mut CheckScratch,
) -> bool {
    checks.meter.limit = checks.meter.work + MAX_TEST_WORK;
    let is_admitted = query.admits(query_vertex, vertex, checks);
    checks.meter.abandon();
    is_admitted.unwrap_or(true)
}
