//! Times queries on one thread, and summarises and plots the times.
//!
//! This crate serves `seine bench` and the benchmarks, and has no stable interface of its own.

#![doc(hidden)]

mod case;
mod comparison;
mod display;
mod plot;
mod ranked;
mod trial;

pub use case::Case;
pub use comparison::{Comparison, Disagreement, Series, Summary};
pub use display::{progress_bar, stage_reporter, time_text};
pub use plot::{Curve, Line, plot, plot_curves, plot_shares};
pub use trial::{Status, Trial};
