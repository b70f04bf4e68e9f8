//! The options that the benchmarks vary.

use seine_engine::{Options, Output};

pub(crate) fn options(output: Output, limit: Option<u64>) -> Options {
    let mut options = Options::default();
    options.output = output;
    options.limit = limit;
    options
}
