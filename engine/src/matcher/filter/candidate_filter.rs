//! Runs a filter for a budget at a time: scans for the candidates of each query vertex in turn, and
//! then refines the sets.

use std::collections::VecDeque;
use std::sync::Arc;

use super::candidates::Candidates;
use super::config::FilterConfig;
use super::refinement::CandidateRefiner;
use super::scan::{CandidateScan, ScanSource};
use super::set::{CandidateSet, RangeBitSet};
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Query, QueryVertex, SeekCursor};
use crate::progress::{Progress, scan_work};

/// The budget is checked after this many entries of the finished sets have been compacted.
const COMPACTED_AT_ONCE: usize = 1 << 18;

/// A filter in progress. [`Filtering`](super::Filtering) runs one before the search, and a hard
/// search runs another between its steps.
#[derive(Clone, Debug)]
pub(crate) struct CandidateFilter {
    config: FilterConfig,
    workspace: FilterWorkspace,
    /// The most candidates that each query vertex can have.
    max_candidates: Vec<usize>,
    /// The query vertices that are still to be scanned.
    unscanned: Vec<usize>,
    scan: Option<CandidateScan>,
    /// The scanned query vertices, latest first, which is the order of refinement. The latest was
    /// checked against the most neighbouring sets.
    scanned: VecDeque<usize>,
    refiner: Option<CandidateRefiner>,
}

impl CandidateFilter {
    pub(crate) fn new(query: &Query, config: FilterConfig) -> Self {
        let vertices = 0..query.vertex_count();
        let max_candidates: Vec<usize> = query
            .vertices
            .iter()
            .map(QueryVertex::max_candidates)
            .collect();
        Self {
            config,
            workspace: FilterWorkspace {
                sets: vec![None; vertices.len()],
                has_empty_set: query.is_unsatisfiable,
                ..FilterWorkspace::default()
            },
            unscanned: if config.roots_only {
                roots(query, &max_candidates, None)
            } else {
                vertices.collect()
            },
            max_candidates,
            scan: None,
            scanned: VecDeque::new(),
            refiner: None,
        }
    }

    /// The cheap filter, with `root` as the root of its connected component.
    pub(super) fn rooted(query: &Query, root: usize) -> Self {
        let mut filter = Self::new(query, FilterConfig::ROOTS);
        filter.unscanned = roots(query, &filter.max_candidates, Some(root));
        filter
    }

    pub(crate) fn work(&self) -> u64 {
        self.workspace.work
    }

    /// Works until it is finished, or has done about `work` more. A piece of work that goes `overrun`
    /// beyond that is paused.
    pub(crate) fn run(&mut self, query: &Query, work: u64, overrun: u64) -> Progress {
        let until = self.workspace.work.saturating_add(work);
        while self.workspace.work < until {
            self.workspace.checks.meter.limit = until.saturating_add(overrun) - self.workspace.work;
            if self.workspace.has_empty_set || !self.advance(query) {
                return Progress::Done;
            }
            self.workspace.work += self.workspace.scratch.checks.meter.take_work()
                + self.workspace.checks.meter.take_work();
        }
        Progress::More
    }

    /// How many candidates it holds.
    pub(crate) fn size(&self) -> usize {
        self.workspace
            .sets
            .iter()
            .flatten()
            .map(CandidateSet::len)
            .sum()
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        let found = self.scan.as_ref().map_or(&[][..], |it| &it.found);
        let sets = self.workspace.sets.iter().flatten();
        sets.map(CandidateSet::memory_bytes).sum::<usize>() + size_of_val(found)
    }

    /// The result of a filter that has finished.
    pub(crate) fn into_candidates(self, query: Arc<Query>) -> Candidates {
        let mut sets = self.workspace.sets;
        if self.workspace.has_empty_set {
            sets.clear();
        }
        Candidates {
            query,
            sets: sets.into_iter().map(|set| set.map(Arc::new)).collect(),
            has_all_sets: !self.config.roots_only,
        }
    }

    /// Does the next small piece of work. Returns false once there is none.
    fn advance(&mut self, query: &Query) -> bool {
        if let Some(refiner) = &mut self.refiner {
            return refiner.advance(query, &mut self.workspace) || self.compact_sets();
        }
        if let Some(scan) = &mut self.scan
            && scan.advance(query, self.config, &mut self.workspace)
        {
            return true;
        }
        if let Some(CandidateScan { vertex, found, .. }) = self.scan.take() {
            self.keep(vertex, found);
        } else if let Some(vertex) = self.take_unscanned(query) {
            let source = self.source(query, vertex);
            self.scan = Some(CandidateScan::new(query, self.config, vertex, source));
        } else if self.config.rounds > 0 {
            self.refiner = Some(CandidateRefiner::new(
                std::mem::take(&mut self.scanned),
                self.config.rounds,
            ));
        } else {
            return false;
        }
        true
    }

    /// Drops from the sets' lists what refinement has removed. Returns true if it stopped early.
    fn compact_sets(&mut self) -> bool {
        let mut read = 0;
        for set in self.workspace.sets.iter_mut().flatten() {
            read += set.compact();
            if read >= COMPACTED_AT_ONCE {
                self.workspace.work += scan_work(read);
                return true;
            }
        }
        false
    }

    /// Stores the result of a finished scan.
    fn keep(&mut self, vertex: usize, found: Vec<u32>) {
        self.workspace.has_empty_set |= found.is_empty();
        self.workspace.work += scan_work(found.len());
        self.workspace.sets[vertex] = Some(if self.config.roots_only {
            CandidateSet::without_bits(found)
        } else {
            self.scanned.push_front(vertex);
            CandidateSet::new(found)
        });
    }

    /// The query vertex to scan next. A filter that expands neighbours prefers one that has a
    /// selective seek or is adjacent to a scanned vertex, and then the fewest candidates for its
    /// edges. Any other filter scans from the last query vertex to the first, and so refines from
    /// the first to the last.
    fn take_unscanned(&mut self, query: &Query) -> Option<usize> {
        if !self.config.expands_neighbours {
            return self.unscanned.pop();
        }
        let priority = |&vertex: &usize| {
            let expands = query.expands(vertex);
            let scanned = expands
                .iter()
                .filter(|expand| self.workspace.sets[expand.to].is_some())
                .count();
            let waits = scanned == 0 && !query.vertices[vertex].has_selective_seek();
            (
                waits,
                self.max_candidates[vertex] * 64 / (expands.len() * (1 + scanned * scanned) + 1),
            )
        };
        let (at, _) = (self.unscanned.iter().map(priority).enumerate())
            .min_by_key(|&(_, priority)| priority)?;
        self.workspace.work += scan_work(
            self.unscanned
                .iter()
                .map(|&vertex| query.expands(vertex).len())
                .sum(),
        );
        Some(self.unscanned.swap_remove(at))
    }

    /// The cheapest source of a query vertex's candidates: the neighbours of a smaller set, or else
    /// its index seek, or else its ranges.
    fn source(&mut self, query: &Query, vertex: usize) -> ScanSource {
        let query_vertex = &query.vertices[vertex];
        let parent = (query.expands(vertex).iter())
            .filter_map(|expand| Some((self.workspace.sets[expand.to].as_ref()?.len(), expand)))
            .min_by_key(|&(size, _)| size)
            .filter(|&(size, _)| {
                self.config.expands_neighbours && size < self.max_candidates[vertex]
            });
        if let Some((_, back)) = parent
            && let Some(&expand) =
                (query.expands(back.to).iter()).find(|expand| expand.edge_group == back.edge_group)
        {
            return ScanSource::Neighbours {
                from: back.to,
                expand,
                next: 0,
                marked: RangeBitSet::new(&query_vertex.hull),
            };
        }
        match &query_vertex.index_seek {
            Some(seek) => {
                self.workspace.work += scan_work(seek.size);
                ScanSource::Seek(SeekCursor::new(query, *seek))
            }
            None => ScanSource::Ranges(query_vertex.ranges.iter().rev().cloned().collect()),
        }
    }
}

/// The query vertices that a search may start from. Each connected component gives `chosen`, or
/// else its vertex with the fewest candidates per edge. Every vertex with a selective seek is a
/// root too.
fn roots(query: &Query, max_candidates: &[usize], chosen: Option<usize>) -> Vec<usize> {
    let rarity = |vertex: usize| {
        (
            Some(vertex) != chosen,
            max_candidates[vertex] * 1024 / query.expands(vertex).len().max(1),
        )
    };
    let mut roots = Vec::new();
    let mut is_seen = vec![false; max_candidates.len()];
    let mut stack = Vec::with_capacity(max_candidates.len());
    for first in 0..max_candidates.len() {
        if std::mem::replace(&mut is_seen[first], true) {
            continue;
        }
        let mut root = first;
        stack.push(first);
        while let Some(vertex) = stack.pop() {
            root = std::cmp::min_by_key(root, vertex, |&vertex| rarity(vertex));
            let neighbours = query.expands(vertex).iter().map(|expand| expand.to);
            stack.extend(neighbours.filter(|&to| !std::mem::replace(&mut is_seen[to], true)));
            roots.extend(
                query.vertices[vertex]
                    .has_selective_seek()
                    .then_some(vertex),
            );
        }
        roots.extend((!query.vertices[root].has_selective_seek()).then_some(root));
    }
    roots
}
