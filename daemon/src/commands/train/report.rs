//! What `seine train` prints.

use std::io::Write;

use seine_models::workload::{Curve, time_text};
use seine_models::{About, Kind, PlanTotal};
use serde::Serialize;

use crate::failure::Failure;
use crate::output::Style;
use crate::terminal::write_table;

#[derive(Serialize)]
pub(super) struct Report<'a> {
    pub(super) graph: &'a str,
    pub(super) generation: u64,
    #[serde(flatten)]
    pub(super) about: &'a About,
    pub(super) device: String,
    pub(super) seconds: f64,
    pub(super) curves: &'a [Curve],
}

impl Report<'_> {
    pub(super) fn print(&self, style: Style, out: &mut impl Write) -> Result<(), Failure> {
        if style == Style::Json {
            return Ok(writeln!(out, "{}", serde_json::to_string(self)?)?);
        }
        let (kind, evaluation) = (&self.about.kind, &self.about.evaluation);
        writeln!(
            out,
            "Trained on {} queries in {}. On the {} held out, with inference counted:\n",
            evaluation.trained_on,
            time_text(self.seconds),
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
        if Kind::named(kind).is_some_and(|kind| kind.has_exact_use) {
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
        time_text(total.seconds),
        total.unsolved.to_string(),
        total.steps.to_string(),
    ];
    row.extend(total.quality.map(|share| format!("{:.1}%", 100.0 * share)));
    row
}
