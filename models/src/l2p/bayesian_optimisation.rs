//! Bayesian optimisation: a Gaussian process, and expected improvement.

use rand::{Rng, RngExt};

/// Points drawn at random before the process is trusted.
const INITIAL_POINTS: usize = 4;
/// Points at which the expected improvement is compared.
const ACQUISITION_POINTS: usize = 400;
/// The distance over which the objective is taken to change.
const LENGTH_SCALE: f64 = 0.35;
/// Of an observation, as a share of the objective's variance.
const NOISE: f64 = 0.01;

/// The best of so many evaluations of `objective` in the unit cube, beginning with `start`.
pub(super) fn maximise<const N: usize, E>(
    start: [f64; N],
    evaluations: usize,
    random: &mut impl Rng,
    mut objective: impl FnMut([f64; N]) -> Result<f64, E>,
) -> Result<[f64; N], E> {
    let mut seen = vec![(start, objective(start)?)];
    while seen.len() < evaluations {
        let process = GaussianProcess::new(&seen);
        let count = if seen.len() < INITIAL_POINTS {
            1
        } else {
            ACQUISITION_POINTS
        };
        let points = (0..count).map(|_| std::array::from_fn(|_| random.random()));
        let next = argmax(points.map(|point| (point, process.expected_improvement(&point))));
        let next = next.unwrap_or(start);
        seen.push((next, objective(next)?));
    }
    Ok(argmax(seen.into_iter().rev()).unwrap_or(start))
}

fn argmax<T>(scored: impl Iterator<Item = (T, f64)>) -> Option<T> {
    scored.max_by(|a, b| a.1.total_cmp(&b.1)).map(|it| it.0)
}

struct GaussianProcess<'a, const N: usize> {
    observations: &'a [([f64; N], f64)],
    /// The lower triangle of the Cholesky factor of their covariances.
    cholesky: Vec<Vec<f64>>,
    /// Their standardised values, divided by the factor.
    whitened: Vec<f64>,
    best: f64,
}

impl<'a, const N: usize> GaussianProcess<'a, N> {
    fn new(seen: &'a [([f64; N], f64)]) -> Self {
        let (values, count) = (seen.iter().map(|it| it.1), seen.len() as f64);
        let mean = values.clone().sum::<f64>() / count;
        let variance = values.clone().map(|it| (it - mean).powi(2)).sum::<f64>() / count;
        let values = values.map(|value| (value - mean) / variance.sqrt().max(1e-12));
        let mut process = Self {
            observations: seen,
            cholesky: Vec::new(),
            whitened: Vec::new(),
            best: values.clone().fold(f64::MIN, f64::max),
        };
        for (point, _) in seen {
            let mut row = process.whitened_covariances(point);
            row.push((1.0 + NOISE - dot(&row, &row)).max(NOISE).sqrt());
            process.cholesky.push(row);
        }
        process.whitened = process.solve(values);
        process
    }

    /// Forward substitution, with as much of the factor as there is.
    fn solve(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut solution = Vec::new();
        for (row, value) in self.cholesky.iter().zip(values) {
            solution.push((value - dot(row, &solution)) / row[solution.len()]);
        }
        solution
    }

    fn whitened_covariances(&self, point: &[f64; N]) -> Vec<f64> {
        self.solve(self.observations.iter().map(|(other, _)| {
            let squared: f64 = point.iter().zip(other).map(|(a, b)| (a - b).powi(2)).sum();
            (-squared / (2.0 * LENGTH_SCALE * LENGTH_SCALE)).exp()
        }))
    }

    fn expected_improvement(&self, point: &[f64; N]) -> f64 {
        let covariances = self.whitened_covariances(point);
        let deviation = (1.0 - dot(&covariances, &covariances)).max(1e-12).sqrt();
        let z = (dot(&covariances, &self.whitened) - self.best) / deviation;
        // The logistic curve is within 0.01 of the normal distribution. This is its integral.
        deviation * (1.702 * z).min(500.0).exp().ln_1p() / 1.702
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn it_comes_nearer_to_a_peak_than_chance_does() {
        let distance = |point: [f64; 3]| {
            let offsets = [point[0] - 0.8, point[1] - 0.2, point[2] - 0.6];
            dot(&offsets, &offsets)
        };
        let (mut own, mut chance) = (0.0, 0.0);
        for seed in 0..10 {
            let mut random = Pcg64::seed_from_u64(seed);
            let objective = |point| Ok::<_, ()>(-distance(point));
            own += distance(maximise([0.0; 3], 16, &mut random, objective).unwrap());
            let points = (0..16).map(|_| std::array::from_fn(|_| random.random()));
            chance += points.map(distance).fold(f64::MAX, f64::min);
        }
        assert!(own * 2.0 < chance, "{own} against {chance}");
    }
}
