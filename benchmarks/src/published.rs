//! Counts all the matches of patterns whose counts have been published, and checks that they agree.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use seine_engine::Output;
use seine_models::workload::format_seconds;

use crate::dataset::{Dataset, DatasetSpec};
use crate::matcher::{MatcherUnderTest, compare};
use crate::peer::Peer;
use crate::report::{MarkdownTable, ReportWriter};

/// Count every match of each pattern that has a published count
#[derive(Debug, clap::Args)]
pub struct PublishedBenchmark {
    /// The folder of data sets: NAME/NAME.graph, NAME/queries/ and NAME/counts.tsv
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A data set, and the size of its patterns
    #[arg(long = "set", value_name = "NAME[:SIZE]", default_values = ["yeast", "wordnet"])]
    sets: Vec<DatasetSpec>,
    /// DAF's binary
    #[arg(long, value_name = "FILE")]
    daf: Option<PathBuf>,
    /// Take only every Nth pattern, in the order of their names
    #[arg(long, value_name = "N", default_value = "1")]
    every: NonZeroUsize,
    /// The time after which a query is unsolved
    #[arg(long, default_value_t = 1000)]
    timeout_ms: u64,
    #[command(flatten)]
    report: ReportWriter,
}

impl PublishedBenchmark {
    /// Runs the benchmark. It fails if any count is not the published one.
    pub fn run(self) -> Result<()> {
        let mut matchers = vec![MatcherUnderTest::Seine(Output::Count)];
        matchers
            .extend((self.daf.as_deref()).map(|binary| MatcherUnderTest::Peer(Peer::Daf, binary)));
        let timeout = Duration::from_millis(self.timeout_ms);

        let header = ["Set", "Patterns", "Right", "Share", "Wrong", "Median"];
        let mut table = MarkdownTable::new(&header);
        let mut comparisons = Vec::new();
        let mut all_wrong = 0;
        for set in &self.sets {
            let mut dataset = Dataset::load(&self.data, set)?;
            let published = dataset.published_counts()?;
            dataset.patterns = (dataset.patterns.into_iter())
                .filter(|file| published.contains_key(&file.name))
                .step_by(self.every.get())
                .collect();
            let patterns = dataset.patterns.len();
            ensure!(patterns > 0, "{} has no published counts", dataset.name);

            let comparison = compare(&matchers, &dataset, None, timeout)?;
            for series in &comparison.series {
                let subject = format!("{}, {}", dataset.name, series.name);
                let mut wrong = 0;
                for (query, trial) in comparison.queries.iter().zip(&series.trials) {
                    let expected = published[query];
                    if let Some(count) = trial.count.filter(|&count| count != expected) {
                        eprintln!("{subject}: {query} gave {count}, not {expected}");
                        wrong += 1;
                    }
                }
                let right = patterns - series.summary.unsolved - wrong;
                table.row(&[
                    subject,
                    patterns.to_string(),
                    right.to_string(),
                    format!("{:.1}%", 100.0 * right as f64 / patterns as f64),
                    wrong.to_string(),
                    format_seconds(series.summary.median_seconds),
                ]);
                all_wrong += wrong;
            }
            comparisons.push(comparison);
        }
        self.report.publish("published", &table, &comparisons)?;
        ensure!(all_wrong == 0, "{all_wrong} counts are wrong");
        Ok(())
    }
}
