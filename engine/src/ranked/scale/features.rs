//! What a policy sees of an action. None of it names a label or a type, so a policy can be carried
//! to another graph.

use crate::ranked::feature_scaling::{count_feature, score_feature};
use crate::ranked::similarity::Score;

/// Counts are given as logarithms, and losses in similarity.
#[derive(Clone, Copy, Debug)]
pub(super) enum SelectionFeature {
    // The kind of action.
    IsSeed,
    /// It adds no edge, but goes on through a list of neighbours or seeds.
    ContinuesScan,
    /// Those left in the list lack the best name, label or type.
    IsSecondChoice,
    NeedsLookup,

    // Similarity, against the best in the graph.
    Loss,
    OwnLoss,
    /// How far the best outcome is above the worst match that would be returned.
    Gain,

    // The one-hop index, and walks.
    LossAhead,
    LabelsLacking,
    /// 1 if the pattern's walk to a named vertex can be made from here, and -1 if not.
    ReachesName,
    Degree,

    // Candidates for the pattern edge and its vertex.
    Siblings,
    ListLength,
    TakenHere,
    CandidatesInGraph,
    TermLength,

    // The query.
    VerticesLeft,
    NamesLeft,
    LabelsLeft,
    CyclesLeft,
    NamesPlaced,

    // The subgraph.
    Size,
    Pending,
    Matches,
    HasMatch,
    SinceMatch,
}

/// The number of features.
pub const ACTION_FEATURES: usize = SelectionFeature::SinceMatch as usize + 1;

/// An action, and the state in which it became possible.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ActionFeatures(pub [f32; ACTION_FEATURES]);

impl ActionFeatures {
    #[inline]
    pub(super) fn set(&mut self, feature: SelectionFeature, value: f32) {
        self.0[feature as usize] = value;
    }

    #[inline]
    pub(super) fn set_flag(&mut self, feature: SelectionFeature, value: bool) {
        self.set(feature, f32::from(value));
    }

    #[inline]
    pub(super) fn set_count(&mut self, feature: SelectionFeature, count: usize) {
        self.set(feature, count_feature(count as u64));
    }

    #[inline]
    pub(super) fn set_score(&mut self, feature: SelectionFeature, score: Score) {
        self.set(feature, score_feature(score));
    }

    #[inline]
    pub(super) fn get(&self, feature: SelectionFeature) -> f32 {
        self.0[feature as usize]
    }
}
