//! Compares `star` with the exhaustive plan, which scores every name and then enumerates every
//! match.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use seine_engine::Graph;
use seine_models::workload::{
    MatcherComparison, QueryCase, QueryTrial, TrialSeries, TrialStatus, format_seconds,
};

use super::exhaustive::ExhaustiveRanker;
use super::learned::{SAME_SCORE, time_variants};
use super::variants::RankingVariant;
use super::workload::RankingWorkload;
use crate::report::{MarkdownTable, ratio_text};

/// When the exhaustive plan is given up. Some queries have billions of matches, and the median does
/// not depend on how long those take.
const TIME_LIMIT: Duration = Duration::from_millis(50);

pub(super) fn table(
    workloads: &[RankingWorkload],
) -> Result<(MarkdownTable, Vec<MatcherComparison>)> {
    let header = "graph,star,its p99,scoring every name,and enumerating,speed-up,not done in 50 ms";
    let mut table = MarkdownTable::new(&header.split(',').collect::<Vec<_>>());
    let mut comparisons = Vec::new();
    for workload in workloads {
        let star = time_variants(workload, &[RankingVariant::star()])?.remove(0);
        let (mut scoring, mut whole) = (Vec::new(), Vec::new());
        for (case, exact) in workload.split.held_out.iter().zip(&star.trials) {
            let (scored, trial) = fastest(&workload.graph, case)?;
            if let Some((own, exact)) = trial.score.zip(exact.score) {
                let name = &case.name;
                ensure!(
                    (own - exact).abs() < SAME_SCORE,
                    "{own}, and star {exact}, on {name}"
                );
            }
            scoring.push(QueryTrial::answered(0, None, scored, Duration::MAX));
            whole.push(trial);
        }
        let scoring = TrialSeries::new("scoring every name", scoring);
        let whole = TrialSeries::new("scoring every name and enumerating", whole);
        table.row(&[
            workload.name.clone(),
            format_seconds(star.summary.median_seconds),
            format_seconds(star.summary.p99_seconds),
            format_seconds(scoring.summary.median_seconds),
            format_seconds(whole.summary.median_seconds),
            ratio_text(whole.summary.median_seconds / star.summary.median_seconds),
            format!("{} of {}", whole.summary.unsolved, whole.trials.len()),
        ]);
        comparisons.push(MatcherComparison::new(
            &workload.name,
            workload.test_names(),
            vec![star, whole],
        ));
    }
    Ok((table, comparisons))
}

/// The faster of two runs, unless the first ran out of time.
fn fastest(graph: &Arc<Graph>, case: &QueryCase) -> Result<(Duration, QueryTrial)> {
    let first = run(graph, case)?;
    let second = if first.1.is_solved() {
        run(graph, case)?
    } else {
        first
    };
    Ok(if first.1.seconds <= second.1.seconds {
        first
    } else {
        second
    })
}

/// Runs the exhaustive plan. Gives the time that scoring the names took, and the whole trial.
fn run(graph: &Arc<Graph>, case: &QueryCase) -> Result<(Duration, QueryTrial)> {
    let start = Instant::now();
    let scored = ExhaustiveRanker::new(Arc::new(case.bind_ranked(graph)?));
    let scored = scored.with_context(|| format!("cannot enumerate {}", case.name))?;
    let scoring = start.elapsed();
    let scores = scored.enumerate(&case.pattern, &case.parameters, || {
        start.elapsed() > TIME_LIMIT
    })?;
    let trial = scores.map_or(
        QueryTrial::unsolved(TrialStatus::Timeout, TIME_LIMIT),
        |scores| QueryTrial {
            score: Some(scores.iter().sum()),
            ..QueryTrial::answered(scores.len() as u64, None, start.elapsed(), Duration::MAX)
        },
    );
    Ok((scoring, trial))
}
