//! Runs a filter: lists the candidates of each pattern vertex, then revises them.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Candidates;
use super::listing::{Listing, Source};
use super::recipe::Recipe;
use super::revision::Revision;
use super::set::{Bits, CandidateSet};
use super::workspace::Workspace;
use crate::matcher::query::{Query, VertexTest};
use crate::progress::{Progress, scan_work};

#[derive(Clone, Debug)]
pub(crate) struct Sieve {
    recipe: Recipe,
    space: Workspace,
    /// The most candidates that each pattern vertex can have.
    bounds: Vec<usize>,
    unlisted: Vec<usize>,
    listing: Option<Listing>,
    /// The last listed first: it has seen the most of its neighbours.
    listed: VecDeque<usize>,
    revision: Option<Revision>,
}

impl Sieve {
    pub(crate) fn new(query: &Query, recipe: Recipe) -> Self {
        let vertices = 0..query.vertex_count();
        let bounds: Vec<usize> = query.vertex_tests.iter().map(VertexTest::bound).collect();
        Self {
            recipe,
            space: Workspace {
                sets: vec![None; vertices.len()],
                has_empty_set: query.is_impossible,
                ..Workspace::default()
            },
            unlisted: if recipe.roots_only {
                roots(query, &bounds, None)
            } else {
                vertices.collect()
            },
            bounds,
            listing: None,
            listed: VecDeque::new(),
            revision: None,
        }
    }

    pub(super) fn rooted(query: &Query, root: usize) -> Self {
        let mut sieve = Self::new(query, Recipe::ROOTS);
        sieve.unlisted = roots(query, &sieve.bounds, Some(root));
        sieve
    }

    pub(crate) fn work(&self) -> u64 {
        self.space.work
    }

    pub(crate) fn run(&mut self, query: &Query, work: u64) -> Progress {
        let until = self.space.work.saturating_add(work);
        while self.space.work < until {
            if self.space.has_empty_set || !self.advance(query) {
                return Progress::Done;
            }
            self.space.work += std::mem::take(&mut self.space.scratch.checks.work)
                + std::mem::take(&mut self.space.link_checks.work);
        }
        Progress::More
    }

    /// How many candidates it holds.
    pub(crate) fn size(&self) -> usize {
        self.space
            .sets
            .iter()
            .flatten()
            .map(CandidateSet::len)
            .sum()
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        let found = self.listing.as_ref().map_or(&[][..], |it| &it.found);
        super::memory_bytes(&self.space.sets) + size_of_val(found)
    }

    pub(crate) fn into_candidates(self, query: Arc<Query>) -> Candidates {
        let mut sets = self.space.sets;
        if self.space.has_empty_set {
            sets.clear();
        }
        sets.iter_mut().flatten().for_each(CandidateSet::compact);
        Candidates {
            query,
            sets: sets.into(),
            is_complete: !self.recipe.roots_only,
        }
    }

    fn advance(&mut self, query: &Query) -> bool {
        if let Some(revision) = &mut self.revision {
            return revision.advance(query, &mut self.space);
        }
        if let Some(listing) = &mut self.listing
            && listing.advance(query, self.recipe, &mut self.space)
        {
            return true;
        }
        if let Some(Listing { vertex, found, .. }) = self.listing.take() {
            self.keep(vertex, found);
        } else if let Some(vertex) = self.take_unlisted(query) {
            let source = self.source(query, vertex);
            self.listing = Some(Listing::new(query, self.recipe, vertex, source));
        } else if self.recipe.rounds > 0 {
            self.revision = Some(Revision::new(
                std::mem::take(&mut self.listed),
                self.recipe.rounds,
            ));
        } else {
            return false;
        }
        true
    }

    fn keep(&mut self, vertex: usize, found: Vec<u32>) {
        self.space.has_empty_set |= found.is_empty();
        self.space.work += scan_work(found.len());
        self.space.sets[vertex] = Some(if self.recipe.roots_only {
            CandidateSet::without_bits(found)
        } else {
            self.listed.push_front(vertex);
            CandidateSet::new(found)
        });
    }

    /// The rarest vertex, or when growing, the rarest of those beside the listed ones.
    fn take_unlisted(&mut self, query: &Query) -> Option<usize> {
        if !self.recipe.grows {
            return self.unlisted.pop();
        }
        let rank = |&vertex: &usize| {
            let hops = query.hops(vertex);
            let listed = hops
                .iter()
                .filter(|hop| self.space.sets[hop.to].is_some())
                .count();
            let waits = listed == 0 && !query.vertex_tests[vertex].is_narrowly_anchored();
            (
                waits,
                self.bounds[vertex] * 64 / (hops.len() * (1 + listed * listed) + 1),
            )
        };
        let (at, _) = (self.unlisted.iter().map(rank).enumerate()).min_by_key(|&(_, rank)| rank)?;
        self.space.work += scan_work(
            self.unlisted
                .iter()
                .map(|&vertex| query.hops(vertex).len())
                .sum(),
        );
        Some(self.unlisted.swap_remove(at))
    }

    fn source(&mut self, query: &Query, vertex: usize) -> Source {
        let test = &query.vertex_tests[vertex];
        let parent = (query.hops(vertex).iter())
            .filter_map(|hop| Some((self.space.sets[hop.to].as_ref()?.len(), hop)))
            .min_by_key(|&(size, _)| size)
            .filter(|&(size, _)| self.recipe.grows && size < self.bounds[vertex]);
        if let Some((_, back)) = parent
            && let Some(&hop) = (query.hops(back.to).iter()).find(|hop| hop.link == back.link)
        {
            return Source::Neighbours {
                from: back.to,
                hop,
                next: 0,
                marked: Bits::new(&test.hull),
            };
        }
        match &test.anchor {
            Some(anchor) => {
                self.space.work += scan_work(anchor.size);
                Source::Listed {
                    vertices: anchor.vertices(query),
                    next: 0,
                }
            }
            None => Source::Ranges(test.ranges.iter().rev().cloned().collect()),
        }
    }
}

/// In each connected part, the vertex with the fewest candidates an edge; and narrow anchors.
fn roots(query: &Query, bounds: &[usize], chosen: Option<usize>) -> Vec<usize> {
    let rarity = |vertex: usize| {
        (
            Some(vertex) != chosen,
            bounds[vertex] * 1024 / query.hops(vertex).len().max(1),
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
            let neighbours = query.hops(vertex).iter().map(|hop| hop.to);
            stack.extend(neighbours.filter(|&to| !std::mem::replace(&mut is_seen[to], true)));
            roots.extend(
                query.vertex_tests[vertex]
                    .is_narrowly_anchored()
                    .then_some(vertex),
            );
        }
        roots.extend((!query.vertex_tests[root].is_narrowly_anchored()).then_some(root));
    }
    roots
}
