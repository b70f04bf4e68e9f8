//! SIMD kernels for sorted lists of vertex numbers: range lookup, membership and intersection.
//!
//! The widest instruction set that the processor has is chosen at run time. This is the engine's
//! only `unsafe` code.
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

/// The list operations, in an instruction set that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(InstructionSet);

/// The instruction sets that the kernels are written for.
#[derive(Clone, Copy, Debug)]
enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

macro_rules! dispatch {
    ($kernels:expr, $function:ident($($argument:expr),*)) => {
        match $kernels.0 {
            InstructionSet::Portable => portable::$function($($argument),*),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: `available` gives an instruction set only after detecting it.
            InstructionSet::Avx2 => unsafe { avx2::$function($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            InstructionSet::Avx512 => unsafe { avx512::$function($($argument),*) },
        }
    };
}

impl Kernels {
    /// The widest kernels that this processor can run.
    pub(crate) fn best() -> Self {
        Self::available()
            .last()
            .unwrap_or(Self(InstructionSet::Portable))
    }

    /// All that this processor can run, from the portable ones to the widest.
    fn available() -> impl Iterator<Item = Self> {
        let sets = [
            Some(InstructionSet::Portable),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt"))
                .then_some(InstructionSet::Avx2),
            #[cfg(target_arch = "x86_64")]
            (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("popcnt"))
                .then_some(InstructionSet::Avx512),
        ];
        sets.into_iter().flatten().map(Self)
    }

    /// The positions in `list` of the values within `bounds`.
    #[inline]
    pub(crate) fn window(self, list: &[u32], bounds: &Range<u32>) -> Range<usize> {
        dispatch!(
            self,
            window(list, bounds.start, bounds.end.max(bounds.start))
        )
    }

    /// A position of `value` in `list`.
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

/// Prefetches the start and the middle of a list, which a binary search of it reads first.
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
