//! Times Seine and other matchers (its peers) on the patterns of a data set, under the same limits.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use seine_engine::Output;
use seine_models::workload::{
    MatcherComparison, QueryCase, QueryTrial, TrialSeries, TrialStatus, progress_bar,
};

use crate::dataset::{Dataset, PatternFile};
use crate::options::options;
use crate::peer::{Peer, PeerRunner};

/// One of the programs whose times a table compares.
#[derive(Clone, Copy, Debug)]
pub(crate) enum MatcherUnderTest<'a> {
    /// Seine's engine in this process, either counting or listing the matches.
    Seine(Output),
    /// Another matcher, and the path of its binary.
    Peer(Peer, &'a Path),
}

impl MatcherUnderTest<'_> {
    pub(crate) fn name(self) -> String {
        match self {
            Self::Seine(Output::Count) => "Seine counting".into(),
            Self::Seine(_) => "Seine listing".into(),
            Self::Peer(peer, _) => peer.name(),
        }
    }
}

/// Times every matcher on every pattern, and checks their counts against each other.
///
/// Each matcher runs all the patterns before the next starts, so that none finds the processor's
/// caches warmed by another's run of the same pattern.
pub(crate) fn compare(
    matchers: &[MatcherUnderTest<'_>],
    dataset: &Dataset,
    limit: Option<u64>,
    timeout: Duration,
) -> Result<MatcherComparison> {
    let bar = progress_bar(matchers.len() * dataset.patterns.len());
    let mut series = Vec::new();
    for &matcher in matchers {
        let subject = format!("{} on {}", matcher.name(), dataset.name);
        bar.set_message(subject.clone());
        let patterns = bar.wrap_iter(dataset.patterns.iter());
        let trials: Vec<QueryTrial> = match matcher {
            MatcherUnderTest::Seine(output) => {
                let run = |file: &PatternFile| {
                    QueryCase::new(&file.name, &file.text, options(output, limit), timeout)
                        .and_then(|case| case.run(&dataset.graph))
                        .with_context(|| file.path.display().to_string())
                };
                patterns.map(run).collect::<Result<_>>()?
            }
            MatcherUnderTest::Peer(peer, binary) => {
                let mut runner = PeerRunner::new(peer, binary, &dataset.graph_path)?;
                let run = |file: &PatternFile| runner.run(&file.path, limit, timeout);
                patterns.map(run).collect::<Result<_>>()?
            }
        };
        // A wrong binary must not pass for a slow one.
        ensure!(
            trials
                .iter()
                .any(|trial| trial.status != TrialStatus::Error),
            "{subject} printed no count and time for any pattern"
        );
        series.push(TrialSeries::new(matcher.name(), trials));
    }
    Ok(MatcherComparison::new(
        &dataset.name,
        dataset.pattern_names(),
        series,
    ))
}
