//! The states and actions of SCALE's search space.

use super::features::ActionFeatures;
use crate::ranked::similarity::Score;

/// A partial match within the selected subgraph: a data vertex for each of the first placements of
/// one selection order.
#[derive(Clone, Debug, Default)]
pub(super) struct SelectionPath {
    /// The number of the selection order that it follows.
    pub(super) order: usize,
    /// Its data vertices, from the seed on.
    pub(super) vertices: Vec<u32>,
    /// The total score of its vertices and of the edges among them.
    pub(super) score: Score,
    /// How many query edges among its vertices have no match.
    pub(super) missing: u32,
}

impl SelectionPath {
    /// How many query vertices it has placed, which is the index of the next placement.
    pub(super) fn depth(&self) -> usize {
        self.vertices.len()
    }
}

/// How far the candidates for one placement have been read, so that a later action can go on from
/// there.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ActionCursor {
    /// A long adjacency list is read twice: first for the neighbours with the best name, label and
    /// edge type, and then for the rest.
    pub(super) is_second_pass: bool,
    /// The index of the adjacency list, where both outgoing and incoming edges are read.
    pub(super) side: u8,
    /// The position in that list, or in the list of seeds.
    pub(super) position: u32,
    /// How many candidates have been offered so far.
    pub(super) offered: u32,
}

/// One way to grow the selected subgraph from a [`SelectionPath`].
#[derive(Clone, Copy, Debug)]
pub(super) enum SelectionAction {
    /// Add a data vertex. `score` and `missing` are those of the extended path.
    Add {
        vertex: u32,
        score: Score,
        missing: u32,
    },
    /// Read more candidates. They are offered a few at a time, so that a hub costs no more than the
    /// policy chooses to spend on it.
    ContinueScan(ActionCursor),
}

/// An action that has just become possible, with what a policy needs to rank it.
#[derive(Clone, Debug)]
pub(super) struct OfferedAction {
    pub(super) action: SelectionAction,
    /// The most that a match made with it is expected to score.
    pub(super) bound: Score,
    pub(super) features: ActionFeatures,
}
