//! The second phase of filtering: removes each candidate whose neighbours cannot match its query
//! vertex's neighbours.
//!
//! This is arc consistency with a work queue, as in AC-3. Where matching is injective, it is
//! strengthened by GraphQL's semi-perfect matching (He and Singh 2008). Removing a candidate queues
//! its neighbours to be checked again.

use std::collections::VecDeque;

use super::set::RangeBitSet;
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Expand, Query};
use crate::progress::{Budgeted, Metered, scan_work};

/// A longer list of candidates to recheck is sorted through a bitset, in linear time.
const MAX_SORTED_RECHECKS: usize = 4096;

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
        let Some(&candidate) = self.unchecked.last() else {
            return self.turn_to_next_vertex(workspace);
        };
        workspace.meter().charge(1);
        // The first turn tests the candidate. If it goes, each later one follows an expand from it.
        let expands = query.expands(self.vertex);
        let checked = workspace.all(1 + expands.len(), |workspace, turn| {
            if let Some(expand) = turn.checked_sub(1) {
                self.recheck_neighbours(query, &expands[expand], candidate, workspace);
            } else if is_supported(query, self.vertex, candidate, workspace)? {
                return Ok(false);
            } else if let Some(set) = &mut workspace.sets[self.vertex] {
                set.remove(candidate);
                workspace.has_empty_set |= set.len() == 0;
            }
            Ok(true)
        });
        if checked.is_ok() {
            self.unchecked.pop();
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
                rechecks.retain(|&candidate| set.contains(candidate));
                if rechecks.len() <= MAX_SORTED_RECHECKS {
                    rechecks.sort_unstable();
                    rechecks.dedup();
                } else {
                    let mut marked = RangeBitSet::new(&set.hull());
                    rechecks.iter().for_each(|&vertex| marked.insert(vertex));
                    rechecks = marked.to_list();
                }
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

    /// Queues the candidates that an expand leads to from one that has just been removed.
    fn recheck_neighbours(
        &mut self,
        query: &Query,
        expand: &Expand,
        removed: u32,
        workspace: &mut FilterWorkspace,
    ) {
        let rechecks = &mut self.rechecks[expand.to];
        let Some(set) = &workspace.sets[expand.to] else {
            return;
        };
        if self.rounds[expand.to] == 0 {
            return;
        }
        if matches!(rechecks, RecheckSet::None) {
            *rechecks = RecheckSet::Some(Vec::new());
            self.queue.push_back(expand.to);
        }
        if let RecheckSet::Some(list) = rechecks {
            let neighbours = expand.neighbours(query, removed, &set.hull(), &mut workspace.scratch);
            list.extend(neighbours.iter().filter(|&&other| set.contains(other)));
            workspace.checks.meter.work +=
                scan_work(neighbours.len()) + workspace.scratch.checks.meter.take_work();
            if list.len() > set.len() / 2 {
                *rechecks = RecheckSet::All;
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
) -> Budgeted<bool> {
    if !workspace.meter().is_resuming() {
        workspace.bipartite.clear();
    }
    let expands = query.expands(vertex);
    workspace.all(expands.len() + 1, |workspace, at| match expands.get(at) {
        Some(expand) => add_supporters(query, expand, candidate, workspace),
        None => (workspace.bipartite).can_match_all(&mut workspace.checks.meter),
    })
}

/// Gives the bipartite matcher the candidates that an expand leads to from `candidate`. Returns
/// false if there is none.
#[inline]
fn add_supporters(
    query: &Query,
    expand: &Expand,
    candidate: u32,
    workspace: &mut FilterWorkspace,
) -> Budgeted<bool> {
    let FilterWorkspace {
        sets,
        scratch,
        checks,
        paused_neighbours,
        bipartite,
        ..
    } = workspace;
    let Some(set) = &sets[expand.to] else {
        return Ok(true);
    };
    let is_resuming = checks.meter.is_resuming();
    let neighbours = match is_resuming {
        true => &paused_neighbours[..],
        false => expand.neighbours(query, candidate, &set.hull(), scratch),
    };
    let mut read = 0;
    let is_found = if expand.needs_no_edge_check {
        let all = neighbours.iter().copied().inspect(|_| read += 1);
        bipartite.add(all.filter(|&other| set.contains(other)), expand.competitors)
    } else {
        let tested = checks.all(neighbours.len(), |checks, at| {
            let other = neighbours[at];
            read = at + 1;
            let supports =
                set.contains(other) && expand.connects(query, candidate, other, checks)?;
            Ok(!supports || bipartite.push(other, expand.competitors))
        });
        if tested.is_err() && !is_resuming {
            *paused_neighbours = neighbours.to_vec();
        }
        tested?;
        bipartite.end_list(expand.competitors)
    };
    checks.meter.work += scan_work(read) + scratch.checks.meter.take_work();
    Ok(is_found)
}
