//! Tests every kernel that this processor can run against a plain scan.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::Kernels;

/// A random ascending list, which may have repeats. Lengths fall on both sides of every block size.
fn list(random: &mut Pcg64, base: u32) -> Vec<u32> {
    let most = [3, 20, 70, 1000][random.random_range(0..4)];
    let spread = [40, 2000][random.random_range(0..2)];
    let mut list: Vec<u32> = (0..random.random_range(0..most))
        .map(|_| base + random.random_range(0..spread))
        .collect();
    list.sort_unstable();
    list
}

#[test]
fn every_kernel_agrees_with_a_plain_scan() {
    let mut random = Pcg64::seed_from_u64(1);
    for round in 0..3000 {
        let base = [0, i32::MAX as u32 - 2000][round % 2];
        let (repeats, mut right) = (list(&mut random, base), list(&mut random, base));
        let mut left = repeats.clone();
        left.dedup();
        right.dedup();
        let both: Vec<u32> = (left.iter().copied())
            .filter(|value| right.contains(value))
            .collect();
        let low = base + random.random_range(0..50);
        let high = base + random.random_range(0..=2000);
        let below = |bound| repeats.iter().filter(|&&value| value < bound).count();

        for kernels in Kernels::available() {
            let mut out = vec![0; left.len().min(right.len())];
            let count = kernels.intersect(&left, &right, &mut out);
            assert_eq!(out[..count], both, "{kernels:?}");
            assert_eq!(
                kernels.count_common(&left, &right),
                both.len(),
                "{kernels:?}"
            );
            let window = kernels.window(&repeats, &(low..high));
            assert_eq!(window, below(low)..below(high.max(low)), "{kernels:?}");
            for value in [low, high] {
                let expected = left.iter().position(|&other| other == value);
                assert_eq!(kernels.position(&left, value), expected, "{kernels:?}");
            }
        }
    }
}
