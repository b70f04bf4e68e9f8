//! Metrics of the oracle, the model that predicts whether a partial match can be completed.

use metrics::{Counter, Histogram};

use super::define::define_metrics;

define_metrics! {
    /// The metrics of the inference requests that searches send to the oracle.
    ORACLE: OracleMetrics {
        questions: Counter = ("seine_oracle_questions_total"), "Partial matches that the oracle was asked about.";
        inference_requests: Counter = ("seine_oracle_inquiries_total"), "Times that a search stopped and was answered by the oracle.";
        batch_seconds: Histogram = ("seine_oracle_batch_duration_seconds"), "Time that the oracle took for one batch of inquiries.";
        fallbacks: Counter = ("seine_oracle_fallbacks_total"), "Searches that went on without the oracle, as it was slow or down.";
    }
}
