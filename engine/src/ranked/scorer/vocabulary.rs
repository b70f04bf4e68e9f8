//! Tables of what each label scores for a query vertex, and each edge type for a query edge.

use std::cmp::Reverse;

use crate::ranked::IMPOSSIBLE;
use crate::ranked::similarity::Score;

/// The score of every label for one query vertex, or of every edge type for one query edge.
#[derive(Clone, Debug)]
pub(in crate::ranked) struct VocabularyScores {
    /// The score and number of each label or type that matches, best first. Empty if all score the
    /// same, which is then `default`.
    pub(in crate::ranked) matching: Vec<(Score, u32)>,
    /// The scores, indexed by the number of the label or type.
    by_number: Vec<Score>,
    /// The score of any number beyond `by_number`, which includes that of an untyped edge.
    pub(in crate::ranked) default: Score,
}

impl VocabularyScores {
    /// The table in which everything has the same score.
    pub(super) fn uniform(score: Score) -> Self {
        Self {
            matching: Vec::new(),
            by_number: Vec::new(),
            default: score,
        }
    }

    /// A table of `count` labels or types, in which those not in `matching` are [`IMPOSSIBLE`].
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

    /// The score of a label or type: [`IMPOSSIBLE`] if it does not match.
    #[inline]
    pub(in crate::ranked) fn of(&self, number: u32) -> Score {
        *self.by_number.get(number as usize).unwrap_or(&self.default)
    }

    /// The highest score in the table.
    #[inline]
    pub(in crate::ranked) fn best(&self) -> Score {
        (self.matching.first()).map_or(self.default, |&(score, _)| score.max(self.default))
    }
}

/// How far the comparison of one term with all labels, or with all edge types, has come.
#[derive(Clone, Debug, Default)]
pub(super) struct VocabularyLookup {
    /// The position at which to go on.
    pub(super) next: usize,
    /// The score and number of each one so far that reaches the query's threshold.
    pub(super) found: Vec<(Score, u32)>,
}
