//! Times plans with and without the oracle on hard patterns: those on which the paper's plan, with
//! no oracle, searches for long.

use anyhow::{Result, ensure};
use itertools::Itertools;
use seine_engine::{Filter, Options, OracleMode, Output, Plan};
use seine_models::workload::{QueryTrial, format_seconds};
use seine_models::{Learner, OracleModel};

use super::service::OracleRuntime;
use super::workload::{OracleWorkload, f1, options};
use crate::report::{MarkdownTable, ReportWriter, ratio_text};
use crate::statistics::mean;

const PATTERNS: usize = 30;
/// The work past which a pattern is hard. It takes about ten milliseconds.
const HARD_WORK: u64 = 1 << 20;
/// A quick query is timed again, and its least time kept.
const TIMINGS: usize = 3;
const QUICK_SECONDS: f64 = 0.05;

pub(super) fn publish_pruning(
    workloads: &[OracleWorkload<'_>],
    report: &ReportWriter,
) -> Result<()> {
    let mut ldf = OracleModel::paper_plan(OracleMode::Off);
    ldf.filter = Filter::Ldf;
    let plans = [
        ("no oracle", OracleModel::paper_plan(OracleMode::Off)),
        ("`trust`", OracleModel::paper_plan(OracleMode::Trust)),
        ("`backup`", OracleModel::paper_plan(OracleMode::Backup)),
        ("`deep`", OracleModel::paper_plan(OracleMode::Deep)),
        ("`ldf`, no oracle", ldf),
        ("`auto`, no oracle", auto(OracleMode::Off)),
        ("`auto`, approximate", auto(OracleMode::Auto)),
    ];
    let options = options(Output::Count, Some(100_000));
    publish(workloads, options, &plans, report, "oracle-speed")
}

pub(super) fn publish_guiding(
    workloads: &[OracleWorkload<'_>],
    report: &ReportWriter,
) -> Result<()> {
    let plans = [
        ("no oracle", OracleModel::paper_plan(OracleMode::Off)),
        ("`guide`", OracleModel::paper_plan(OracleMode::Guide)),
        ("`auto`, no oracle", auto(OracleMode::Off)),
        ("`auto`, `guide`", auto(OracleMode::Guide)),
    ];
    let options = options(Output::Matches, Some(1000));
    publish(workloads, options, &plans, report, "oracle-guide")
}

fn auto(oracle: OracleMode) -> Plan {
    let mut plan = Plan::default();
    plan.oracle = oracle;
    plan
}

/// Times each plan on the hard patterns of every workload. The first plan is the baseline.
fn publish(
    workloads: &[OracleWorkload<'_>],
    options: Options,
    plans: &[(&str, Plan)],
    report: &ReportWriter,
    name: &str,
) -> Result<()> {
    let mut table = MarkdownTable::new(&[
        "Graph (hard / sampled)",
        "Plan",
        "Time",
        "Unsolved",
        "Speed-up",
        "Median",
        "Where the baseline ended",
        "F1",
    ]);
    let mut records = Vec::new();
    for workload in workloads {
        let service =
            OracleRuntime::start(&workload.graph, workload.model()?.prepare(&workload.graph)?)?;
        let chosen = workload.choose(options, PATTERNS, HARD_WORK, |ends| !ends)?;
        let mut trials = vec![Vec::new(); plans.len()];
        for case in &chosen.cases {
            for (trials, &(_, plan)) in trials.iter_mut().zip(plans) {
                let mut best = service.run(case, plan)?;
                let is_quick = best.seconds < QUICK_SECONDS;
                for _ in (1..TIMINGS).filter(|_| is_quick) {
                    best.seconds = best.seconds.min(service.run(case, plan)?.seconds);
                }
                trials.push(best);
            }
        }
        let exact = exact_counts(plans, &trials)?;
        let mut graph = format!("{} ({} / {})", workload.name(), exact.len(), chosen.sampled);
        for ((plan, _), own) in plans.iter().zip(&trials).filter(|_| !exact.is_empty()) {
            let mut cells = vec![std::mem::take(&mut graph), (*plan).to_owned()];
            cells.extend(figures(own, &trials[0], &exact)?);
            table.row(&cells);
        }
        records.push((workload.name(), trials));
    }
    report.publish(name, &table, &records)
}

/// Each pattern's true count, if an exact plan solved it. It fails if two exact plans disagree.
fn exact_counts(plans: &[(&str, Plan)], trials: &[Vec<QueryTrial>]) -> Result<Vec<Option<u64>>> {
    let is_exact = |plan: &Plan| matches!(plan.oracle, OracleMode::Off | OracleMode::Guide);
    let count = |at: usize| {
        let exact = plans.iter().zip(trials).filter(|(it, _)| is_exact(&it.1));
        let counts = Vec::from_iter(exact.filter_map(|(_, trials)| trials[at].count));
        ensure!(
            counts.iter().all_equal(),
            "exact plans found {counts:?} matches"
        );
        Ok(counts.first().copied())
    };
    (0..trials[0].len()).map(count).collect()
}

/// The cells of one plan's row, from "Time" on.
fn figures(
    own: &[QueryTrial],
    baseline: &[QueryTrial],
    exact: &[Option<u64>],
) -> Result<[String; 6]> {
    let pairs = || baseline.iter().zip(own);
    let speedup = |keeps: fn(&QueryTrial) -> bool| {
        let kept = || pairs().filter(|(baseline, _)| keeps(baseline));
        mean(kept().map(|it| it.0.seconds)) / mean(kept().map(|it| it.1.seconds))
    };
    let mut ratios = Vec::from_iter(pairs().map(|(baseline, own)| baseline.seconds / own.seconds));
    ratios.sort_by(f64::total_cmp);
    let solved = (own.iter().zip(exact)).filter_map(|(own, exact)| own.count.zip(*exact));
    let scores = solved.map(|(found, exact)| f1(found, exact));
    Ok([
        format_seconds(own.iter().map(|it| it.seconds).sum()),
        own.iter().filter(|it| !it.is_solved()).count().to_string(),
        ratio_text(speedup(|_| true)),
        ratio_text(ratios[ratios.len() / 2]),
        ratio_text(speedup(QueryTrial::is_solved)),
        format!("{:.3}", mean(scores.collect::<Result<Vec<_>>>()?)),
    ])
}
