//! [`QueryTrial`]: the measurements from one timed run of one query.

use std::time::Duration;

use serde::Serialize;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TrialStatus {
    /// Every match was found.
    Complete,
    /// The limit on matches was reached.
    Limit,
    /// The time ran out.
    Timeout,
    /// The matcher ended without an answer.
    Error,
}

/// The result of one timed run of one query.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct QueryTrial {
    /// How the run ended.
    pub status: TrialStatus,
    /// The number of matches, if the query was solved.
    pub count: Option<u64>,
    /// The time taken; for an unsolved query, the time allowed.
    pub seconds: f64,
    /// The search's steps, if the matcher is Seine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steps: Option<u64>,
    /// The sum of a ranked query's scores, if it was solved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub score: Option<f64>,
}

impl QueryTrial {
    /// A run that gave an answer. One that came after the timeout counts as unsolved. A matcher
    /// that counts in bulk can overshoot the limit, so the count is cut to it.
    pub fn answered(count: u64, limit: Option<u64>, taken: Duration, timeout: Duration) -> Self {
        if taken > timeout {
            return Self::unsolved(TrialStatus::Timeout, timeout);
        }
        let limit = limit.unwrap_or(u64::MAX);
        Self {
            status: if count < limit {
                TrialStatus::Complete
            } else {
                TrialStatus::Limit
            },
            count: Some(count.min(limit)),
            seconds: taken.as_secs_f64(),
            steps: None,
            score: None,
        }
    }

    /// A run that gave no answer, charged all the time that it was allowed.
    pub fn unsolved(status: TrialStatus, timeout: Duration) -> Self {
        Self {
            status,
            count: None,
            seconds: timeout.as_secs_f64(),
            steps: None,
            score: None,
        }
    }

    /// Whether an answer came in time.
    pub fn is_solved(&self) -> bool {
        self.count.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_answer_is_charged_the_timeout_and_an_overshoot_is_cut() {
        let answered = |count, seconds| {
            let [taken, timeout] = [seconds, 2].map(Duration::from_secs);
            let trial = QueryTrial::answered(count, Some(10), taken, timeout);
            (trial.status, trial.count, trial.seconds)
        };
        assert_eq!(answered(9, 1), (TrialStatus::Complete, Some(9), 1.0));
        assert_eq!(answered(12, 1), (TrialStatus::Limit, Some(10), 1.0));
        assert_eq!(answered(9, 3), (TrialStatus::Timeout, None, 2.0));
    }
}
