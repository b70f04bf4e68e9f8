//! The averages that the tables report. Each is NaN if there are no values.

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = (values.into_iter()).fold((0.0, 0.0), |all, it| (all.0 + it, all.1 + 1.0));
    sum / count
}

/// The average for ratios, in which a factor of two and a factor of a half cancel.
pub(crate) fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().map(f64::ln)).exp()
}
