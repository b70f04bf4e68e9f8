//! Runs Seine and its peers over a data set, under the same limits.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use seine_engine::Output;
use seine_models::workload::{Case, Comparison, Series, Status, Trial, progress_bar};

use crate::dataset::{Dataset, PatternFile};
use crate::options::options;
use crate::peer::{Peer, Runner};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Matcher<'a> {
    Seine(Output),
    Peer(Peer, &'a Path),
}

impl Matcher<'_> {
    pub(crate) fn name(self) -> String {
        match self {
            Self::Seine(Output::Count) => "Seine counting".into(),
            Self::Seine(_) => "Seine listing".into(),
            Self::Peer(peer, _) => peer.name(),
        }
    }
}

/// Each matcher runs all the patterns once before the next starts, so none finds the caches
/// warmed by another's run of the same pattern.
pub(crate) fn compare(
    matchers: &[Matcher<'_>],
    dataset: &Dataset,
    limit: Option<u64>,
    timeout: Duration,
) -> Result<Comparison> {
    let bar = progress_bar(matchers.len() * dataset.patterns.len());
    let mut series = Vec::new();
    for &matcher in matchers {
        let subject = format!("{} on {}", matcher.name(), dataset.name);
        bar.set_message(subject.clone());
        let patterns = bar.wrap_iter(dataset.patterns.iter());
        let trials: Vec<Trial> = match matcher {
            Matcher::Seine(output) => {
                let run = |file: &PatternFile| {
                    Case::new(&file.name, &file.text, options(output, limit), timeout)
                        .and_then(|case| case.run(&dataset.graph))
                        .with_context(|| file.path.display().to_string())
                };
                patterns.map(run).collect::<Result<_>>()?
            }
            Matcher::Peer(peer, binary) => {
                let mut runner = Runner::new(peer, binary, &dataset.graph_path)?;
                let run = |file: &PatternFile| runner.run(&file.path, limit, timeout);
                patterns.map(run).collect::<Result<_>>()?
            }
        };
        // A wrong binary must not pass for a slow one.
        ensure!(
            trials.iter().any(|trial| trial.status != Status::Error),
            "{subject} printed no count and time for any pattern"
        );
        series.push(Series::new(matcher.name(), trials));
    }
    Ok(Comparison::new(
        &dataset.name,
        dataset.pattern_names(),
        series,
    ))
}
