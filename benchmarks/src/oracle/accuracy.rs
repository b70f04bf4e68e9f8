//! What pruning loses and saves when every match is counted, so that no limit hides a loss.

use std::time::Duration;

use anyhow::Result;
use seine_engine::{OracleMode, Output};
use seine_measure::Trial;
use seine_models::{Device, Learner, OracleModel, Training};

use super::workload::{Workload, f1, mean};
use crate::matcher::options;
use crate::report::{Report, Table, ratio_text};

const PATTERNS: usize = 200;
/// The exact search must count a pattern's matches within this much work.
pub(super) const MOST_WORK: u64 = 1 << 23;
pub(super) const VARIANTS: [OracleMode; 3] =
    [OracleMode::Trust, OracleMode::Backup, OracleMode::Deep];

pub(super) fn publish(workloads: &[Workload<'_>], report: &Report) -> Result<()> {
    let mut table = Table::new(&[
        "Graph (counted / sampled)",
        "`trust`: F1, steps saved",
        "`backup`",
        "`deep`",
        "`backup`: speed-up",
        "δT / δF",
        "Accuracy",
        "Always yes",
        "Proved",
    ]);
    let mut records = Vec::new();
    for workload in workloads {
        let model = workload.model()?;
        let oracle = model.prepare(&workload.graph)?;
        let mut chosen =
            workload.choose(options(Output::Count, None), PATTERNS, MOST_WORK, |ends| {
                ends
            })?;
        (chosen.cases.iter_mut()).for_each(|case| case.timeout = Duration::MAX);
        let run = |mode| -> Result<Vec<Trial>> {
            let plan = OracleModel::paper_plan(mode);
            (chosen
                .cases
                .iter()
                .map(|case| workload.run(case, plan, &oracle)))
            .collect()
        };
        let steps = |trials: &[Trial]| trials.iter().filter_map(|it| it.steps).sum::<u64>() as f64;
        let seconds = |trials: &[Trial]| trials.iter().map(|it| it.seconds).sum::<f64>();
        let exact = run(OracleMode::Off)?;
        let (counted, sampled) = (chosen.cases.len(), chosen.sampled);
        let mut cells = vec![format!("{} ({counted} / {sampled})", workload.name())];
        let lossy = VARIANTS.map(run).into_iter().collect::<Result<Vec<_>>>()?;
        for trials in &lossy {
            let scores = (trials.iter().zip(&exact))
                .map(|(found, exact)| f1(found.count.unwrap_or(0), exact.count.unwrap_or(0)));
            let score = mean(scores.collect::<Result<Vec<_>>>()?);
            let saved = 100.0 * (1.0 - steps(trials) / steps(&exact));
            cells.push(format!("{score:.3}, {saved:.0}%"));
        }
        cells.push(ratio_text(seconds(&exact) / seconds(&lossy[1])));
        let (device, thresholds) = (Device::cpu(), model.thresholds());
        let accuracy =
            model.accuracy(&Training::new(&workload.graph, &device, 0), &chosen.cases)?;
        cells.push(format!("{:.2} / {:.2}", thresholds.yes, thresholds.no));
        let share =
            |count: usize| format!("{:.1}%", 100.0 * count as f64 / accuracy.questions as f64);
        cells.extend([accuracy.correct, accuracy.positives, accuracy.proved].map(share));
        table.row(&cells);
        records.push((workload.name(), accuracy, exact, lossy));
    }
    report.publish("oracle-accuracy", &table, &records)
}
