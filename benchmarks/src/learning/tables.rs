//! The tables that compare ways of ordering. Each has a row for every data set and variant.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use seine_engine::{Filtering, Order, OrderPredictor, Plan, run_to_end};
use seine_models::workload::{MatcherComparison, TrialSeries, format_seconds};
use seine_models::{HeuristicOrderer, OrderModel, OrderSettings};

use super::workload::{OrderVariant, OrderWorkload};
use crate::report::{MarkdownTable, ratio_text};
use crate::statistics::geometric_mean;

/// A table, and the measurements behind it.
type ExperimentResult = Result<(MarkdownTable, Vec<MatcherComparison>)>;

/// Which of a set's patterns are held out. A few patterns take most of the time, so a single half
/// can mislead.
#[derive(Clone, Copy)]
enum Validation {
    /// One half.
    Holdout,
    /// Each half in turn, with a model trained on the other: two-fold cross-validation.
    TwoFold,
}

fn classic(order: Order) -> OrderVariant {
    (order.to_string(), OrderModel::paper_plan(order), None)
}

fn learned(name: &str, orderer: impl OrderPredictor + 'static) -> OrderVariant {
    let plan = OrderModel::paper_plan(Order::Learned);
    (name.to_owned(), plan, Some(Arc::new(orderer)))
}

pub(super) fn orders(workloads: &[OrderWorkload<'_>]) -> ExperimentResult {
    measure(workloads, Validation::TwoFold, 3, |workload| {
        let (model, _) = workload.model()?;
        report_ordering_time(workload, &model)?;
        let classics = [
            Order::Ri,
            Order::Qsi,
            Order::Vf2pp,
            Order::GraphQl,
            Order::Veq,
        ];
        let mut variants = Vec::from(classics.map(classic));
        variants.push(learned(
            "heuristic orders, with the trial",
            HeuristicOrderer,
        ));
        variants.push(learned("learned, one order", model.clone().with_orders(1)));
        variants.push(learned("learned", model));
        Ok(variants)
    })
}

pub(super) fn auto(workloads: &[OrderWorkload<'_>]) -> ExperimentResult {
    measure(workloads, Validation::TwoFold, 7, |workload| {
        let (model, won) = workload.model()?;
        let verdict = if won { "adopted" } else { "not adopted" };
        eprintln!("{}: the model is {verdict}", workload.name);
        let auto = |name: &str, orderer| (name.to_owned(), Plan::default(), orderer);
        Ok(vec![
            auto("auto", None),
            auto(
                "with the next best root",
                Some(Arc::new(HeuristicOrderer) as _),
            ),
            auto("with a model", Some(Arc::new(model) as _)),
        ])
    })
}

pub(super) fn ablations(workloads: &[OrderWorkload<'_>]) -> ExperimentResult {
    /// What a row's name says is left out, and the change to the settings that leaves it out.
    type Ablation = (&'static str, fn(&mut OrderSettings));
    const PAPER_ABLATIONS: [Ablation; 4] = [
        ("", |_| {}),
        (", no graph layers", |it| it.graph_layers = false),
        (", no entropy reward", |it| it.entropy = 0.0),
        (", no validity reward", |it| it.validity = 0.0),
    ];
    const EXTENDED_ABLATIONS: [Ablation; 2] = [
        (", no warm start", |it| it.warm_start = false),
        (", no sampled patterns", |it| it.sampled_patterns = 0),
    ];
    // Each model proposes one order. Trial runs that chose among several would hide the differences
    // between the policies.
    let mut extended = OrderSettings::default();
    (extended.advises, extended.orders) = (false, 1);
    let papers = PAPER_ABLATIONS
        .iter()
        .map(|ablate| ("paper", OrderSettings::paper(), ablate));
    let ours = (PAPER_ABLATIONS.iter().chain(&EXTENDED_ABLATIONS))
        .map(|ablate| ("extended", extended.clone(), ablate));
    measure(workloads, Validation::Holdout, 1, |workload| {
        let mut variants = vec![classic(Order::Ri)];
        for (method, mut settings, (without, ablate)) in papers.clone().chain(ours.clone()) {
            ablate(&mut settings);
            let name = format!("{method}{without}");
            variants.push(learned(&name, workload.variant_model(&name, settings)?.0));
        }
        Ok(variants)
    })
}

/// Times the variants on every workload. The first variant is the baseline of the ratios.
fn measure(
    workloads: &[OrderWorkload<'_>],
    validation: Validation,
    rounds: usize,
    variants: impl Fn(&OrderWorkload<'_>) -> Result<Vec<OrderVariant>>,
) -> ExperimentResult {
    let mut table = MarkdownTable::new(&[
        "Set (held out), plan",
        "Time",
        "Steps",
        "Unsolved",
        "Less time",
        "Fewer steps",
        "Fewer steps, typically",
    ]);
    let mut comparisons = Vec::new();
    for workload in workloads {
        let compare = |workload: &OrderWorkload<'_>| workload.compare(&variants(workload)?, rounds);
        let comparison = match validation {
            Validation::Holdout => compare(workload)?,
            Validation::TwoFold => join(compare(workload)?, compare(&workload.swapped())?),
        };
        let (baseline, queries) = (&comparison.series[0], comparison.queries.len());
        let steps = |series: &TrialSeries| series.summary.steps.unwrap_or(0);
        for series in &comparison.series {
            let pairs = baseline.trials.iter().zip(&series.trials);
            let pairs = pairs.map(|(a, b)| [a, b].map(|trial| trial.steps.unwrap_or(0)));
            table.row(&[
                format!("{} ({queries}), {}", workload.name, series.name),
                format_seconds(series.summary.total_seconds),
                steps(series).to_string(),
                series.summary.unsolved.to_string(),
                ratio_text(baseline.summary.total_seconds / series.summary.total_seconds),
                ratio_text(steps(baseline) as f64 / steps(series) as f64),
                ratio_text(geometric_mean_ratio(pairs)),
            ]);
        }
        comparisons.push(comparison);
    }
    Ok((table, comparisons))
}

/// Joins the measurements of the two halves of a set.
fn join(first: MatcherComparison, second: MatcherComparison) -> MatcherComparison {
    let series = (first.series.into_iter().zip(second.series)).map(|(first, second)| {
        TrialSeries::new(first.name, [first.trials, second.trials].concat())
    });
    let queries = [first.queries, second.queries].concat();
    MatcherComparison::new(first.name, queries, series.collect())
}

/// The geometric mean of each first count divided by its second. Unlike a ratio of totals, it is
/// not decided by one hard pattern.
pub(super) fn geometric_mean_ratio(pairs: impl Iterator<Item = [u64; 2]>) -> f64 {
    geometric_mean(pairs.map(|[first, second]| first.max(1) as f64 / second.max(1) as f64))
}

/// Prints how long the model takes to order a pattern: features, inference, and the trial runs that
/// choose among its orders. Each pattern counts with the least of three times.
fn report_ordering_time(workload: &OrderWorkload<'_>, model: &OrderModel) -> Result<()> {
    let mut times = Vec::new();
    for case in &workload.split.held_out {
        let case = case.with_plan(OrderModel::paper_plan(Order::Learned));
        let candidates = Filtering::new(Arc::new(case.bind(&workload.graph)?)).finish();
        let time = |_| {
            let start = Instant::now();
            run_to_end(model.order(&candidates));
            start.elapsed()
        };
        times.extend((0..3).map(time).min());
    }
    times.sort();
    let [median, most] =
        [times.len() / 2, times.len() - 1].map(|at| format_seconds(times[at].as_secs_f64()));
    eprintln!(
        "{}: ordering takes {median}, and at most {most}",
        workload.name
    );
    Ok(())
}
