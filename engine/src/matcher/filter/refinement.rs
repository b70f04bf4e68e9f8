//! Removes candidates whose neighbours cannot match the pattern vertex's neighbours.

use std::collections::VecDeque;

use super::set::CandidateSet;
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Expand, Query};
use crate::progress::scan_work;

#[derive(Clone, Debug, Default)]
pub(super) struct CandidateRefiner {
    /// The pattern vertices with suspects.
    queue: VecDeque<usize>,
    rechecks: Vec<RecheckSet>,
    /// How often each may still be revised.
    rounds: Vec<u32>,
    vertex: usize,
    /// Candidates of `vertex` still to check.
    unchecked: Vec<u32>,
}

/// The candidates that have lost a neighbour since they were last checked.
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

    /// Checks one candidate. False once none is in doubt.
    pub(super) fn advance(&mut self, query: &Query, space: &mut FilterWorkspace) -> bool {
        let Some(candidate) = self.unchecked.pop() else {
            return self.turn_to_next_vertex(space);
        };
        space.work += 1;
        if !is_supported(query, self.vertex, candidate, space) {
            if let Some(set) = &mut space.sets[self.vertex] {
                set.remove(candidate);
                space.has_empty_set |= set.len() == 0;
            }
            self.recheck_neighbours(query, candidate, space);
        }
        true
    }

    fn turn_to_next_vertex(&mut self, space: &mut FilterWorkspace) -> bool {
        let Some(vertex) = self.queue.pop_front() else {
            return false;
        };
        let Some(set) = &mut space.sets[vertex] else {
            return true;
        };
        self.vertex = vertex;
        self.rounds[vertex] -= 1;
        match std::mem::replace(&mut self.rechecks[vertex], RecheckSet::None) {
            RecheckSet::None => {}
            RecheckSet::Some(mut suspects) => {
                suspects.sort_unstable();
                suspects.dedup();
                suspects.retain(|&suspect| set.contains(suspect));
                self.unchecked = suspects;
            }
            RecheckSet::All => {
                set.compact();
                self.unchecked.extend_from_slice(set.list());
            }
        }
        space.work += scan_work(self.unchecked.len());
        true
    }

    fn recheck_neighbours(&mut self, query: &Query, removed: u32, space: &mut FilterWorkspace) {
        for hop in query.expands(self.vertex) {
            let suspects = &mut self.rechecks[hop.to];
            let Some(set) = &space.sets[hop.to] else {
                continue;
            };
            if self.rounds[hop.to] == 0 || matches!(suspects, RecheckSet::All) {
                continue;
            }
            if matches!(suspects, RecheckSet::None) {
                *suspects = RecheckSet::Some(Vec::new());
                self.queue.push_back(hop.to);
            }
            if let RecheckSet::Some(list) = suspects {
                let row = hop.neighbours(query, removed, &set.hull(), &mut space.scratch);
                space.work += scan_work(row.len());
                list.extend(row.iter().filter(|&&other| set.contains(other)));
                if list.len() > set.len() / 2 {
                    *suspects = RecheckSet::All;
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
    space: &mut FilterWorkspace,
) -> bool {
    let FilterWorkspace {
        sets,
        scratch,
        edge_checks: link_checks,
        bipartite: distinct,
        work,
        ..
    } = space;
    distinct.clear();
    let mut has_neighbour = |hop: &Expand, set: &CandidateSet| {
        let row = hop.neighbours(query, candidate, &set.hull(), scratch);
        let mut read = 0;
        let members = (row.iter().copied())
            .inspect(|_| read += 1)
            .filter(|&other| {
                set.contains(other)
                    && (hop.is_exact || hop.connects(query, candidate, other, link_checks))
            });
        let found = distinct.add(members, hop.competitors);
        *work += scan_work(read);
        found
    };
    (query.expands(vertex).iter()).all(|hop| {
        sets[hop.to]
            .as_ref()
            .is_none_or(|set| has_neighbour(hop, set))
    }) && distinct.can_match_all()
}
