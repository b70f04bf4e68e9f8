//! Measures the matches that pruning by the oracle loses, the steps that it saves, and how often
//! the oracle is right. Every match is counted, so that no limit can hide a loss.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use seine_engine::{ConfidenceThresholds, Filter, Oracle, OracleMode, Output};
use seine_models::workload::QueryTrial;
use seine_models::{ComputeDevice, Learner, OracleAccuracy, TrainingContext};

use super::errors::NoisyOracle;
use super::workload::{LOSSY_MODES, MAX_WORK, OracleWorkload, f1, options};
use crate::report::{MarkdownTable, ReportWriter};
use crate::statistics::mean;

const PATTERNS: usize = 200;

pub(super) fn publish(workloads: &[OracleWorkload<'_>], report: &ReportWriter) -> Result<()> {
    let mut pruning = MarkdownTable::new(&[
        "Graph, filter (counted / sampled)",
        "`trust`: F1, steps saved in all / on average",
        "`backup`",
        "`deep`",
        "`backup`, with a perfect oracle",
    ]);
    let mut predicting = MarkdownTable::new(&[
        "Graph, filter",
        "δT / δF",
        "Questions",
        "Accuracy at δF",
        "Always yes",
        "Proved dead",
        "On the rest: at δF",
        "At 0.5",
        "Always yes",
    ]);
    let (mut trials, mut accuracies) = (Vec::new(), Vec::new());
    let with_filters = |workload| [Filter::Simulation, Filter::Ldf].map(|it| (workload, it));
    for (workload, filter) in workloads.iter().flat_map(with_filters) {
        let model = workload.model()?;
        let oracle = model.prepare(&workload.graph)?;
        let mut options = options(Output::Count, None);
        options.plan.filter = filter;
        let mut chosen = workload.choose(options, PATTERNS, MAX_WORK, |ends| ends)?;
        (chosen.cases.iter_mut()).for_each(|case| case.timeout = Duration::MAX);
        let run = |mode, oracle: &Arc<dyn Oracle>| -> Result<Vec<QueryTrial>> {
            let mut plan = options.plan;
            plan.oracle = mode;
            let run = |case| workload.run(case, plan, oracle);
            chosen.cases.iter().map(run).collect()
        };
        let name = format!("{}, `{filter}`", workload.name());
        let exact = run(OracleMode::Off, &oracle)?;
        let lossy = LOSSY_MODES.into_iter().map(|mode| run(mode, &oracle));
        let mut lossy = lossy.collect::<Result<Vec<_>>>()?;
        lossy.push(run(OracleMode::Backup, &(Arc::new(NoisyOracle(0.0)) as _))?);
        let mut cells = vec![format!("{name} ({} / {})", exact.len(), chosen.sampled)];
        for own in &lossy {
            cells.push(loss_and_saving(own, &exact)?);
        }
        pruning.row(&cells);

        let device = ComputeDevice::cpu();
        let training = TrainingContext::new(&workload.graph, &device, 0);
        let accuracy = model.accuracy(&training, &chosen.cases)?;
        let ConfidenceThresholds { yes, no } = model.thresholds();
        let mut cells = vec![name.clone(), format!("{yes:.2} / {no:.2}")];
        cells.extend(shares(accuracy));
        predicting.row(&cells);
        accuracies.push((name.clone(), accuracy));
        trials.push((name, exact, lossy));
    }
    report.publish("oracle-pruning", &pruning, &trials)?;
    println!();
    report.publish("oracle-accuracy", &predicting, &accuracies)
}

/// A cell with a lossy plan's mean F1, and the share of steps that it saved: in total, and for the
/// average pattern.
fn loss_and_saving(own: &[QueryTrial], exact: &[QueryTrial]) -> Result<String> {
    let counts = |trial: &QueryTrial| trial.count.unwrap_or(0);
    let scores = (own.iter().zip(exact)).map(|(own, exact)| f1(counts(own), counts(exact)));
    let score = mean(scores.collect::<Result<Vec<_>>>()?);
    let steps = |trials: &[QueryTrial]| trials.iter().filter_map(|it| it.steps).sum::<u64>().max(1);
    let saved = |(own, exact)| 100.0 * (1.0 - steps(own) as f64 / steps(exact) as f64);
    let (in_all, each) = (saved((own, exact)), own.chunks(1).zip(exact.chunks(1)));
    Ok(format!(
        "{score:.3}, {in_all:.0}% / {:.0}%",
        mean(each.map(saved))
    ))
}

/// The cells of the table of accuracy, from "Questions" on. "Always yes" is the accuracy of an
/// oracle that calls every partial match completable.
fn shares(accuracy: OracleAccuracy) -> [String; 7] {
    let (all, proved) = (accuracy.questions, accuracy.proved);
    let share = |part: usize, whole: usize| format!("{:.1}%", 100.0 * part as f64 / whole as f64);
    [
        all.to_string(),
        share(accuracy.correct, all),
        share(accuracy.positives, all),
        share(proved, all),
        share(accuracy.correct - proved, all - proved),
        share(accuracy.correct_at_even_odds - proved, all - proved),
        share(accuracy.positives, all - proved),
    ]
}
