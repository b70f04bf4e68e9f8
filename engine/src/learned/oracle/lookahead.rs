//! Bounded constraint propagation from a partial match, which gives an oracle its evidence.
//!
//! The search narrows only the neighbours of matched vertices. The lookahead goes on from there
//! along the query's edges, for as long as the lists of values stay short and its work allows. A
//! list holds every data vertex that a completion could use, so an empty one proves that there is
//! no completion.

use crate::matcher::bipartite::BipartiteMatcher;
use crate::matcher::filter::Candidates;
use crate::matcher::oracle::{MatchedPair, OracleQuestion, OracleQuestions};
use crate::matcher::query::{Expand, ExpandScratch};
use crate::progress::{WorkMeter, scan_work};

/// A longer list is not propagated to its neighbours: it would reach most candidates, and cost the
/// most.
const LONGEST_FOLLOWED: usize = 16;
/// A query vertex that could take more values than this is left without a list.
const MAX_LIST: usize = 256;
/// The edges of a data vertex with a higher degree are not read one by one.
const MAX_DEGREE: usize = 4096;
/// The work allowed for one extension of the partial match, for each query vertex and edge group.
const WORK_PER_ELEMENT: u64 = 48;
/// The most work for one extension, however large the query is.
const MAX_EXTENSION_WORK: u64 = 1 << 18;
/// The most entries of adjacency lists that are read for one batch of questions. Once they have
/// been, no more lists are narrowed.
const MAX_ENTRIES_READ: usize = 1 << 22;
/// Where the search has much work at stake, [`LONGEST_FOLLOWED`] and the work allowed are
/// multiplied by up to this.
const MAX_THOROUGHNESS: u64 = 16;
/// That extra effort may cost at most the work at stake divided by this.
const STAKE_DIVISOR: u64 = 4;
/// Hall's condition is tested on at most this many lists, each at most this long. Only short lists
/// run out of distinct values, and a larger matching takes too long.
const MAX_HALL_LISTS: usize = 32;

/// A partial match, with lists of the values that the other query vertices might take.
#[derive(Debug)]
pub struct Lookahead<'a> {
    candidates: &'a Candidates,
    max_work: u64,
    longest_followed: usize,
    entries_read: usize,
    state: LookaheadState,
    /// The state before the current question's pair was added.
    saved: LookaheadState,
    /// The lists, end to end. None is changed in place, so going back only truncates this.
    arena: Vec<u32>,
    scratch: ExpandScratch,
    /// The list that is being built.
    found: Vec<u32>,
    bipartite: BipartiteMatcher,
}

/// The part of a [`Lookahead`] that is saved before each question, and restored after it.
#[derive(Debug, Default)]
struct LookaheadState {
    domains: Vec<LookaheadDomain>,
    /// The values that some query vertex is forced to take, and so no other can have.
    taken: Vec<u32>,
    is_blocked: bool,
}

/// What a [`Lookahead`] knows of one query vertex's possible values.
#[derive(Clone, Copy, Debug, Default)]
struct LookaheadDomain {
    /// The start and the length of its list in the arena.
    list: Option<(u32, u32)>,
    is_matched: bool,
    /// Whether its list has shrunk since it was last propagated, and is short enough to propagate.
    is_pending: bool,
    /// The neighbour that shrank it, if only one did. Propagating back to that one would remove
    /// nothing.
    cause: Option<u16>,
}

impl<'a> Lookahead<'a> {
    /// Calls `look` with each question and the lookahead from its partial match. If `looks_ahead`
    /// is false, nothing is propagated, and only matched vertices get lists.
    pub fn for_each_question(
        asked: &'a OracleQuestions,
        looks_ahead: bool,
        mut look: impl FnMut(&OracleQuestion, &mut Self),
    ) {
        let elements = asked.candidates.query.vertices_plus_groups();
        let usual = WORK_PER_ELEMENT * elements as u64;
        let stake = asked.questions.iter().map(|it| it.history.own_work).max();
        let all_usual = (usual * asked.questions.len() as u64).max(1);
        let thoroughness =
            (stake.unwrap_or(0) / STAKE_DIVISOR / all_usual).clamp(1, MAX_THOROUGHNESS);
        let mut lookahead = Self::new(&asked.candidates);
        lookahead.max_work = u64::from(looks_ahead) * MAX_EXTENSION_WORK.min(usual * thoroughness);
        lookahead.longest_followed = LONGEST_FOLLOWED * thoroughness as usize;
        let mut depth = 0;
        for question in &asked.questions {
            if question.depth > depth {
                lookahead.extend(&asked.matched[depth..question.depth]);
                depth = question.depth;
            }
            lookahead.with(question.pair, |lookahead| look(question, lookahead));
        }
    }

    fn new(candidates: &'a Candidates) -> Self {
        let vertices = candidates.query.vertex_count();
        Self {
            candidates,
            max_work: 0,
            longest_followed: 0,
            entries_read: 0,
            state: LookaheadState {
                domains: vec![LookaheadDomain::default(); vertices],
                ..LookaheadState::default()
            },
            saved: LookaheadState::default(),
            arena: Vec::new(),
            scratch: ExpandScratch::default(),
            found: Vec::new(),
            bipartite: BipartiteMatcher::default(),
        }
    }

    /// Adds pairs to the partial match, and propagates them, shortest list first.
    fn extend(&mut self, pairs: &[MatchedPair]) {
        for &(vertex, value) in pairs {
            let listed = self.values(vertex);
            let is_forced = listed == Some(&[value]);
            self.state.is_blocked |= listed.is_some_and(|list| !list.contains(&value));
            if !is_forced {
                self.found.clear();
                self.found.push(value);
                self.keep_found(vertex, None);
            }
            self.state.domains[vertex].is_matched = true;
        }
        let mut work = 0;
        while work < self.max_work
            && !self.state.is_blocked
            && let Some(vertex) = self.shortest_pending()
        {
            work += self.follow(vertex);
        }
    }

    /// Calls `look` with one more pair in the partial match, and then takes the pair back.
    fn with(&mut self, pair: MatchedPair, look: impl FnOnce(&mut Self)) {
        let top = self.arena.len();
        self.saved.domains.clone_from(&self.state.domains);
        self.saved.taken.clone_from(&self.state.taken);
        self.saved.is_blocked = self.state.is_blocked;
        self.extend(&[pair]);
        self.state.is_blocked = self.state.is_blocked || !self.has_distinct_values();
        look(self);
        std::mem::swap(&mut self.state, &mut self.saved);
        self.arena.truncate(top);
    }

    /// Whether the partial match is proved to have no completion.
    pub fn is_blocked(&self) -> bool {
        self.state.is_blocked
    }

    /// Whether a query vertex is in the partial match.
    pub fn is_matched(&self, vertex: usize) -> bool {
        self.state.domains[vertex].is_matched
    }

    /// The values that a query vertex might take, ascending. `None` if it might take any of its
    /// candidates.
    #[inline]
    pub fn values(&self, vertex: usize) -> Option<&[u32]> {
        let (start, length) = self.state.domains[vertex].list?;
        Some(&self.arena[start as usize..][..length as usize])
    }

    /// Up to `most` values that the query vertex `to` might take, given this pair for a neighbour
    /// of it.
    pub fn adjacent_values(
        &mut self,
        (vertex, value): MatchedPair,
        to: usize,
        max_length: usize,
    ) -> &[u32] {
        let query = &*self.candidates.query;
        self.found.clear();
        if let Some(expand) = query.expands(vertex).iter().find(|expand| expand.to == to) {
            self.gather(value, expand, max_length);
        }
        &self.found[..self.found.len().min(max_length)]
    }

    fn shortest_pending(&self) -> Option<usize> {
        (self.state.domains.iter().enumerate())
            .filter(|(_, domain)| domain.is_pending)
            .min_by_key(|(_, domain)| domain.list.map(|(_, length)| length))
            .map(|(vertex, _)| vertex)
    }

    /// Narrows the list of each neighbour of a query vertex to the values that are adjacent to one
    /// of its own. Returns the work done.
    fn follow(&mut self, vertex: usize) -> u64 {
        let query = &*self.candidates.query;
        let domain = self.state.domains[vertex];
        self.state.domains[vertex].is_pending = false;
        let (start, length) = domain.list.unwrap_or_default();
        let mut work = scan_work(self.state.domains.len());
        if length == 1 && query.is_injective() {
            self.reserve(vertex, self.arena[start as usize]);
        }
        for expand in query.expands(vertex) {
            if self.state.is_blocked
                || self.is_matched(expand.to)
                || domain.cause == Some(expand.to as u16)
            {
                continue;
            }
            let before = self.values(expand.to).map(<[u32]>::len);
            let max_length = before.unwrap_or(MAX_LIST);
            self.found.clear();
            let mut narrows = true;
            for position in start..start + length {
                let had = self.found.len();
                narrows = self.gather(self.arena[position as usize], expand, MAX_LIST);
                work += 2 + scan_work(4 * self.found.len());
                if had > 0 && self.found.len() > had {
                    self.found.sort();
                    self.found.dedup();
                }
                narrows &= self.found.len() < max_length;
                if !narrows {
                    break;
                }
            }
            if narrows {
                self.keep_found(expand.to, Some(vertex as u16));
            }
        }
        work
    }

    /// Adds to `found` the possible values of `expand.to` that are adjacent to `from`. Returns
    /// false if it may have left some out.
    #[inline]
    fn gather(&mut self, from: u32, expand: &Expand, max_length: usize) -> bool {
        let query = &*self.candidates.query;
        let hull = &query.vertices[expand.to].hull;
        // A list that cannot be borrowed is read in full.
        let copied = match expand.borrows_within(hull) {
            true => 0,
            false => query.graph.topology.degree(from),
        };
        if copied > MAX_DEGREE || self.entries_read >= MAX_ENTRIES_READ {
            return false;
        }
        self.entries_read += copied;
        let had = self.found.len();
        if let Some((start, length)) = self.state.domains[expand.to].list {
            let list = &self.arena[start as usize..][..length as usize];
            let bounds =
                list.first().map_or(0, |&first| first)..list.last().map_or(0, |last| last + 1);
            let neighbours = expand.neighbours(query, from, &bounds, &mut self.scratch);
            self.entries_read += list.len().min(neighbours.len());
            self.found.resize(had + list.len(), 0);
            let common = query
                .kernels
                .intersect(list, neighbours, &mut self.found[had..]);
            self.found.truncate(had + common);
            return true;
        }
        let neighbours = expand.neighbours(query, from, hull, &mut self.scratch);
        let is_free = |value: &&u32| {
            self.candidates.may_take(expand.to, **value) && !self.state.taken.contains(value)
        };
        (self.found).extend(
            neighbours
                .iter()
                .take(MAX_DEGREE)
                .inspect(|_| self.entries_read += 1)
                .filter(is_free)
                .take(max_length),
        );
        neighbours.len() <= MAX_DEGREE && self.found.len() - had < max_length
    }

    /// Removes a value from every list but that of the query vertex that is forced to take it.
    fn reserve(&mut self, owner: usize, value: u32) {
        self.state.taken.push(value);
        for vertex in (0..self.state.domains.len()).filter(|&vertex| vertex != owner) {
            if let Some((start, length)) = self.state.domains[vertex].list
                && let list @ [first, ..] = &self.arena[start as usize..][..length as usize]
                && *first <= value
                && list.binary_search(&value).is_ok()
            {
                self.found.clear();
                (self.found).extend(list.iter().filter(|&&other| other != value));
                self.keep_found(vertex, None);
            }
        }
    }

    /// Makes `found` the list of a query vertex.
    fn keep_found(&mut self, vertex: usize, cause: Option<u16>) {
        let domain = &mut self.state.domains[vertex];
        let was_long =
            (domain.list).is_some_and(|(_, length)| length as usize > self.longest_followed);
        domain.list = Some((self.arena.len() as u32, self.found.len() as u32));
        domain.cause = cause.filter(|_| !was_long && (!domain.is_pending || domain.cause == cause));
        domain.is_pending = self.found.len() <= self.longest_followed;
        self.state.is_blocked |= self.found.is_empty();
        self.arena.extend_from_slice(&self.found);
    }

    /// Hall's condition among the short lists: whether each can have a value of its own. Lists of
    /// one value are left out, since [`Self::reserve`] deals with them.
    fn has_distinct_values(&mut self) -> bool {
        if !self.candidates.query.is_injective() {
            return true;
        }
        let lists = (self.state.domains.iter().filter_map(|domain| domain.list))
            .filter(|&(_, length)| (2..=MAX_HALL_LISTS).contains(&(length as usize)))
            .map(|(start, length)| &self.arena[start as usize..][..length as usize])
            .take(MAX_HALL_LISTS);
        let list_count = lists.clone().count();
        self.bipartite.clear();
        for list in lists {
            self.bipartite.add(list.iter().copied(), list_count);
        }
        self.bipartite.can_match_all(&mut WorkMeter::default()) != Ok(false)
    }
}
