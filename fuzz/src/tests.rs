//! A short, deterministic fuzzing run of every target, which needs no libFuzzer.

use std::panic;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::TARGETS;

const MUTANTS: usize = 3_000;
/// Only this much of the start of an input is mutated. A checkpoint has its header there, and the
/// rest is weights, which are only numbers.
const MUTATED_BYTES: usize = 2_000;
/// Byte strings that tend to break parsers: overflowing numbers, a huge length and awkward Unicode.
const EXTREMES: [&[u8]; 7] = [
    b"18446744073709551616",
    b"-0",
    b"1e999",
    b"\xff\xff\xff\x7f",
    b"\0",
    b"\\ud800",
    "İ\u{10ffff}".as_bytes(),
];

/// Makes one random edit: deletes a short range, splices in part of `donor`, or writes an extreme
/// value or a random byte.
fn mutate(input: &mut Vec<u8>, donor: &[u8], random: &mut Pcg64Mcg) {
    let mut short_range = |length: usize| {
        let start = random.random_range(0..=length.min(MUTATED_BYTES));
        start..length.min(start + random.random_range(0..12))
    };
    let (range, part) = (short_range(input.len()), &donor[short_range(donor.len())]);
    let byte = [random.random()];
    let (range, replacement) = match random.random_range(0..6) {
        0 => (range, &[][..]),
        1 => (range, part),
        2 => (range.start..range.start, part),
        3 => (range, *EXTREMES.choose(random).unwrap()),
        _ => (range.start..range.end.min(range.start + 1), &byte[..]),
    };
    input.splice(range, replacement.iter().copied());
}

#[test]
fn every_seed_is_accepted_and_no_mutation_of_one_panics() {
    for target in TARGETS {
        let (seeds, mut random) = ((target.seeds)(), Pcg64Mcg::seed_from_u64(1));
        let run = |input: &[u8]| {
            let shown = || input[..input.len().min(MUTATED_BYTES)].escape_ascii();
            (panic::catch_unwind(|| (target.run)(input)))
                .unwrap_or_else(|_| panic!("{}: {}", target.name, shown()))
        };
        for (number, seed) in seeds.iter().enumerate() {
            assert!(run(seed).is_some(), "{}: seed {number}", target.name);
        }
        for _ in 0..MUTANTS {
            let [input, donor] = [(); 2].map(|()| seeds.choose(&mut random).unwrap());
            let mut input = input.clone();
            for _ in 0..random.random_range(1..4) {
                mutate(&mut input, donor, &mut random);
            }
            run(&input);
        }
    }
}
