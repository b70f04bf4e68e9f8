//! What `seine train` prints.

use std::io::Write;

use seine_measure::{Curve, time_text};
use seine_models::{About, PlanTotal};
use serde::Serialize;

use crate::commands::graph::Style;
use crate::failure::Failure;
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
        write_table(out, &["plan", "total", "unsolved", "steps"], &rows)?;
        let verdict = if evaluation.won {
            "`auto` adopts it"
        } else {
            "`auto` does not adopt it, for want of a clear gain"
        };
        Ok(writeln!(
            out,
            "\nStored as generation {} of the {kind} model of `{}`, which a plan can name.\n\
             {verdict}: with it, `auto` is {:.2}× as fast (at least {:.2}×, with 90% confidence).",
            self.generation, self.graph, evaluation.speedup, evaluation.sure_speedup,
        )?)
    }
}

fn row(total: &PlanTotal) -> Vec<String> {
    vec![
        total.plan.clone(),
        time_text(total.seconds),
        total.unsolved.to_string(),
        total.steps.to_string(),
    ]
}
