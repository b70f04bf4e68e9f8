//! Operations on ascending lists of vertices, in the widest vectors that the processor has.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod vector;

use std::ops::Range;

/// A set of instructions that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(Level);

#[derive(Clone, Copy, Debug)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

macro_rules! dispatch {
    ($kernels:expr, $function:ident($($argument:expr),*)) => {
        match $kernels.0 {
            Level::Portable => portable::$function($($argument),*),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: `available` makes a level only after detecting its instructions.
            Level::Avx2 => unsafe { avx2::$function($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            Level::Avx512 => unsafe { avx512::$function($($argument),*) },
        }
    };
}

impl Kernels {
    pub(crate) fn best() -> Self {
        Self::available().last().unwrap_or(Self(Level::Portable))
    }

    /// From the plainest to the widest.
    fn available() -> impl Iterator<Item = Self> {
        let levels = [
            Some(Level::Portable),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt"))
                .then_some(Level::Avx2),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("popcnt"))
                .then_some(Level::Avx512),
        ];
        levels.into_iter().flatten().map(Self)
    }

    /// Where the values within `bounds` stand in `list`.
    #[inline]
    pub(crate) fn window(self, list: &[u32], bounds: &Range<u32>) -> Range<usize> {
        dispatch!(
            self,
            window(list, bounds.start, bounds.end.max(bounds.start))
        )
    }

    /// A place of `value` in `list`.
    #[inline]
    pub(crate) fn position(self, list: &[u32], value: u32) -> Option<usize> {
        dispatch!(self, position(list, value))
    }

    /// Writes the values in both lists to `out`, which has room for the shorter, and counts them.
    /// Neither list has repeats.
    #[inline]
    pub(crate) fn intersect(self, left: &[u32], right: &[u32], out: &mut [u32]) -> usize {
        let (short, long) = by_length(left, right);
        dispatch!(self, for_common(short, long, |at, value| out[at] = value))
    }

    /// How many values are in both lists. Repeats may be counted more than once.
    #[inline]
    pub(crate) fn count_common(self, left: &[u32], right: &[u32]) -> usize {
        let (short, long) = by_length(left, right);
        dispatch!(self, for_common(short, long, |_, _| ()))
    }
}

/// Asks for the start and the middle of a list, where a search of it begins, ahead of their use.
#[inline]
pub(crate) fn prefetch(list: &[u32]) {
    #[cfg(target_arch = "x86_64")]
    for start in [list, &list[list.len() / 2..]] {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: every x86-64 processor has it, and it reads nothing, so any address will do.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(start.as_ptr().cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = list;
}

#[inline]
fn by_length<'a>(left: &'a [u32], right: &'a [u32]) -> (&'a [u32], &'a [u32]) {
    if left.len() <= right.len() {
        (left, right)
    } else {
        (right, left)
    }
}
