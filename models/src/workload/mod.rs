//! Workloads: the queries that models are trained and evaluated on. This module samples them from a
//! graph, times them on one thread, and summarises and plots the times.
//!
//! `seine workload`, `seine bench` and the benchmarks use it too.

mod case;
mod comparison;
mod display;
mod plot;
mod ranked;
mod sampling;
mod trial;

pub use case::QueryCase;
pub use comparison::{CountDisagreement, MatcherComparison, TrialSeries, TrialSummary};
pub use display::{format_seconds, phase_reporter, progress_bar};
pub use plot::{LearningCurve, PlotLine, plot_curves, plot_shares, plot_solved};
pub use sampling::{
    FuzzyPattern, FuzzySampler, PatternDensity, PatternSampler, PatternSamplingError, TemplateShape,
};
pub use trial::{QueryTrial, TrialStatus};
