//! Workloads: the queries that models are trained and judged on. This module samples them from a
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

pub use case::Case;
pub use comparison::{Comparison, Disagreement, Series, Summary};
pub use display::{progress_bar, stage_reporter, time_text};
pub use plot::{Curve, Line, plot, plot_curves, plot_shares};
pub use sampling::{Density, FuzzyPattern, FuzzySampler, Layout, PatternSampler, SampleError};
pub use trial::{Status, Trial};
