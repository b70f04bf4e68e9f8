//! The SIMD kernels, written once as a macro over an instruction set's two comparisons.

/// Defines the kernels for one instruction set. The calling module supplies `LANES`, and the
/// functions `equal` and `below`, which compare up to `LANES` values with one and give a bit for
/// each.
macro_rules! vector_kernels {
    ($features:literal) => {
        use super::portable::{for_common_in_blocks, narrow};

        #[target_feature(enable = $features)]
        pub(super) fn window(list: &[u32], low: u32, high: u32) -> std::ops::Range<usize> {
            let rank = |value| {
                let block = narrow::<LANES>(list, value);
                block.start + below(&list[block], value).count_ones() as usize
            };
            rank(low)..rank(high)
        }

        #[target_feature(enable = $features)]
        pub(super) fn position(list: &[u32], value: u32) -> Option<usize> {
            let block = narrow::<LANES>(list, value);
            let lanes = equal(&list[block.clone()], value);
            (lanes != 0).then(|| block.start + lanes.trailing_zeros() as usize)
        }

        #[target_feature(enable = $features)]
        pub(super) fn for_common(
            short: &[u32],
            long: &[u32],
            write: impl FnMut(usize, u32),
        ) -> usize {
            let contains = |block: &[u32], value| equal(block, value) != 0;
            for_common_in_blocks::<LANES>(short, long, write, contains)
        }
    };
}

pub(super) use vector_kernels;
