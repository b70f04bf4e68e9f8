//! Metrics of drift detection, retraining, and the audit of approximate answers.

use super::define::define_metrics;
use super::family::{CounterFamily, GaugeFamily};

define_metrics! {
    /// The metrics of sampling, drift, training, promotion and audits, for each graph.
    LEARNING: LearningMetrics {
        samples: GaugeFamily<1> = ("seine_samples", "graph"), "Queries that are kept to learn from.";
        drift_score: GaugeFamily<1> = ("seine_drift_score", "graph"), "The evidence of drift at the last look. At 1 the traffic has drifted.";
        drift_events: CounterFamily<2> = ("seine_drift_events_total", "graph", "cause"), "Times that the traffic, the graph, or a model's advantage or quality changed.";
        training: GaugeFamily<2> = ("seine_training_active", "graph", "kind"), "1 while a model is being trained.";
        trainings: CounterFamily<2> = ("seine_trainings_total", "graph", "kind"), "Trainings that ran to a decision.";
        failures: CounterFamily<2> = ("seine_training_failures_total", "graph", "kind"), "Trainings that ended in an error.";
        promotions: CounterFamily<2> = ("seine_model_promotions_total", "graph", "kind"), "Trained models that were put in service.";
        rejections: CounterFamily<2> = ("seine_model_rejections_total", "graph", "kind"), "Trained models that did not beat their rivals.";
        rollbacks: CounterFamily<2> = ("seine_model_rollbacks_total", "graph", "kind"), "Rollbacks, by the daemon or an operator.";
        generation: GaugeFamily<3> = ("seine_model_generation", "graph", "kind", "use"), "The generation in service for `learned`, `auto` or `approximate`, or 0.";
        suspended: GaugeFamily<2> = ("seine_model_suspended", "graph", "kind"), "1 while a model is left unchanged because its pin cannot be read.";
        audits: CounterFamily<3> = ("seine_audits_total", "graph", "kind", "plan"), "Approximate answers that were checked against the exact one.";
        audit_quality: GaugeFamily<3> = ("seine_audit_quality", "graph", "kind", "plan"), "The mean recall, or share of the exact total score, of the last answers checked.";
        audit_stopped: GaugeFamily<3> = ("seine_audit_stopped", "graph", "kind", "plan"), "1 while a lossy plan is stopped for falling short of its target.";
    }
}
