//! The kernels in AVX2, eight values at a time. Its comparisons are signed, which is right because
//! vertex and edge numbers are below 2^31.

use std::arch::x86_64::{
    __m256i, _mm256_and_si256, _mm256_castsi256_ps, _mm256_cmpeq_epi32, _mm256_cmpgt_epi32,
    _mm256_maskload_epi32, _mm256_movemask_ps, _mm256_set1_epi32, _mm256_setr_epi32,
};

const LANES: usize = 8;

super::vector::vector_kernels!("avx2,popcnt");

#[inline]
#[target_feature(enable = "avx2")]
fn compare(block: &[u32], test: impl Fn(__m256i) -> __m256i) -> u32 {
    let length = _mm256_set1_epi32(block.len().min(LANES) as i32);
    let lanes = _mm256_cmpgt_epi32(length, _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    // SAFETY: a masked load touches only the lanes that are set, which lie within `block`.
    let values = unsafe { _mm256_maskload_epi32(block.as_ptr().cast(), lanes) };
    _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_and_si256(lanes, test(values)))) as u32
}

#[inline]
#[target_feature(enable = "avx2")]
fn equal(block: &[u32], value: u32) -> u32 {
    let value = _mm256_set1_epi32(value as i32);
    compare(block, |values| _mm256_cmpeq_epi32(value, values))
}

#[inline]
#[target_feature(enable = "avx2")]
fn below(block: &[u32], value: u32) -> u32 {
    let value = _mm256_set1_epi32(value as i32);
    compare(block, |values| _mm256_cmpgt_epi32(value, values))
}
