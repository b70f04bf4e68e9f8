//! Metrics of changes to graphs, and of the Kafka topics that replicate graphs and models among
//! instances.

use metrics::{Counter, Gauge, Histogram};

use super::define::define_metrics;

define_metrics! {
    /// The metrics of batches of changes, compaction and replication.
    CHANGES: ChangeMetrics {
        applied_batches: Counter = ("seine_update_batches_total", "outcome" => "applied"), "Batches of changes.";
        refused_batches: Counter = ("seine_update_batches_total", "outcome" => "refused"), "Batches of changes.";
        changes: Counter = ("seine_changes_total"), "Changes in the batches that were applied.";
        commit_seconds: Histogram = ("seine_update_commit_seconds"), "Time to apply and store the batches of one commit.";
        compaction_seconds: Histogram = ("seine_fold_seconds"), "Time that a compaction took to merge a graph's changes into a new base.";
        store_failed: Gauge = ("seine_store_failed"), "1 once the store has failed to keep a change.";
        lag: Gauge = ("seine_updates_lag"), "Records of the updates topic that are yet to be applied.";
        skipped_records: Counter = ("seine_updates_skipped_total"), "Records of the updates topic that were bad, and skipped.";
        unordered_records: Counter = ("seine_updates_unordered_total"), "Updates that came on another partition than their graph's last, so that instances may differ.";
        models_sent: Counter = ("seine_models_shared_total", "direction" => "sent"), "Models that were sent to the models topic, or adopted from it.";
        models_adopted: Counter = ("seine_models_shared_total", "direction" => "adopted"), "Models that were sent to the models topic, or adopted from it.";
    }
}
