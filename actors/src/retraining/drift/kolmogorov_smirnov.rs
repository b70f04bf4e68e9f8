//! The exact two-sample Kolmogorov-Smirnov test, for samples of equal size.

/// The one-sided statistics D+ and D-, times the sample size: the most by which the empirical
/// distribution function of `first` exceeds that of `second`, and the reverse.
fn gaps(mut first: Vec<f32>, mut second: Vec<f32>) -> [usize; 2] {
    first.sort_by(f32::total_cmp);
    second.sort_by(f32::total_cmp);
    let gap = |ahead: &[f32], behind: &[f32]| {
        let lead = |(at, value): (usize, &f32)| {
            (at + 1).saturating_sub(behind.partition_point(|other| other <= value))
        };
        ahead.iter().enumerate().map(lead).max().unwrap_or(0)
    };
    [gap(&first, &second), gap(&second, &first)]
}

/// The logarithm of the chance of so wide a gap in one direction, if both samples come from one
/// distribution: C(2n, n - gap) / C(2n, n), by reflection. It is exact, and ties only lower the
/// true chance.
fn log_tail(size: usize, gap: usize) -> f64 {
    let factor = |at: usize| ((size - at) as f64 / (size + at + 1) as f64).ln();
    (0..gap).map(factor).sum()
}

/// The logarithm of the p-value, where the alternative is that the distributions differ in any way.
pub(super) fn log_p_two_sided(first: Vec<f32>, second: Vec<f32>) -> f64 {
    debug_assert_eq!(first.len(), second.len());
    let size = first.len();
    let [ahead, behind] = gaps(first, second);
    (log_tail(size, ahead.max(behind)) + 2f64.ln()).min(0.0)
}

/// The logarithm of the p-value, where the alternative is that `second` has the higher values.
pub(super) fn log_p_one_sided(first: Vec<f32>, second: Vec<f32>) -> f64 {
    debug_assert_eq!(first.len(), second.len());
    log_tail(first.len(), gaps(first, second)[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_p_value_is_the_share_of_all_divisions_that_are_as_extreme() {
        let divide = |mask: u32| {
            let side = |is_in| (0..12).filter(move |at| (mask >> at & 1 == 1) == is_in);
            [true, false].map(|is_in| Vec::from_iter(side(is_in).map(|at| at as f32)))
        };
        let divisions = (0..1u32 << 12).filter(|mask| mask.count_ones() == 6);
        let tests = divisions
            .map(divide)
            .map(|[one, other]| log_p_one_sided(one, other));
        let all: Vec<f64> = tests.map(f64::exp).collect();
        for p in &all {
            let share = all.iter().filter(|other| *other <= p).count() as f64 / all.len() as f64;
            assert!((share - p).abs() < 1e-9, "{share} {p}");
        }
    }

    #[test]
    fn ties_are_no_difference() {
        assert_eq!(log_p_two_sided(vec![4.0; 100], vec![4.0; 100]), 0.0);
        assert!(log_p_two_sided(vec![4.0; 100], vec![3.0; 100]) < -100.0);
    }
}
