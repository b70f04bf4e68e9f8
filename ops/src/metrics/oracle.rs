//! The oracle's actor.

use metrics::{Counter, Histogram};

use super::define::define_metrics;

define_metrics! {
    /// What searches ask the oracle.
    ORACLE: OracleMetrics {
        questions: Counter = ("seine_oracle_questions_total"), "Partial matches that the oracle was asked about.";
        inference_requests: Counter = ("seine_oracle_inquiries_total"), "Times that a search stopped and was answered by the oracle.";
        batch_seconds: Histogram = ("seine_oracle_batch_duration_seconds"), "Time that the oracle took for one batch of inquiries.";
        fallbacks: Counter = ("seine_oracle_fallbacks_total"), "Searches that went on without the oracle, as it was slow or down.";
    }
}
