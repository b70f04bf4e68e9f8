//! Measures, end to end, what a daemon gains by itself after its traffic shifts: how soon it
//! notices, what it decides, and how much faster it then answers.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use seine_actors::retraining::GraphModelsReport;
use seine_models::LifecycleDecision;
use seine_models::workload::format_seconds;
use serde::Serialize;

use super::admin::{ModelAdmin, order_model};
use super::scenario::TrafficKind;
use crate::daemon::client::{CheckedRequest, KeepAliveClient};
use crate::daemon::load::Latencies;
use crate::report::{MarkdownTable, ReportWriter, ratio_text};

/// The queries of each kind that the daemon learns from.
const SENT: usize = 600;
/// The further queries that it is then timed on.
const TIMED: usize = 300;
const ROUNDS: usize = 3;
/// The queries between two checks of whether the daemon has noticed the shift.
const STRIDE: usize = 10;
const TIME_LIMIT: Duration = Duration::from_secs(600);

/// Send one kind of traffic and then another, and time the models from before and after the shift
#[derive(Debug, clap::Args)]
pub(super) struct ShiftExperiment {
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    #[arg(long, default_value = "lookups")]
    from: TrafficKind,
    #[arg(long, default_value = "ranges")]
    to: TrafficKind,
    /// Each is a run with a new daemon and other queries
    #[arg(long = "seed", default_values_t = [1, 2, 3])]
    seeds: Vec<u64>,
}

/// What one daemon did after a shift in its traffic.
#[derive(Serialize)]
struct ShiftRun {
    /// The queries from the shift until drift was reported.
    noticed_after: Option<usize>,
    seconds_to_decide: f64,
    decision: Option<LifecycleDecision>,
    /// Round trips, with the models from before the shift and with those from after.
    times: [Latencies; 2],
}

impl ShiftExperiment {
    pub(super) fn run(&self, data: &Path, report: &ReportWriter) -> Result<()> {
        ensure!(
            self.from.names_a_plan() == self.to.names_a_plan(),
            "--from and --to need one graph"
        );
        let header = [
            "Seed",
            "Noticed after",
            "Decided in",
            "Decision",
            "Mean",
            "Median",
            "p99",
            "Faster",
        ];
        let (mut table, mut runs) = (MarkdownTable::new(&header), Vec::new());
        for &seed in &self.seeds {
            let run = self.measure(data, seed)?;
            let mean = |it: &Latencies| it.0.iter().sum::<f64>() / TIMED as f64;
            let both = |figure: &dyn Fn(&Latencies) -> f64| {
                (run.times.each_ref().map(|it| format_seconds(figure(it)))).join(" → ")
            };
            table.row(&[
                seed.to_string(),
                run.noticed_after.map_or("–".into(), |it| it.to_string()),
                format_seconds(run.seconds_to_decide),
                (run.decision.as_ref()).map_or("–".into(), |it| format!("{:?}", it.action)),
                both(&mean),
                both(&|it| it.quantile(0.5)),
                both(&|it| it.quantile(0.99)),
                ratio_text(mean(&run.times[0]) / mean(&run.times[1])),
            ]);
            runs.push(run);
        }
        report.publish("retraining-shift", &table, &runs)
    }

    fn measure(&self, data: &Path, seed: u64) -> Result<ShiftRun> {
        let scenario = self.from.load_graph(data)?;
        let earlier =
            scenario.checked_requests(&self.from.cases(&scenario.graph, SENT, seed)?)?;
        let later =
            scenario.checked_requests(&self.to.cases(&scenario.graph, SENT + TIMED, seed)?)?;
        let (later, unseen) = later.split_at(SENT);
        let mut admin = ModelAdmin::start(&self.seine, &scenario, "")?;
        let mut client = KeepAliveClient::new(admin.daemon.address);
        if self.from.names_a_plan() {
            self.train_first_model(&admin, &earlier[..100])?;
        }
        earlier.iter().try_for_each(|it| client.expect_answer(it))?;
        let before = await_decision(&mut admin)?;

        let drifts = |report: &GraphModelsReport| report.traffic.as_ref().map(|it| it.drift_events);
        let (start, mut noticed_after) = (Instant::now(), None);
        for (sent, batch) in (STRIDE..).step_by(STRIDE).zip(later.chunks(STRIDE)) {
            batch.iter().try_for_each(|it| client.expect_answer(it))?;
            if noticed_after.is_none() && drifts(&admin.report()?) > drifts(&before) {
                noticed_after = Some(sent);
            }
        }
        let after = await_decision(&mut admin)?;
        let seconds_to_decide = start.elapsed().as_secs_f64();
        for decision in order_model(&after)?.history.iter().rev() {
            eprintln!("{:?}: {}", decision.action, decision.reason);
        }

        let mut times = [(); 2].map(|()| Latencies(vec![f64::MAX; TIMED]));
        for _ in 0..ROUNDS {
            for (models, times) in [&before, &after].into_iter().zip(&mut times) {
                admin.pin(models)?;
                for (request, least) in unseen.iter().zip(&mut times.0) {
                    let start = Instant::now();
                    client.expect_answer(request)?;
                    *least = least.min(start.elapsed().as_secs_f64());
                }
            }
        }
        let (old, new) = (
            &order_model(&before)?.history,
            &order_model(&after)?.history,
        );
        Ok(ShiftRun {
            noticed_after,
            seconds_to_decide,
            decision: new.first().filter(|_| new.len() > old.len()).cloned(),
            times,
        })
    }

    /// Runs `seine train`, because a request that names a learned plan is refused until there is a
    /// model.
    fn train_first_model(&self, admin: &ModelAdmin, requests: &[CheckedRequest]) -> Result<()> {
        let mut file = tempfile::NamedTempFile::with_suffix(".jsonl")?;
        (requests.iter()).try_for_each(|it| writeln!(file, "{}", it.json))?;
        let server = admin.daemon.address.to_string();
        let mut train = Command::new(&self.seine);
        train.args(["train", "order", "--server", &server, "--queries"]);
        let output = train.arg(file.path()).output()?;
        ensure!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(())
    }
}

/// Waits until the order model has no training running or due, and gives the report.
fn await_decision(admin: &mut ModelAdmin) -> Result<GraphModelsReport> {
    let start = Instant::now();
    while start.elapsed() < TIME_LIMIT {
        let report = admin.report()?;
        if order_model(&report)?.state == "watching" {
            return Ok(report);
        }
        thread::sleep(Duration::from_millis(100));
    }
    bail!("the daemon took no decision")
}
