//! Builds the engine's options from the two that the benchmarks vary.

use seine_engine::{Options, Output};

/// The default options, with this output and this limit on matches.
pub(crate) fn options(output: Output, limit: Option<u64>) -> Options {
    let mut options = Options::default();
    options.output = output;
    options.limit = limit;
    options
}
