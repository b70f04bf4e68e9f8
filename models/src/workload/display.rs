//! Formatting of times, and progress bars, for the terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A time to three significant figures, in a unit that suits it.
pub fn format_seconds(seconds: f64) -> String {
    let (value, unit) = in_unit(seconds);
    let decimals = match value {
        ..9.995 => 2,
        ..99.95 => 1,
        _ => 0,
    };
    format!("{value:.decimals$} {unit}")
}

/// A time as a number of microseconds, milliseconds or seconds, with that unit's symbol.
pub(crate) fn in_unit(seconds: f64) -> (f64, &'static str) {
    match seconds {
        ..0.999_5e-3 => (seconds * 1e6, "µs"),
        ..0.999_5 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    }
}

/// A bar on standard error, if that is a terminal. It has no thread of its own to disturb timings.
pub fn progress_bar(runs: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}")
        .expect("the template is valid");
    ProgressBar::new(runs as u64)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// A progress callback for training, which shows on `bar` the name of the current phase, the work
/// done in it, and its total work.
pub fn phase_reporter(bar: &ProgressBar) -> impl Fn(&str, usize, usize) + Sync {
    |phase, done, total| {
        bar.set_length(total as u64);
        bar.set_position(done as u64);
        bar.set_message(phase.to_owned());
    }
}

#[cfg(test)]
mod tests {
    use super::format_seconds;

    #[test]
    fn rounding_carries_into_the_next_unit() {
        assert_eq!(
            [1.234e-6, 999.4e-6, 999.6e-6, 0.012_34, 0.099_96, 1234.0].map(format_seconds),
            [
                "1.23 µs", "999 µs", "1.00 ms", "12.3 ms", "100 ms", "1234 s"
            ]
        );
    }
}
