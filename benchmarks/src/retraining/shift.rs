//! What a daemon that is left alone gains after its traffic shifts.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use seine_actors::retraining::GraphReport;
use seine_models::Decision;
use seine_models::workload::time_text;
use serde::Serialize;

use super::scenario::Traffic;
use super::steering::{Steered, order_model};
use crate::daemon::client::{Client, Question};
use crate::daemon::load::Latencies;
use crate::report::{Report, Table, ratio_text};

/// The queries of each kind that the daemon sees, and those that it is then timed on.
const SENT: usize = 600;
const TIMED: usize = 300;
const ROUNDS: usize = 3;
/// The daemon is asked what it has noticed after every so many.
const STRIDE: usize = 10;
const PATIENCE: Duration = Duration::from_secs(600);

/// Send one kind of traffic and then another, and time the models from before and after the shift
#[derive(Debug, clap::Args)]
pub(super) struct Shift {
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    #[arg(long, default_value = "lookups")]
    from: Traffic,
    #[arg(long, default_value = "ranges")]
    to: Traffic,
    /// Each is a run with a new daemon and other queries
    #[arg(long = "seed", default_values_t = [1, 2, 3])]
    seeds: Vec<u64>,
}

#[derive(Serialize)]
struct Run {
    noticed_after: Option<usize>,
    seconds_to_decide: f64,
    decision: Option<Decision>,
    /// Round trips, with the models from before the shift and with those from after.
    times: [Latencies; 2],
}

impl Shift {
    pub(super) fn run(&self, data: &Path, report: &Report) -> Result<()> {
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
        let (mut table, mut runs) = (Table::new(&header), Vec::new());
        for &seed in &self.seeds {
            let run = self.measure(data, seed)?;
            let mean = |it: &Latencies| it.0.iter().sum::<f64>() / TIMED as f64;
            let both = |figure: &dyn Fn(&Latencies) -> f64| {
                (run.times.each_ref().map(|it| time_text(figure(it)))).join(" → ")
            };
            table.row(&[
                seed.to_string(),
                run.noticed_after.map_or("–".into(), |it| it.to_string()),
                time_text(run.seconds_to_decide),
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

    fn measure(&self, data: &Path, seed: u64) -> Result<Run> {
        let ground = self.from.ground(data)?;
        let earlier = ground.questions(&self.from.cases(&ground.graph, SENT, seed)?)?;
        let later = ground.questions(&self.to.cases(&ground.graph, SENT + TIMED, seed)?)?;
        let (later, unseen) = later.split_at(SENT);
        let mut steered = Steered::start(&self.seine, &ground, "")?;
        let mut client = Client::new(steered.daemon.address);
        if self.from.names_a_plan() {
            self.train_first_model(&steered, &earlier[..100])?;
        }
        earlier.iter().try_for_each(|it| client.insist(it))?;
        let before = settled(&mut steered)?;

        let drifts = |report: &GraphReport| report.traffic.as_ref().map(|it| it.drift_events);
        let (start, mut noticed_after) = (Instant::now(), None);
        for (sent, some) in (STRIDE..).step_by(STRIDE).zip(later.chunks(STRIDE)) {
            some.iter().try_for_each(|it| client.insist(it))?;
            if noticed_after.is_none() && drifts(&steered.report()?) > drifts(&before) {
                noticed_after = Some(sent);
            }
        }
        let after = settled(&mut steered)?;
        let seconds_to_decide = start.elapsed().as_secs_f64();
        for decision in order_model(&after)?.history.iter().rev() {
            eprintln!("{:?}: {}", decision.action, decision.reason);
        }

        let mut times = [(); 2].map(|()| Latencies(vec![f64::MAX; TIMED]));
        for _ in 0..ROUNDS {
            for (models, times) in [&before, &after].into_iter().zip(&mut times) {
                steered.pin(models)?;
                for (question, least) in unseen.iter().zip(&mut times.0) {
                    let start = Instant::now();
                    client.insist(question)?;
                    *least = least.min(start.elapsed().as_secs_f64());
                }
            }
        }
        let (old, new) = (
            &order_model(&before)?.history,
            &order_model(&after)?.history,
        );
        Ok(Run {
            noticed_after,
            seconds_to_decide,
            decision: new.first().filter(|_| new.len() > old.len()).cloned(),
            times,
        })
    }

    /// A request that names a learned plan is refused until there is a model.
    fn train_first_model(&self, steered: &Steered, questions: &[Question]) -> Result<()> {
        let mut file = tempfile::NamedTempFile::with_suffix(".jsonl")?;
        (questions.iter()).try_for_each(|it| writeln!(file, "{}", it.json))?;
        let server = steered.daemon.address.to_string();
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

/// The report once the order model has no training running or due.
fn settled(steered: &mut Steered) -> Result<GraphReport> {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        let report = steered.report()?;
        if order_model(&report)?.state == "watching" {
            return Ok(report);
        }
        thread::sleep(Duration::from_millis(100));
    }
    bail!("the daemon took no decision")
}
