//! The demo's second part: the queries change, and the daemon detects the drift, retrains its order
//! model, and decides whether to promote it.

use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use seine_actors::retraining::{GraphModelsReport, ModelReport};
use seine_models::{KINDS, LifecycleAction};
use serde_json::{Value, json};

use super::bank::RICHEST;
use super::client::DemoClient;
use super::queries::{percentiles, work_time};
use crate::error::CommandError;
use crate::remote::DaemonClient;
use crate::terminal;

const KIND: &str = "order";
const PATTERN: &str = "\
MATCH (a)-[:PAID]->(b)-[:PAID]->(c)
WHERE c.balance > $rich RETURN count(*)";
/// The queries that are timed on each side.
const TIMED: usize = 40;
const MAX_QUERIES: usize = 2_000;
const DECISION_TIMEOUT: Duration = Duration::from_secs(120);

/// Sends a new kind of query until the daemon retrains, and follows its progress over HTTP.
pub(super) struct DriftDemo<'a> {
    client: &'a DemoClient,
    server: DaemonClient,
    asked: usize,
}

impl<'a> DriftDemo<'a> {
    /// Pins every other kind of model, so that only the one that is shown takes processor time to
    /// train.
    pub(super) fn prepare(
        client: &'a DemoClient,
        server: DaemonClient,
    ) -> Result<Self, CommandError> {
        for kind in KINDS.iter().filter(|kind| kind.name != KIND) {
            server.post::<Value>(&format!("/v1/models/bank/{}/pin", kind.name), &json!({}))?;
        }
        Ok(Self {
            client,
            server,
            asked: 0,
        })
    }

    pub(super) fn run(mut self) -> Result<(), CommandError> {
        let out = &mut io::stdout();
        writeln!(
            out,
            "\nMeanwhile, the daemon has trained a model on those queries, and judged it."
        )?;
        self.show_decision(out)?;
        writeln!(
            out,
            "\nNow the traffic shifts. How many chains of payments end at one of the richest accounts?\n\n    {}\n",
            PATTERN.replace('\n', "\n    ")
        )?;
        let drifts = self.model_status()?.0;
        let before = self.time()?;
        while self.model_status()?.0 == drifts && self.asked < MAX_QUERIES {
            self.ask()?;
        }
        writeln!(
            out,
            "The daemon notices after {} of them. It gathers more, and trains again.",
            self.asked
        )?;
        while self.model_status()?.1.state == "collecting" && self.asked < MAX_QUERIES {
            self.ask()?;
        }
        self.show_decision(out)?;
        let after = self.time()?;

        let speedup = (before.iter().sum::<Duration>()).div_duration_f64(after.iter().sum());
        let rows = [percentiles("before", before), percentiles("after", after)];
        writeln!(out)?;
        terminal::write_table(out, &["work", "median", "99th percentile"], &rows)?;
        Ok(writeln!(
            out,
            "{TIMED} new queries each time: they are now {speedup:.1}× as fast, with no restart"
        )?)
    }

    /// A query that has not been asked before. No index tells how few accounts pass its condition.
    fn ask(&mut self) -> Result<Duration, CommandError> {
        self.asked += 1;
        let rich = RICHEST - 2_000 - (self.asked as i64 * 7_919) % 20_000;
        let request = json!({"pattern": PATTERN, "params": {"rich": rich}});
        Ok(work_time(&self.client.ask(&request)?.0))
    }

    fn time(&mut self) -> Result<Vec<Duration>, CommandError> {
        (0..TIMED).map(|_| self.ask()).collect()
    }

    /// The number of drifts detected so far, and the order model's state.
    fn model_status(&self) -> Result<(u64, ModelReport), CommandError> {
        let report: GraphModelsReport = self.server.get("/v1/models/bank")?;
        let model = report.models.into_iter().find(|model| model.kind == KIND);
        let drifts = report.traffic.map_or(0, |traffic| traffic.drift_events);
        Ok((drifts, model.unwrap_or_default()))
    }

    fn show_decision(&self, out: &mut impl Write) -> Result<(), CommandError> {
        let start = Instant::now();
        while start.elapsed() < DECISION_TIMEOUT {
            let (_, model) = self.model_status()?;
            if let Some(decision) = model.history.first().filter(|_| model.cause.is_none()) {
                let verdict = match decision.action {
                    LifecycleAction::Promoted => "Promoted",
                    _ => "Not promoted",
                };
                let reason = decision.reason.replace("; ", ";\n    ");
                return Ok(writeln!(out, "\n  {verdict}:\n    {reason}")?);
            }
            thread::sleep(Duration::from_millis(50));
        }
        Err(anyhow!("the daemon took no decision in {DECISION_TIMEOUT:?}").into())
    }
}
