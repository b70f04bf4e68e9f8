//! Measures the time and accuracy of the learned plans on the test queries, against `star`.

use anyhow::{Result, ensure};
use seine_models::workload::{MatcherComparison, QueryTrial, TrialSeries, format_seconds};

use super::variants::{self, RankingMethod, RankingVariant};
use super::workload::RankingWorkload;
use crate::report::{MarkdownTable, ratio_text};

const PASSES: usize = 3;
/// Total scores that differ by less than this are equal but for rounding.
pub(super) const SAME_SCORE: f64 = 1e-6;

pub(super) fn table(
    methods: &[RankingMethod],
    workloads: &[RankingWorkload],
    with_ablations: bool,
) -> Result<(MarkdownTable, Vec<MatcherComparison>)> {
    let header = "graph,plan,median,mean,speed-up,mean of speed-ups,fewer steps,accuracy,no match";
    let mut table = MarkdownTable::new(&header.split(',').collect::<Vec<_>>());
    let mut comparisons = Vec::new();
    for workload in workloads {
        let mut plans = vec![RankingVariant::star()];
        for &method in methods {
            plans.extend(variants::of_method(
                method,
                workload,
                workloads,
                with_ablations,
            )?);
        }
        let series = time_variants(workload, &plans)?;
        for (plan, own) in plans.iter().zip(&series) {
            check(plan, own, &series[0], workload)?;
            table.row(&row(&workload.name, own, &series[0]));
        }
        comparisons.push(MatcherComparison::new(
            &workload.name,
            workload.test_names(),
            series,
        ));
    }
    Ok((table, comparisons))
}

/// Each query's least time in a few passes, under each plan. A plan runs all the queries before the
/// next does, so that none finds a query's part of the graph left in the cache by another.
pub(super) fn time_variants(
    workload: &RankingWorkload,
    plans: &[RankingVariant],
) -> Result<Vec<TrialSeries>> {
    let mut fastest: Vec<Vec<QueryTrial>> = vec![Vec::new(); plans.len()];
    for _ in 0..PASSES {
        for (plan, fastest) in plans.iter().zip(&mut fastest) {
            for (at, case) in workload.split.held_out.iter().enumerate() {
                let trial = (plan.run)(&workload.graph, case)?;
                match fastest.get_mut(at) {
                    Some(kept) if kept.seconds <= trial.seconds => {}
                    Some(kept) => *kept = trial,
                    None => fastest.push(trial),
                }
            }
        }
    }
    let series = |(plan, trials): (&RankingVariant, _)| TrialSeries::new(&plan.name, trials);
    Ok(plans.iter().zip(fastest).map(series).collect())
}

/// Fails if a plan scores more than the exact answer, or if an exact plan scores less.
fn check(
    plan: &RankingVariant,
    own: &TrialSeries,
    exact: &TrialSeries,
    workload: &RankingWorkload,
) -> Result<()> {
    let trials = own.trials.iter().zip(&exact.trials);
    for ((own, exact), case) in trials.zip(&workload.split.held_out) {
        if let Some((own, exact)) = own.score.zip(exact.score) {
            let is_right = own < exact + SAME_SCORE && (plan.is_lossy || own > exact - SAME_SCORE);
            ensure!(
                is_right,
                "{} scores {own}, and star {exact}, on {}",
                plan.name,
                case.name
            );
        }
    }
    Ok(())
}

fn row(graph: &str, own: &TrialSeries, exact: &TrialSeries) -> Vec<String> {
    let (count, pairs) = (
        own.trials.len() as f64,
        own.trials.iter().zip(&exact.trials),
    );
    let ratios = pairs
        .clone()
        .map(|(own, exact)| exact.seconds / own.seconds);
    let is_empty =
        |(own, exact): &(&QueryTrial, &QueryTrial)| own.count < Some(1) && exact.count > Some(0);
    let steps = |series: &TrialSeries| series.summary.steps.unwrap_or(0) as f64;
    vec![
        graph.to_owned(),
        own.name.clone(),
        format_seconds(own.summary.median_seconds),
        format_seconds(own.summary.total_seconds / count),
        ratio_text(exact.summary.total_seconds / own.summary.total_seconds),
        ratio_text(ratios.sum::<f64>() / count),
        ratio_text(steps(exact) / steps(own)),
        format!("{:.1}%", 100.0 * own.accuracy(exact).unwrap_or(f64::NAN)),
        format!(
            "{:.1}%",
            100.0 * pairs.filter(is_empty).count() as f64 / count
        ),
    ]
}
