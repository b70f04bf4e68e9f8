//! What a selection policy sees of an action.
//!
//! No feature names a label or a type, so a policy can be carried to another graph. Stored models
//! depend on the features' order and meaning.

use crate::ranked::feature_scaling::{count_feature, score_feature};
use crate::ranked::similarity::Score;

/// The index of each feature in [`ActionFeatures`]. A count is given as its logarithm, and a *loss*
/// is how far a score is below the best that the graph offers.
#[derive(Clone, Copy, Debug)]
pub(super) enum SelectionFeature {
    // The kind of action.
    /// It places the first query vertex of a connected component.
    IsSeed,
    /// It adds no vertex, but reads on through a list of neighbours or seeds.
    ContinuesScan,
    /// It belongs to the second pass over a list: those without the best name, label or type.
    IsSecondChoice,
    /// Reading on takes another pass over the index of names.
    NeedsLookup,

    // Similarity, against the best in the graph.
    /// The loss of the whole path.
    Loss,
    /// The loss of the new vertex alone.
    OwnLoss,
    /// How far the action's bound is above the score that a match needs.
    Gain,

    // What lies ahead of the new vertex.
    /// The loss that the one-hop index foresees on the edges to later query vertices.
    LossAhead,
    /// How many later neighbours in the query ask for a label that none of its neighbours has.
    LabelsLacking,
    /// 1 if it has a best name, or is next to a later query vertex's best name; -1 if not; and 0 if
    /// that is not known.
    ReachesName,
    /// The length of the adjacency lists that would be read next from it.
    Degree,

    // The other candidates for the same query vertex.
    /// How many the same scan has offered before it.
    Siblings,
    /// The length of the list being scanned.
    ListLength,
    /// How many vertices the selection has added at this depth.
    TakenHere,
    /// How many data vertices have the query vertex's best name or label.
    CandidatesInGraph,
    /// The length of the query vertex's term.
    TermLength,

    // The query.
    /// How many query vertices come after this one.
    VerticesLeft,
    /// How many of those are known by name.
    NamesLeft,
    /// How many of those are known by label.
    LabelsLeft,
    /// Whether any of those closes a cycle.
    CyclesLeft,
    /// How many query vertices up to and including this one are known by name.
    NamesPlaced,

    // The subgraph.
    /// How many actions have been taken.
    Size,
    /// How many actions are queued at this depth.
    Pending,
    /// The share of the wanted matches that have been found.
    Matches,
    /// Whether any match has been found.
    HasMatch,
    /// How many actions have been taken since the last match was found.
    SinceMatch,
}

/// The number of features of an action.
pub const ACTION_FEATURES: usize = SelectionFeature::SinceMatch as usize + 1;

/// The input of a selection policy: the features of an action, and of the state in which it became
/// possible.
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
