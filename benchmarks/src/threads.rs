//! Measures the speed-up of one long count on several threads. It goes through `seine run`, because
//! the engine has no threads, and it is the daemon's scheduler that splits a search.

use std::io::{BufRead, Write};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use seine_models::workload::{
    MatcherComparison, QueryTrial, TrialSeries, TrialStatus, format_seconds, progress_bar,
};
use serde_json::{Value, json};

use crate::daemon::run::SeineRunProcess;
use crate::dataset::{Dataset, DatasetSpec};
use crate::report::{MarkdownTable, ReportWriter, ratio_text};

/// A count is long if one thread takes at least this, and at most `LONGEST`.
const SHORTEST: Duration = Duration::from_millis(200);
const LONGEST: Duration = Duration::from_secs(2);
const TIMEOUT: Duration = Duration::from_secs(10);

/// Time counts that take one thread 0.2 to 2 s, on one thread and on several
#[derive(Debug, clap::Args)]
pub struct ThreadsBenchmark {
    /// The folder of data sets: NAME/NAME.graph and NAME/queries/
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A data set, and the size of its patterns
    #[arg(long = "set", value_name = "NAME[:SIZE]", default_values = ["yeast:24", "wordnet:12"])]
    sets: Vec<DatasetSpec>,
    /// Seine's binary
    #[arg(long, value_name = "FILE")]
    seine: PathBuf,
    /// The threads to compare with one
    #[arg(long, default_value_t = 2)]
    threads: usize,
    /// The most long counts to take from each set, in the order of their names
    #[arg(long, default_value_t = 10)]
    queries: usize,
    #[command(flatten)]
    report: ReportWriter,
}

impl ThreadsBenchmark {
    /// Runs the benchmark. It fails if the threads change a count.
    pub fn run(self) -> Result<()> {
        let several = format!("{} threads", self.threads);
        let header = ["Set", "Counts", "1 thread", &several, "Gain", "Least gain"];
        let mut table = MarkdownTable::new(&header);
        let mut comparisons = Vec::new();
        for set in &self.sets {
            let dataset = Dataset::load(&self.data, set)?;
            let (queries, one, many) = self.measure(&dataset)?;
            let gains = one.iter().zip(&many).map(|(a, b)| a.seconds / b.seconds);
            let least_gain = gains.fold(f64::INFINITY, f64::min);
            let series = [
                TrialSeries::new("1 thread", one),
                TrialSeries::new(&several, many),
            ];
            let [one, many] = series.each_ref().map(|series| series.summary.total_seconds);
            table.row(&[
                dataset.name.clone(),
                queries.len().to_string(),
                format_seconds(one),
                format_seconds(many),
                ratio_text(one / many),
                ratio_text(least_gain),
            ]);
            comparisons.push(MatcherComparison::new(dataset.name, queries, series.into()));
        }
        self.report.publish("threads", &table, &comparisons)?;
        match comparisons.iter().flat_map(|one| &one.disagreements).next() {
            Some(disagreement) => bail!("counts differ on {disagreement}"),
            None => Ok(()),
        }
    }

    fn measure(
        &self,
        dataset: &Dataset,
    ) -> Result<(Vec<String>, Vec<QueryTrial>, Vec<QueryTrial>)> {
        let mut seine = SeineRunProcess::start(&self.seine, self.threads, &dataset.graph_path)?;
        let bar = progress_bar(self.queries).with_message(dataset.name.clone());
        let (mut queries, mut one, mut many) = (Vec::new(), Vec::new(), Vec::new());
        for pattern in &dataset.patterns {
            if queries.len() == self.queries {
                break;
            }
            // This run only selects the pattern. Reporting its time would favour runs that were
            // slow by chance.
            let probe = count(&mut seine, &pattern.text, 1, LONGEST)?;
            if probe.status == TrialStatus::Complete && probe.seconds >= SHORTEST.as_secs_f64() {
                queries.push(pattern.name.clone());
                one.push(count(&mut seine, &pattern.text, 1, TIMEOUT)?);
                many.push(count(&mut seine, &pattern.text, self.threads, TIMEOUT)?);
                bar.inc(1);
            }
        }
        Ok((queries, one, many))
    }
}

/// Has `seine` count a pattern. The time is the one that its response reports.
fn count(
    seine: &mut SeineRunProcess,
    pattern: &str,
    threads: usize,
    timeout: Duration,
) -> Result<QueryTrial> {
    let request = json!({
        "pattern": pattern,
        "output": "count",
        "threads": threads,
        "timeout_ms": timeout.as_millis() as u64,
    });
    seine
        .requests
        .write_all(format!("{request}\n").as_bytes())?;
    let mut line = String::new();
    ensure!(seine.responses.read_line(&mut line)? > 0, "seine ended");
    let response: Value = serde_json::from_str(&line)?;
    let micros = response["stats"]["total_us"].as_u64();
    match (
        response["status"].as_str(),
        response["count"].as_u64(),
        micros,
    ) {
        (Some("timeout"), ..) => Ok(QueryTrial::unsolved(TrialStatus::Timeout, timeout)),
        (Some("complete" | "limit"), Some(count), Some(micros)) => {
            let taken = Duration::from_micros(micros);
            Ok(QueryTrial::answered(count, None, taken, timeout))
        }
        _ => bail!("seine answered {response}"),
    }
}
