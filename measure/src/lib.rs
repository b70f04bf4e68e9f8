//! Times queries on one thread, and summarises and plots the times.
//!
//! This crate serves `seine bench` and the benchmarks, and has no stable interface of its own.

mod case;
mod comparison;
mod curve;
mod display;
mod lines;
mod plot;
mod ranked;
mod trial;

pub use case::Case;
pub use comparison::{Comparison, Disagreement, Series, Summary};
pub use curve::{Curve, plot_curves};
pub use display::{progress_bar, stage_reporter, time_text};
pub use lines::{Line, plot_shares};
pub use plot::plot;
pub use trial::{Status, Trial};
