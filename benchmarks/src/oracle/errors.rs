//! Measures how the F1 score of each lossy mode falls as the oracle's error rate rises, with a
//! simulated oracle whose error rate can be set.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use foldhash::quality::FixedState;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use seine_engine::{
    ConfidenceThresholds, Oracle, OracleMode, OraclePredictions, OracleQuestions, Output, Search,
};
use seine_models::OracleModel;
use seine_models::workload::{PlotLine, plot_shares};

use super::workload::{LOSSY_MODES, MAX_WORK, OracleWorkload, f1, options};
use crate::report::{MarkdownTable, ReportWriter};
use crate::statistics::mean;

const PATTERNS: usize = 25;
const ERROR_RATES: [f64; 9] = [0.0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 0.9];
/// The thresholds that the paper found best.
const THRESHOLDS: ConfidenceThresholds = ConfidenceThresholds {
    yes: 0.75,
    no: 0.35,
};

/// A simulated oracle, which finds the true answer by an exact search and gives it with full
/// confidence, except for this share of the partial matches. Those get a random confidence on the
/// wrong side of δT.
#[derive(Debug)]
pub(super) struct NoisyOracle(pub(super) f64);

impl Oracle for NoisyOracle {
    fn predict(&self, batch: &[&OracleQuestions]) -> Vec<OraclePredictions> {
        let answers = |questions: &&OracleQuestions| {
            let confidence = |question| {
                let pairs = Vec::from_iter(questions.partial_match(question));
                let mut random = Pcg64Mcg::seed_from_u64(FixedState::default().hash_one(&pairs));
                let completes = Search::has_completion(&questions.candidates, &pairs, MAX_WORK)?;
                Some(match (random.random_bool(self.0), completes) {
                    (false, _) => f32::from(completes),
                    (true, true) => random.random_range(0.0..THRESHOLDS.yes),
                    (true, false) => random.random_range(THRESHOLDS.yes..1.0),
                })
            };
            OraclePredictions {
                confidences: questions.questions.iter().map(confidence).collect(),
                thresholds: THRESHOLDS,
                protects: false,
            }
        };
        batch.iter().map(answers).collect()
    }
}

pub(super) fn publish(workloads: &[OracleWorkload<'_>], report: &ReportWriter) -> Result<()> {
    let mut counted = Vec::new();
    for workload in workloads {
        let options = options(Output::Count, None);
        let chosen = workload.choose(options, PATTERNS, MAX_WORK / 8, |ends| ends)?;
        for mut case in chosen.cases {
            case.timeout = Duration::MAX;
            let exact = case.run(&workload.graph)?.count.unwrap_or(0);
            counted.push((workload, case, exact));
        }
    }
    let score = |mode: OracleMode, rate: f64| -> Result<(f64, f64)> {
        let oracle: Arc<dyn Oracle> = Arc::new(NoisyOracle(rate));
        let scores = counted.iter().map(|(workload, case, exact)| {
            let trial = workload.run(case, OracleModel::paper_plan(mode), &oracle)?;
            f1(trial.count.unwrap_or(0), *exact)
        });
        Ok((rate, mean(scores.collect::<Result<Vec<_>>>()?)))
    };
    let mut header = vec!["Error rate".to_owned()];
    header.extend(ERROR_RATES.map(|rate| rate.to_string()));
    let (mut table, mut lines) = (MarkdownTable::new(&header), Vec::<PlotLine>::new());
    for mode in LOSSY_MODES {
        let points = ERROR_RATES.iter().map(|&rate| score(mode, rate));
        let points = points.collect::<Result<Vec<_>>>()?;
        let mut cells = vec![format!("`{mode}`")];
        cells.extend(points.iter().map(|point| format!("{:.3}", point.1)));
        table.row(&cells);
        lines.push((mode.to_string(), points));
    }
    let plot = plot_shares(["the oracle's error rate", "mean F1"], &lines)?;
    report.save("oracle-errors.svg", &plot)?;
    report.publish("oracle-errors", &table, &lines)
}
