//! Runs a filter: lists the candidates of each pattern vertex, then revises them.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Candidates;
use super::config::FilterConfig;
use super::refinement::CandidateRefiner;
use super::scan::{CandidateScan, ScanSource};
use super::set::{CandidateSet, RangeBitSet};
use super::workspace::FilterWorkspace;
use crate::matcher::query::{Query, QueryVertex};
use crate::progress::{Progress, scan_work};

#[derive(Clone, Debug)]
pub(crate) struct CandidateFilter {
    config: FilterConfig,
    workspace: FilterWorkspace,
    /// The most candidates that each pattern vertex can have.
    max_candidates: Vec<usize>,
    unscanned: Vec<usize>,
    scan: Option<CandidateScan>,
    /// The last listed first: it has seen the most of its neighbours.
    scanned: VecDeque<usize>,
    refiner: Option<CandidateRefiner>,
}

impl CandidateFilter {
    pub(crate) fn new(query: &Query, recipe: FilterConfig) -> Self {
        let vertices = 0..query.vertex_count();
        let bounds: Vec<usize> = query
            .vertices
            .iter()
            .map(QueryVertex::max_candidates)
            .collect();
        Self {
            config: recipe,
            workspace: FilterWorkspace {
                sets: vec![None; vertices.len()],
                has_empty_set: query.is_unsatisfiable,
                ..FilterWorkspace::default()
            },
            unscanned: if recipe.roots_only {
                roots(query, &bounds, None)
            } else {
                vertices.collect()
            },
            max_candidates: bounds,
            scan: None,
            scanned: VecDeque::new(),
            refiner: None,
        }
    }

    pub(super) fn rooted(query: &Query, root: usize) -> Self {
        let mut sieve = Self::new(query, FilterConfig::ROOTS);
        sieve.unscanned = roots(query, &sieve.max_candidates, Some(root));
        sieve
    }

    pub(crate) fn work(&self) -> u64 {
        self.workspace.work
    }

    pub(crate) fn run(&mut self, query: &Query, work: u64) -> Progress {
        let until = self.workspace.work.saturating_add(work);
        while self.workspace.work < until {
            if self.workspace.has_empty_set || !self.advance(query) {
                return Progress::Done;
            }
            self.workspace.work += std::mem::take(&mut self.workspace.scratch.checks.work)
                + std::mem::take(&mut self.workspace.edge_checks.work);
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
        super::memory_bytes(&self.workspace.sets) + size_of_val(found)
    }

    pub(crate) fn into_candidates(self, query: Arc<Query>) -> Candidates {
        let mut sets = self.workspace.sets;
        if self.workspace.has_empty_set {
            sets.clear();
        }
        sets.iter_mut().flatten().for_each(CandidateSet::compact);
        Candidates {
            query,
            sets: sets.into(),
            has_all_sets: !self.config.roots_only,
        }
    }

    fn advance(&mut self, query: &Query) -> bool {
        if let Some(revision) = &mut self.refiner {
            return revision.advance(query, &mut self.workspace);
        }
        if let Some(listing) = &mut self.scan
            && listing.advance(query, self.config, &mut self.workspace)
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

    /// The rarest vertex, or when growing, the rarest of those beside the listed ones.
    fn take_unscanned(&mut self, query: &Query) -> Option<usize> {
        if !self.config.expands_neighbours {
            return self.unscanned.pop();
        }
        let rank = |&vertex: &usize| {
            let hops = query.expands(vertex);
            let listed = hops
                .iter()
                .filter(|hop| self.workspace.sets[hop.to].is_some())
                .count();
            let waits = listed == 0 && !query.vertices[vertex].has_selective_seek();
            (
                waits,
                self.max_candidates[vertex] * 64 / (hops.len() * (1 + listed * listed) + 1),
            )
        };
        let (at, _) =
            (self.unscanned.iter().map(rank).enumerate()).min_by_key(|&(_, rank)| rank)?;
        self.workspace.work += scan_work(
            self.unscanned
                .iter()
                .map(|&vertex| query.expands(vertex).len())
                .sum(),
        );
        Some(self.unscanned.swap_remove(at))
    }

    fn source(&mut self, query: &Query, vertex: usize) -> ScanSource {
        let test = &query.vertices[vertex];
        let parent = (query.expands(vertex).iter())
            .filter_map(|hop| Some((self.workspace.sets[hop.to].as_ref()?.len(), hop)))
            .min_by_key(|&(size, _)| size)
            .filter(|&(size, _)| {
                self.config.expands_neighbours && size < self.max_candidates[vertex]
            });
        if let Some((_, back)) = parent
            && let Some(&hop) =
                (query.expands(back.to).iter()).find(|hop| hop.edge_group == back.edge_group)
        {
            return ScanSource::Neighbours {
                from: back.to,
                hop,
                next: 0,
                marked: RangeBitSet::new(&test.hull),
            };
        }
        match &test.index_seek {
            Some(anchor) => {
                self.workspace.work += scan_work(anchor.size);
                ScanSource::Listed {
                    vertices: anchor.vertices(query),
                    next: 0,
                }
            }
            None => ScanSource::Ranges(test.ranges.iter().rev().cloned().collect()),
        }
    }
}

/// In each connected part, the vertex with the fewest candidates an edge; and narrow anchors.
fn roots(query: &Query, bounds: &[usize], chosen: Option<usize>) -> Vec<usize> {
    let rarity = |vertex: usize| {
        (
            Some(vertex) != chosen,
            bounds[vertex] * 1024 / query.expands(vertex).len().max(1),
        )
    };
    let mut roots = Vec::new();
    let mut is_seen = vec![false; bounds.len()];
    let mut stack = Vec::with_capacity(bounds.len());
    for first in 0..bounds.len() {
        if std::mem::replace(&mut is_seen[first], true) {
            continue;
        }
        let mut root = first;
        stack.push(first);
        while let Some(vertex) = stack.pop() {
            root = std::cmp::min_by_key(root, vertex, |&vertex| rarity(vertex));
            let neighbours = query.expands(vertex).iter().map(|hop| hop.to);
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
