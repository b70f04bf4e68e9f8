//! Chooses the queries that the oracle is trained and calibrated on.
//!
//! An oracle gains most on *hard* queries, whose search starts in a large dead end. They are rare,
//! so many sampled patterns are screened to find some.

use std::sync::Arc;

use rand::Rng;
use seine_engine::{
    Filter, Matches, OracleMode, OraclePolicy, Order, Output, Plan, Progress, Query, Search,
};

use super::labels::{self, MAX_FILTER_WORK, MAX_WORK, SLICE_STEPS};
use crate::training_queries::{self, TrainingQuery};
use crate::workload::QueryCase;
use crate::{CpuThrottle, ModelError, TrainingContext, parallel};

/// The most patterns that are screened for each hard query that is wanted.
const SCREENED_PER_QUERY: usize = 16;
/// The most work that screening may take for each hard query that is wanted.
const SCREENING_WORK_PER_QUERY: u64 = 1 << 21;
/// The patterns that are screened between two checks of those limits. It is fixed, so that the
/// result does not depend on the number of threads.
const SCREENED_AT_ONCE: usize = 16;
/// A search that has no match after this much work is likely to be in a large dead end.
const DEAD_END_WORK: u64 = 1 << 15;

/// Returns `count` ordinary queries and about `hard_count` hard ones, or as many as screening
/// finds. Both are drawn from the cases and from patterns like them. They count all their matches,
/// because a limit would hide those that pruning loses.
pub(super) fn queries(
    training: &TrainingContext<'_>,
    cases: &[QueryCase],
    [count, hard_count]: [usize; 2],
    random: &mut impl Rng,
) -> Result<[Vec<Arc<Query>>; 2], ModelError> {
    let mut cases = cases.to_vec();
    for case in &mut cases {
        (case.options.output, case.options.limit) = (Output::Count, None);
    }
    let drawn = sample_queries(&cases, count + hard_count * SCREENED_PER_QUERY, random);
    let (usual, screened) = drawn.split_at(count.min(drawn.len()));
    let plans = plans();
    let bind = |at: usize| {
        training.report_progress("sampling patterns", at, usual.len())?;
        usual[at].bind(training.graph, plans[at % plans.len()])
    };
    let usual = parallel::try_map(training.threads, usual.len(), bind)?;

    let (mut queries, mut work) = (Vec::new(), 0);
    for some in screened.chunks(SCREENED_AT_ONCE) {
        if queries.len() >= hard_count || work >= hard_count as u64 * SCREENING_WORK_PER_QUERY {
            break;
        }
        training.report_progress("looking for hard patterns", queries.len(), hard_count)?;
        let screen = |at: usize| {
            training.throttle.pause_if_due()?;
            let query = some[at].bind(training.graph, plans[0])?;
            let (is_hard, work) = starts_in_dead_end(Arc::clone(&query), training.throttle)?;
            Ok((is_hard.then_some(query), work))
        };
        for (hard, spent) in parallel::try_map(training.threads, some.len(), screen)? {
            queries.extend(hard);
            work += spent;
        }
    }
    Ok([usual, queries])
}

/// Whether `auto` would ask an oracle about any of these cases, as they were given.
pub(super) fn has_use_for_oracle(
    training: &TrainingContext<'_>,
    cases: &[QueryCase],
) -> Result<bool, ModelError> {
    for (done, case) in cases.iter().enumerate() {
        training.report_progress("looking for hard patterns", done, cases.len())?;
        let query = Arc::new(case.with_plan(Plan::default()).bind(training.graph)?);
        if asks_under_auto(query, training.throttle)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether a query's search starts in a large dead end, and the work that it took to tell.
fn starts_in_dead_end(
    query: Arc<Query>,
    throttle: &CpuThrottle,
) -> Result<(bool, u64), ModelError> {
    let (Some(candidates), filter_work) = labels::filter(query, throttle)? else {
        return Ok((false, MAX_FILTER_WORK));
    };
    let mut search = Search::new(candidates);
    let mut is_fruitless = true;
    while is_fruitless && search.work() < DEAD_END_WORK {
        is_fruitless =
            search.run(256, &mut Matches::default()) == Progress::More && search.count() == 0;
    }
    Ok((is_fruitless, filter_work + search.work()))
}

/// Whether a search that is allowed to prune under `auto` would soon ask the oracle.
fn asks_under_auto(query: Arc<Query>, throttle: &CpuThrottle) -> Result<bool, ModelError> {
    let (Some(candidates), _) = labels::filter(query, throttle)? else {
        return Ok(false);
    };
    let mut search = Search::new(candidates);
    search.use_oracle(OraclePolicy {
        mode: OracleMode::Backup,
        is_explicit: false,
    });
    while search.work() < MAX_WORK
        && search.run(SLICE_STEPS, &mut Matches::default()) == Progress::More
    {
        throttle.pause_if_due()?;
        if search.take_questions().is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The plan of the paper's experiments, with the oracle in the given mode.
pub(super) fn paper_plan(oracle: OracleMode) -> Plan {
    let mut plan = Plan::default();
    (plan.filter, plan.order) = (Filter::Simulation, Order::Ri);
    (plan.backjump, plan.oracle) = (Some(false), oracle);
    plan
}

/// The plans that training queries take in turn. One model serves every plan, so it is trained on
/// the paper's, on `auto`, and on the paper's with the weakest filter.
fn plans() -> [Plan; 4] {
    let papers = paper_plan(OracleMode::Off);
    let mut unfiltered = papers;
    unfiltered.filter = Filter::Ldf;
    [papers, Plan::default(), papers, unfiltered]
}

/// Draws `count` queries, or none if there are no cases.
fn sample_queries<'a>(
    cases: &'a [QueryCase],
    count: usize,
    random: &mut impl Rng,
) -> Vec<TrainingQuery<'a>> {
    let mut drawn = Vec::new();
    while drawn.len() < count && !cases.is_empty() {
        drawn.extend(training_queries::sample_epoch(
            cases,
            count.div_ceil(cases.len()),
            random,
        ));
    }
    drawn.truncate(count);
    drawn
}
