//! Checks the bit-parallel distance and both indexes against the plain dynamic programming of
//! `strsim`.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{PreparedTerm, QGramLookup, SCORE_ONE, threshold_score};
use crate::graph::indexes::qgram::QGramIndex;
use crate::graph::{LcsIndex, case_fold};

/// Alphabets for random texts: ASCII, wider characters, and some whose length changes in lower
/// case.
const SCRIPTS: [&str; 5] = [
    "abc_ D",
    "aeinrst019.",
    "дДежΣσ",
    "東京都市亰a",
    "İßé😀e\u{301}",
];

fn text(random: &mut Pcg64, script: &str, longest: usize) -> String {
    let letters: Vec<char> = script.chars().collect();
    (0..random.random_range(0..=longest))
        .map(|_| letters[random.random_range(0..letters.len())])
        .collect()
}

fn reference_similarity(left: &str, right: &str) -> f64 {
    strsim::normalized_levenshtein(&case_fold(left), &case_fold(right))
}

#[track_caller]
fn assert_similarity(left: &str, right: &str, expected: f64) {
    let term = PreparedTerm::new(left);
    let (distance, longer) = term.distance_and_length(right);
    let exact = 1.0 - distance as f64 / longer.max(1) as f64;
    assert_eq!(exact, expected, "{left:?} {right:?}");
    // A score is a whole number, so it is rounded.
    let found = term.score(right) as f64 / SCORE_ONE as f64;
    assert!(
        (found - expected).abs() < 1e-9,
        "{left:?} {right:?}: {found}, not {expected}"
    );
}

#[test]
fn similarity_ignores_case_and_underscores_and_counts_characters() {
    assert_similarity("Member_Of", "member of", 1.0);
    assert_similarity("ΟΔΟΣ", "οδος", 1.0);
    assert_similarity("東京都", "京都", 1.0 - 1.0 / 3.0);
    assert_similarity("", "", 1.0);
    assert_similarity("", "a", 0.0);
}

#[test]
fn the_distance_equals_the_reference_in_any_script_and_at_any_length() {
    let mut random = Pcg64::seed_from_u64(1);
    for round in 0..3000 {
        let longest = [6, 70, 200][round % 3];
        let [left, right] = [(); 2].map(|()| text(&mut random, SCRIPTS[round % 5], longest));
        assert_similarity(&left, &right, reference_similarity(&left, &right));
    }
}

#[test]
fn both_indexes_find_exactly_the_texts_that_meet_the_threshold() {
    let mut random = Pcg64::seed_from_u64(2);
    for (round, (count, longest)) in [(3000, 7), (900, 24), (200, 90)]
        .repeat(5)
        .into_iter()
        .enumerate()
    {
        let scripts = [SCRIPTS[round % 5], SCRIPTS[0]];
        let texts: Vec<String> = (0..count)
            .map(|item| text(&mut random, scripts[item % 4 / 3], longest))
            .collect();
        let mut qgram_index = QGramIndex::default();
        texts.iter().for_each(|text| qgram_index.push(text));
        let mut lcs_index = LcsIndex::default();
        texts.iter().for_each(|text| lcs_index.push(text));
        for threshold in [0.0, 0.3, 0.5, 0.8, 1.0] {
            let wanted = text(&mut random, scripts[0], longest);
            let term = PreparedTerm::new(&wanted);
            let mut expected: Vec<_> = ((0..).zip(&texts))
                .filter(|(_, text)| reference_similarity(&wanted, text) >= threshold - 1e-9)
                .map(|(item, text)| (term.score(text), item))
                .collect();
            let mut lookup = QGramLookup::new(&term, threshold_score(threshold));
            let mut last = SCORE_ONE;
            while let Some(unseen) = lookup.unseen_bound() {
                let above = |all: &[(i64, u32)]| all.iter().filter(|one| one.0 > unseen).count();
                if std::mem::replace(&mut last, unseen) != unseen {
                    assert_eq!(above(&lookup.found), above(&expected), "{wanted:?}");
                }
                lookup.advance(&qgram_index, &term, 50);
            }
            lookup.found.sort_unstable();
            expected.sort_unstable();
            assert_eq!(lookup.found, expected, "{wanted:?} at {threshold}");

            let (mut next, mut found) = (0, Vec::new());
            while next < lcs_index.len() {
                next = lcs_index.find(
                    next,
                    (&term, threshold_score(threshold)),
                    &mut found,
                    &mut 0,
                );
            }
            found.sort_unstable();
            assert_eq!(found, expected, "{wanted:?} at {threshold}");
        }
    }
}

#[test]
fn a_qgram_lookup_verifies_few_of_the_names() {
    let mut random = Pcg64::seed_from_u64(3);
    let mut qgram_index = QGramIndex::default();
    let mut comparing_all = 0;
    let term = PreparedTerm::new("jenifer lopez");
    for _ in 0..50_000 {
        let name = text(&mut random, "abcdefghijklmnopqrstuvwxyz ", 24);
        comparing_all += term.work(name.len());
        qgram_index.push(&name);
    }
    qgram_index.push("Jennifer_Lopez");
    let mut lookup = QGramLookup::new(&term, SCORE_ONE / 2);
    let mut work = 0;
    while lookup.unseen_bound().is_some() {
        work += lookup.advance(&qgram_index, &term, u64::MAX);
    }
    assert_eq!(lookup.found, [(SCORE_ONE / 14 * 13, 50_000)]);
    assert!(work * 15 < comparing_all, "{work} of {comparing_all}");
}
