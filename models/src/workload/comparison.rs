//! Summaries of how several matchers or plans did on one workload, with a cross-check of their
//! counts. These types are the JSON of `seine bench`.

use std::fmt;

use itertools::Itertools;
use serde::Serialize;

use crate::workload::trial::QueryTrial;

/// The summary statistics of a [`TrialSeries`]. In each, an unsolved query counts as its timeout.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct TrialSummary {
    /// The median time.
    pub median_seconds: f64,
    /// The time within which 99% of the queries ended.
    pub p99_seconds: f64,
    /// The sum of the times.
    pub total_seconds: f64,
    /// How many queries had no answer in time.
    pub unsolved: usize,
    /// The sum of the search's steps, if the matcher is Seine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
}

/// One matcher's or plan's trials of every query in a workload.
#[derive(Clone, Debug, Serialize)]
pub struct TrialSeries {
    /// The matcher or plan.
    pub name: String,
    /// The figures of `trials`.
    #[serde(flatten)]
    pub summary: TrialSummary,
    /// One for each query, in the workload's order.
    pub trials: Vec<QueryTrial>,
}

impl TrialSeries {
    /// Summarises `trials`. Percentiles are by nearest rank.
    pub fn new(name: impl Into<String>, trials: Vec<QueryTrial>) -> Self {
        let mut times: Vec<f64> = trials.iter().map(|trial| trial.seconds).collect();
        times.sort_by(f64::total_cmp);
        let percentile = |percent: usize| {
            let rank = (times.len() * percent).div_ceil(100);
            times[..rank].last().copied().unwrap_or(0.0)
        };
        let summary = TrialSummary {
            median_seconds: percentile(50),
            p99_seconds: percentile(99),
            total_seconds: times.iter().sum(),
            unsolved: trials.iter().filter(|trial| !trial.is_solved()).count(),
            steps: trials.iter().map(|trial| trial.steps).sum(),
        };
        Self {
            name: name.into(),
            summary,
            trials,
        }
    }

    /// The mean share of the exact total score, over the ranked queries that `exact` solved.
    pub fn accuracy(&self, exact: &Self) -> Option<f64> {
        let share = |(own, exact): (&QueryTrial, &QueryTrial)| match exact.score? {
            0.0 => Some(1.0),
            exact => Some(own.score.unwrap_or(0.0) / exact),
        };
        let shares = Vec::from_iter(self.trials.iter().zip(&exact.trials).filter_map(share));
        (!shares.is_empty()).then(|| shares.iter().sum::<f64>() / shares.len() as f64)
    }
}

/// A query to which matchers gave different answers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct CountDisagreement {
    /// The query's name.
    pub query: String,
    /// Each matcher that solved it, and its count.
    pub counts: Vec<(String, u64)>,
}

impl fmt::Display for CountDisagreement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut counts = (self.counts.iter()).map(|(name, count)| format!("{count} from {name}"));
        write!(formatter, "{}: {}", self.query, counts.join("; "))
    }
}

/// The trials of several matchers or plans on one workload, with their counts checked against each
/// other.
#[derive(Clone, Debug, Serialize)]
pub struct MatcherComparison {
    /// The workload's name.
    pub name: String,
    /// The queries' names, in the order of each series' trials.
    pub queries: Vec<String>,
    /// What was compared.
    pub series: Vec<TrialSeries>,
    /// How many queries at least two series solved.
    pub cross_checked: usize,
    /// Those of them with more than one count.
    pub disagreements: Vec<CountDisagreement>,
}

impl MatcherComparison {
    /// Checks the counts of the series against each other.
    pub fn new(name: impl Into<String>, queries: Vec<String>, series: Vec<TrialSeries>) -> Self {
        let mut cross_checked = 0;
        let mut disagreements = Vec::new();
        for (position, query) in queries.iter().enumerate() {
            let counts: Vec<(String, u64)> = (series.iter())
                .filter_map(|one| Some((one.name.clone(), one.trials.get(position)?.count?)))
                .collect();
            cross_checked += usize::from(counts.len() > 1);
            if counts.iter().any(|(_, count)| *count != counts[0].1) {
                let query = query.clone();
                disagreements.push(CountDisagreement { query, counts });
            }
        }
        Self {
            name: name.into(),
            queries,
            series,
            cross_checked,
            disagreements,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::workload::trial::TrialStatus;

    const TIMEOUT: Duration = Duration::from_secs(1000);

    fn solved(count: u64, seconds: u64) -> QueryTrial {
        QueryTrial::answered(count, None, Duration::from_secs(seconds), TIMEOUT)
    }

    fn unsolved() -> QueryTrial {
        QueryTrial::unsolved(TrialStatus::Timeout, TIMEOUT)
    }

    #[test]
    fn an_unsolved_query_weighs_on_every_figure() {
        let solved = (1..200).rev().map(|seconds| solved(0, seconds));
        let series = TrialSeries::new("a", [unsolved()].into_iter().chain(solved).collect());
        let expected = TrialSummary {
            median_seconds: 100.0,
            p99_seconds: 198.0,
            total_seconds: 19_900.0 + 1000.0,
            unsolved: 1,
            steps: None,
        };
        assert_eq!(series.summary, expected);
    }

    #[test]
    fn only_solved_queries_can_disagree() {
        let comparison = MatcherComparison::new(
            "workload",
            ["same", "lone", "differs"].map(String::from).into(),
            vec![
                TrialSeries::new("a", vec![solved(1, 1), unsolved(), unsolved()]),
                TrialSeries::new("b", vec![solved(1, 2), solved(2, 1), solved(3, 1)]),
                TrialSeries::new("c", vec![unsolved(), unsolved(), solved(4, 1)]),
            ],
        );
        assert_eq!(comparison.cross_checked, 2);
        let disagreements = comparison.disagreements.iter().map(ToString::to_string);
        assert_eq!(
            disagreements.collect::<Vec<_>>(),
            ["differs: 3 from b; 4 from c"]
        );
    }
}
