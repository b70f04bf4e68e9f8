//! Actions.

use super::features::ActionFeatures;
use crate::ranked::similarity::Score;

/// A path of the subgraph, from a seed: a vertex for each of the first steps of a route.
#[derive(Clone, Debug, Default)]
pub(super) struct SelectionPath {
    pub(super) order: usize,
    pub(super) vertices: Vec<u32>,
    pub(super) score: Score,
    pub(super) missing: u32,
}

impl SelectionPath {
    pub(super) fn depth(&self) -> usize {
        self.vertices.len()
    }
}

/// How far the candidates for a step have been read.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ActionCursor {
    /// Neighbours are read twice: for those with the best name, label and type, then for the rest.
    pub(super) is_second_pass: bool,
    pub(super) side: u8,
    pub(super) position: u32,
    /// How many have been offered.
    pub(super) offered: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum SelectionAction {
    /// With the score and the missing edges of the path that it ends.
    Add {
        vertex: u32,
        score: Score,
        missing: u32,
    },
    /// A hub's edges are offered a few at a time.
    ContinueScan(ActionCursor),
}

#[derive(Clone, Debug)]
pub(super) struct OfferedAction {
    pub(super) action: SelectionAction,
    /// The most that a match made with it is expected to score.
    pub(super) bound: Score,
    pub(super) features: ActionFeatures,
}
