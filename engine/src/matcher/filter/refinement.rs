//! The second phase of filtering: removes each candidate whose neighbours cannot match its query
//! vertex's neighbours.
//!
//! This is arc consistency with a work queue, as in AC-3. Where matching is injective, it is
//! strengthened by GraphQL's semi-perfect matching (He and Singh 2008). Removing a candidate queues
//! its neighbours to be checked again.

use std::collections::VecDeque;

use super::set::CandidateSet;
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Expand, Query};
use crate::progress::scan_work;

/// A refinement in progress: the candidates that are still to be checked.
#[derive(Clone, Debug, Default)]
pub(super) struct CandidateRefiner {
    /// The query vertices that have candidates to check.
    queue: VecDeque<usize>,
    /// For each query vertex, which candidates those are.
    rechecks: Vec<RecheckSet>,
    /// How many more times each query vertex may be refined.
    rounds: Vec<u32>,
    /// The query vertex that is being refined.
    vertex: usize,
    /// Candidates of `vertex` still to check.
    unchecked: Vec<u32>,
}

/// The candidates of one query vertex that may have lost a neighbour since they were last checked.
#[derive(Clone, Debug)]
enum RecheckSet {
    None,
    Some(Vec<u32>),
    All,
}

impl CandidateRefiner {
    pub(super) fn new(order: VecDeque<usize>, rounds: u32) -> Self {
        Self {
            rechecks: vec![RecheckSet::All; order.len()],
            rounds: vec![rounds; order.len()],
            queue: order,
            ..Self::default()
        }
    }

    /// Checks one candidate, or turns to the next query vertex. Returns false once none is left.
    pub(super) fn advance(&mut self, query: &Query, workspace: &mut FilterWorkspace) -> bool {
        let Some(candidate) = self.unchecked.pop() else {
            return self.turn_to_next_vertex(workspace);
        };
        workspace.work += 1;
        if !is_supported(query, self.vertex, candidate, workspace) {
            if let Some(set) = &mut workspace.sets[self.vertex] {
                set.remove(candidate);
                workspace.has_empty_set |= set.len() == 0;
            }
            self.recheck_neighbours(query, candidate, workspace);
        }
        true
    }

    fn turn_to_next_vertex(&mut self, workspace: &mut FilterWorkspace) -> bool {
        let Some(vertex) = self.queue.pop_front() else {
            return false;
        };
        let Some(set) = &mut workspace.sets[vertex] else {
            return true;
        };
        self.vertex = vertex;
        self.rounds[vertex] -= 1;
        match std::mem::replace(&mut self.rechecks[vertex], RecheckSet::None) {
            RecheckSet::None => {}
            RecheckSet::Some(mut rechecks) => {
                rechecks.sort_unstable();
                rechecks.dedup();
                rechecks.retain(|&candidate| set.contains(candidate));
                self.unchecked = rechecks;
            }
            RecheckSet::All => {
                set.compact();
                self.unchecked.extend_from_slice(set.list());
            }
        }
        workspace.work += scan_work(self.unchecked.len());
        true
    }

    /// Queues the candidates that are adjacent to one that has just been removed.
    fn recheck_neighbours(&mut self, query: &Query, removed: u32, workspace: &mut FilterWorkspace) {
        for expand in query.expands(self.vertex) {
            let rechecks = &mut self.rechecks[expand.to];
            let Some(set) = &workspace.sets[expand.to] else {
                continue;
            };
            if self.rounds[expand.to] == 0 || matches!(rechecks, RecheckSet::All) {
                continue;
            }
            if matches!(rechecks, RecheckSet::None) {
                *rechecks = RecheckSet::Some(Vec::new());
                self.queue.push_back(expand.to);
            }
            if let RecheckSet::Some(list) = rechecks {
                let neighbours =
                    expand.neighbours(query, removed, &set.hull(), &mut workspace.scratch);
                workspace.work += scan_work(neighbours.len());
                list.extend(neighbours.iter().filter(|&&other| set.contains(other)));
                if list.len() > set.len() / 2 {
                    *rechecks = RecheckSet::All;
                }
            }
        }
    }
}

/// Whether `candidate` has a neighbour in the set of each neighbour of `vertex` that has one yet.
/// Where matches are injective, those must be different vertices: a semi-perfect matching.
pub(super) fn is_supported(
    query: &Query,
    vertex: usize,
    candidate: u32,
    workspace: &mut FilterWorkspace,
) -> bool {
    let FilterWorkspace {
        sets,
        scratch,
        edge_checks,
        bipartite,
        work,
        ..
    } = workspace;
    bipartite.clear();
    let mut has_neighbour = |expand: &Expand, set: &CandidateSet| {
        let neighbours = expand.neighbours(query, candidate, &set.hull(), scratch);
        let mut read = 0;
        let members = (neighbours.iter().copied())
            .inspect(|_| read += 1)
            .filter(|&other| {
                set.contains(other)
                    && (expand.needs_no_edge_check
                        || expand.connects(query, candidate, other, edge_checks))
            });
        let found = bipartite.add(members, expand.competitors);
        *work += scan_work(read);
        found
    };
    (query.expands(vertex).iter()).all(|expand| {
        sets[expand.to]
            .as_ref()
            .is_none_or(|set| has_neighbour(expand, set))
    }) && bipartite.can_match_all()
}
