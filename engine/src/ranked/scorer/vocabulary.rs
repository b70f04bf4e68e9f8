//! What each label scores for a pattern vertex, and each type for a pattern edge.

use std::cmp::Reverse;

use crate::ranked::IMPOSSIBLE;
use crate::ranked::similarity::Score;

/// The scores of all labels, or of all types, for one element of the pattern.
#[derive(Clone, Debug)]
pub(in crate::ranked) struct VocabularyScores {
    /// Those that fit, best first, unless all fit alike.
    pub(in crate::ranked) matching: Vec<(Score, u32)>,
    by_number: Vec<Score>,
    /// For any number beyond `by_number`, as that of no type is.
    pub(in crate::ranked) default: Score,
}

impl VocabularyScores {
    pub(super) fn uniform(score: Score) -> Self {
        Self {
            matching: Vec::new(),
            by_number: Vec::new(),
            default: score,
        }
    }

    pub(super) fn new(mut matching: Vec<(Score, u32)>, count: usize, default: Score) -> Self {
        matching.sort_unstable_by_key(|&(score, number)| (Reverse(score), number));
        let mut by_number = vec![IMPOSSIBLE; count];
        for &(score, number) in &matching {
            by_number[number as usize] = score;
        }
        Self {
            matching,
            by_number,
            default,
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.matching[..]) + size_of_val(&self.by_number[..])
    }

    /// [`IMPOSSIBLE`] for one that does not fit.
    #[inline]
    pub(in crate::ranked) fn of(&self, number: u32) -> Score {
        *self.by_number.get(number as usize).unwrap_or(&self.default)
    }

    #[inline]
    pub(in crate::ranked) fn best(&self) -> Score {
        (self.matching.first()).map_or(self.default, |&(score, _)| score.max(self.default))
    }
}

/// A term's look-up among labels or types, part done.
#[derive(Clone, Debug, Default)]
pub(super) struct VocabularyLookup {
    pub(super) next: usize,
    pub(super) found: Vec<(Score, u32)>,
}
