//! Bayesian optimisation of a costly function of a few variables, with a Gaussian process as the
//! model and expected improvement as the acquisition function.
//!
//! L2P uses it to tune the weights of its beam search's heuristics.

use rand::{Rng, RngExt};

/// Until there are this many observations, the next point is drawn at random.
const INITIAL_POINTS: usize = 4;
/// The number of random points among which the one with the highest expected improvement is taken.
const ACQUISITION_POINTS: usize = 400;
/// The length scale of the squared-exponential kernel.
const LENGTH_SCALE: f64 = 0.35;
/// The variance of an observation's noise, as a share of the objective's variance.
const NOISE: f64 = 0.01;

/// Evaluates `objective` at `evaluations` points of the unit cube, beginning with `start`, and
/// returns the best of them.
pub(super) fn maximise<const N: usize, E>(
    start: [f64; N],
    evaluations: usize,
    random: &mut impl Rng,
    mut objective: impl FnMut([f64; N]) -> Result<f64, E>,
) -> Result<[f64; N], E> {
    let mut observations = vec![(start, objective(start)?)];
    while observations.len() < evaluations {
        let process = GaussianProcess::new(&observations);
        let count = if observations.len() < INITIAL_POINTS {
            1
        } else {
            ACQUISITION_POINTS
        };
        let points = (0..count).map(|_| std::array::from_fn(|_| random.random()));
        let next = argmax(points.map(|point| (point, process.expected_improvement(&point))));
        let next = next.unwrap_or(start);
        observations.push((next, objective(next)?));
    }
    Ok(argmax(observations.into_iter().rev()).unwrap_or(start))
}

fn argmax<T>(scored: impl Iterator<Item = (T, f64)>) -> Option<T> {
    scored.max_by(|a, b| a.1.total_cmp(&b.1)).map(|it| it.0)
}

/// A Gaussian process regression, fitted to the evaluations of the objective so far.
struct GaussianProcess<'a, const N: usize> {
    /// Each point that has been evaluated, with its value.
    observations: &'a [([f64; N], f64)],
    /// The rows of L, the lower-triangular Cholesky factor of the observations' covariance matrix.
    cholesky: Vec<Vec<f64>>,
    /// L⁻¹y, where y holds the observed values, standardised to mean 0 and variance 1.
    whitened: Vec<f64>,
    /// The highest standardised value.
    best: f64,
}

impl<'a, const N: usize> GaussianProcess<'a, N> {
    fn new(observations: &'a [([f64; N], f64)]) -> Self {
        let (values, count) = (
            observations.iter().map(|it| it.1),
            observations.len() as f64,
        );
        let mean = values.clone().sum::<f64>() / count;
        let variance = values.clone().map(|it| (it - mean).powi(2)).sum::<f64>() / count;
        let values = values.map(|value| (value - mean) / variance.sqrt().max(1e-12));
        let mut process = Self {
            observations,
            cholesky: Vec::new(),
            whitened: Vec::new(),
            best: values.clone().fold(f64::MIN, f64::max),
        };
        for (point, _) in observations {
            let mut row = process.whitened_covariances(point);
            row.push((1.0 + NOISE - dot(&row, &row)).max(NOISE).sqrt());
            process.cholesky.push(row);
        }
        process.whitened = process.solve(values);
        process
    }

    /// Solves Lx = `values` by forward substitution, using the rows of L that exist so far.
    fn solve(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut solution = Vec::new();
        for (row, value) in self.cholesky.iter().zip(values) {
            solution.push((value - dot(row, &solution)) / row[solution.len()]);
        }
        solution
    }

    /// L⁻¹k, where k holds the covariances between `point` and the observations.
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
        // Expected improvement is the integral of the normal distribution function. The logistic
        // function of 1.702 z is within 0.01 of that function, and its integral is this softplus.
        deviation * (1.702 * z).min(500.0).exp().ln_1p() / 1.702
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    //! Compares the optimiser with random search.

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
