//! The kernels for any processor, and the scalar steps that the vector ones share.

use std::ops::Range;

#[inline]
pub(super) fn window(list: &[u32], low: u32, high: u32) -> Range<usize> {
    list.partition_point(|&value| value < low)..list.partition_point(|&value| value < high)
}

#[inline]
pub(super) fn position(list: &[u32], value: u32) -> Option<usize> {
    list.binary_search(&value).ok()
}

#[inline]
pub(super) fn for_common(short: &[u32], long: &[u32], write: impl FnMut(usize, u32)) -> usize {
    for_common_in_blocks::<4>(short, long, write, |block, value| block.contains(&value))
}

/// Looks each value of `short` up in the one block of `long` that could hold it.
///
/// Every value is written at the count so far, and a miss is overwritten: a branch here would be
/// mispredicted about half the time.
#[inline(always)]
pub(super) fn for_common_in_blocks<const LANES: usize>(
    short: &[u32],
    mut long: &[u32],
    mut write: impl FnMut(usize, u32),
    contains: impl Fn(&[u32], u32) -> bool,
) -> usize {
    let mut count = 0;
    for &value in short {
        if long.len() > LANES && long[LANES - 1] < value {
            long = gallop::<LANES>(&long[LANES..], value);
        }
        write(count, value);
        count += usize::from(contains(&long[..long.len().min(LANES)], value));
    }
    count
}

/// Galloping (exponential) search: drops values below `value` from the front of the list, until
/// `value` could only be among the first `LANES`.
#[inline(always)]
fn gallop<const LANES: usize>(mut list: &[u32], value: u32) -> &[u32] {
    let mut leap = LANES;
    while list.len() > leap && list[leap - 1] < value {
        list = &list[leap..];
        leap *= 2;
    }
    &list[narrow::<LANES>(&list[..list.len().min(leap)], value).start..]
}

/// A branch-free binary search that stops at a block of at most `LANES` positions. All values
/// before the block are below `value`, and the first value that is not, if there is one, is in the
/// block.
#[inline(always)]
pub(super) fn narrow<const LANES: usize>(list: &[u32], value: u32) -> Range<usize> {
    let (mut start, mut length) = (0, list.len());
    while length > LANES {
        let half = length / 2;
        start =
            std::hint::select_unpredictable(list[start + half - 1] < value, start + half, start);
        length -= half;
    }
    start..start + length
}
