//! The kernels in AVX-512, sixteen values at a time.

use std::arch::x86_64::{
    __m512i, _mm512_mask_cmpeq_epu32_mask, _mm512_mask_cmplt_epu32_mask, _mm512_maskz_loadu_epi32,
    _mm512_set1_epi32,
};

const LANES: usize = 16;

super::vector::vector_kernels!("avx512f,popcnt");

#[inline]
#[target_feature(enable = "avx512f")]
fn load(block: &[u32]) -> (u16, __m512i) {
    let lanes = ((1_u32 << block.len().min(LANES)) - 1) as u16;
    // SAFETY: a masked load touches only the lanes that are set, which lie within `block`.
    let values = unsafe { _mm512_maskz_loadu_epi32(lanes, block.as_ptr().cast()) };
    (lanes, values)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn equal(block: &[u32], value: u32) -> u16 {
    let (lanes, values) = load(block);
    _mm512_mask_cmpeq_epu32_mask(lanes, values, _mm512_set1_epi32(value as i32))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn below(block: &[u32], value: u32) -> u16 {
    let (lanes, values) = load(block);
    _mm512_mask_cmplt_epu32_mask(lanes, values, _mm512_set1_epi32(value as i32))
}
