//! What `seine train` prints.

use std::io::Write;

use seine_models::workload::{LearningCurve, format_seconds};
use seine_models::{CheckpointMetadata, ModelKind, PlanTotal};
use serde::Serialize;

use crate::error::CommandError;
use crate::output::ReportFormat;
use crate::terminal::write_table;

/// The result of a training: the stored generation, its evaluation, and its learning curves.
#[derive(Serialize)]
pub(super) struct TrainingReport<'a> {
    pub(super) graph: &'a str,
    pub(super) generation: u64,
    #[serde(flatten)]
    pub(super) about: &'a CheckpointMetadata,
    pub(super) device: String,
    pub(super) seconds: f64,
    pub(super) curves: &'a [LearningCurve],
}

impl TrainingReport<'_> {
    pub(super) fn print(
        &self,
        style: ReportFormat,
        out: &mut impl Write,
    ) -> Result<(), CommandError> {
        if style == ReportFormat::Json {
            return Ok(writeln!(out, "{}", serde_json::to_string(self)?)?);
        }
        let (kind, evaluation) = (&self.about.kind, &self.about.evaluation);
        writeln!(
            out,
            "Trained on {} queries in {}. On the {} held out, with inference counted:\n",
            evaluation.trained_on,
            format_seconds(self.seconds),
            evaluation.held_out,
        )?;
        let rows: Vec<_> = evaluation.plans.iter().map(row).collect();
        let header = ["plan", "total", "unsolved", "steps", "quality"];
        let columns = 4 + usize::from(evaluation.approximate.is_some());
        write_table(out, &header[..columns], &rows)?;
        writeln!(
            out,
            "\nStored as generation {} of the {kind} model of `{}`, which a plan can name.",
            self.generation, self.graph,
        )?;
        let verdict = |won| match won {
            true => "`auto` adopts it",
            false => "`auto` does not adopt it",
        };
        if ModelKind::named(kind).is_some_and(|kind| kind.has_exact_use) {
            writeln!(
                out,
                "{}: with it, `auto` is {:.2}× as fast (at least {:.2}×, with 90% confidence).",
                verdict(evaluation.won),
                evaluation.speedup,
                evaluation.sure_speedup,
            )?;
        }
        if let Some(lossy) = &evaluation.approximate {
            writeln!(
                out,
                "For approximate requests, {}: it is {:.2}× as fast (at least {:.2}×), at a \
                 quality of {:.1}% against a target of {:.1}%.",
                verdict(lossy.won),
                lossy.speedup,
                lossy.sure_speedup,
                100.0 * lossy.quality,
                100.0 * lossy.target,
            )?;
        }
        Ok(())
    }
}

fn row(total: &PlanTotal) -> Vec<String> {
    let mut row = vec![
        total.plan.clone(),
        format_seconds(total.seconds),
        total.unsolved.to_string(),
        total.steps.to_string(),
    ];
    row.extend(total.quality.map(|share| format!("{:.1}%", 100.0 * share)));
    row
}
