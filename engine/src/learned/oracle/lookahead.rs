//! The vertices that paths from a partial match can reach, as far as a small effort tells.
//!
//! The search narrows only the neighbours of matched vertices. This goes on from there along the
//! pattern's edges while the lists stay short. A list holds every vertex that a completion could
//! use, so an empty one proves that there is none.

use super::{MatchedPair, OracleQuestion, OracleQuestions};
use crate::matcher::distinct::BipartiteMatcher;
use crate::matcher::filter::Candidates;
use crate::matcher::query::{Expand, ExpandScratch};
use crate::progress::scan_work;

/// A longer list is not followed: it would reach most candidates, and cost the most.
const LONGEST_FOLLOWED: usize = 16;
/// A pattern vertex that could take more than this is left without a list.
const MAX_LIST: usize = 256;
/// A hub's edges are not read one by one.
const MAX_DEGREE: usize = 4096;
/// The work allowed for one extension, for each vertex and link of the pattern.
const WORK_PER_ELEMENT: u64 = 48;
/// Where much work is at stake, the lists followed and the work allowed grow up to this many times,
const MAX_THOROUGHNESS: u64 = 16;
/// as long as they cost no more than this share of that work.
const STAKE_DIVISOR: u64 = 4;
/// Only short lists run out of distinct values, and matching more of them takes too long.
const MAX_CONTESTED: usize = 32;

/// A partial match, with the values that the other pattern vertices might take.
#[derive(Debug)]
pub struct Lookahead<'a> {
    candidates: &'a Candidates,
    max_work: u64,
    longest_followed: usize,
    state: LookaheadState,
    saved: LookaheadState,
    /// Lists are only ever added, so going back needs no undoing.
    arena: Vec<u32>,
    scratch: ExpandScratch,
    found: Vec<u32>,
    bipartite: BipartiteMatcher,
}

#[derive(Debug, Default)]
struct LookaheadState {
    domains: Vec<LookaheadDomain>,
    /// The values that one pattern vertex needs, and so no other can have.
    taken: Vec<u32>,
    is_blocked: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct LookaheadDomain {
    /// The start and the length of its list in the arena.
    list: Option<(u32, u32)>,
    is_matched: bool,
    /// Its list has shrunk since it was last followed.
    is_pending: bool,
    /// The one neighbour that shrank it, which has nothing to learn from that.
    cause: Option<u16>,
}

impl<'a> Lookahead<'a> {
    /// Shows `look` the outlook of each question in turn. Unless it `looks_ahead`, only matched
    /// vertices get lists.
    pub fn for_each_question(
        asked: &'a OracleQuestions,
        looks_ahead: bool,
        mut look: impl FnMut(&OracleQuestion, &mut Self),
    ) {
        let elements: usize = asked.candidates.query.size().iter().sum();
        let usual = WORK_PER_ELEMENT * elements as u64;
        let stake = asked.questions.iter().map(|it| it.history.own_work).max();
        let all_usual = (usual * asked.questions.len() as u64).max(1);
        let thoroughness =
            (stake.unwrap_or(0) / STAKE_DIVISOR / all_usual).clamp(1, MAX_THOROUGHNESS);
        let mut outlook = Self::new(&asked.candidates);
        outlook.max_work = u64::from(looks_ahead) * usual * thoroughness;
        outlook.longest_followed = LONGEST_FOLLOWED * thoroughness as usize;
        let mut depth = 0;
        for question in &asked.questions {
            if question.depth > depth {
                outlook.extend(&asked.matched[depth..question.depth]);
                depth = question.depth;
            }
            outlook.with(question.pair, |outlook| look(question, outlook));
        }
    }

    fn new(candidates: &'a Candidates) -> Self {
        let vertices = candidates.query.vertex_count();
        Self {
            candidates,
            max_work: 0,
            longest_followed: 0,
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

    /// Adds pairs to the partial match.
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

    /// Looks at the partial match with one more pair, and then takes the pair back.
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

    /// Whether a pattern vertex is in the partial match.
    pub fn is_matched(&self, vertex: usize) -> bool {
        self.state.domains[vertex].is_matched
    }

    /// Ascending. `None` if the pattern vertex might take any of its candidates.
    #[inline]
    pub fn values(&self, vertex: usize) -> Option<&[u32]> {
        let (start, length) = self.state.domains[vertex].list?;
        Some(&self.arena[start as usize..][..length as usize])
    }

    /// Up to `most` values that the pattern vertex `to` might take, if its neighbour took this one.
    pub fn adjacent_values(
        &mut self,
        (vertex, value): MatchedPair,
        to: usize,
        most: usize,
    ) -> &[u32] {
        let query = &*self.candidates.query;
        self.found.clear();
        if let Some(hop) = query.expands(vertex).iter().find(|hop| hop.to == to) {
            self.gather(value, hop, most);
        }
        &self.found[..self.found.len().min(most)]
    }

    fn shortest_pending(&self) -> Option<usize> {
        (self.state.domains.iter().enumerate())
            .filter(|(_, slot)| slot.is_pending)
            .min_by_key(|(_, slot)| slot.list.map(|(_, length)| length))
            .map(|(vertex, _)| vertex)
    }

    /// Narrows a pattern vertex's neighbours to what its list is joined to. Gives the work.
    fn follow(&mut self, vertex: usize) -> u64 {
        let query = &*self.candidates.query;
        let slot = self.state.domains[vertex];
        self.state.domains[vertex].is_pending = false;
        let (start, length) = slot.list.unwrap_or_default();
        let mut work = scan_work(self.state.domains.len());
        if length == 1 && query.is_injective() {
            self.reserve(vertex, self.arena[start as usize]);
        }
        for hop in query.expands(vertex) {
            if self.state.is_blocked || self.is_matched(hop.to) || slot.cause == Some(hop.to as u16)
            {
                continue;
            }
            let before = self.values(hop.to).map(<[u32]>::len);
            let most = before.unwrap_or(MAX_LIST);
            self.found.clear();
            let mut narrows = true;
            for place in start..start + length {
                let had = self.found.len();
                narrows = self.gather(self.arena[place as usize], hop, MAX_LIST);
                work += 2 + scan_work(4 * self.found.len());
                if had > 0 && self.found.len() > had {
                    self.found.sort();
                    self.found.dedup();
                }
                narrows &= self.found.len() < most;
                if !narrows {
                    break;
                }
            }
            if narrows {
                self.keep_found(hop.to, Some(vertex as u16));
            }
        }
        work
    }

    /// Adds to `found` the possible values across a hop. False if it left some out.
    #[inline]
    fn gather(&mut self, from: u32, hop: &Expand, most: usize) -> bool {
        let query = &*self.candidates.query;
        if !hop.is_zero_copy && query.graph.topology.degree(from) > MAX_DEGREE {
            return false;
        }
        let had = self.found.len();
        if let Some((start, length)) = self.state.domains[hop.to].list {
            let list = &self.arena[start as usize..][..length as usize];
            let bounds =
                list.first().map_or(0, |&first| first)..list.last().map_or(0, |last| last + 1);
            let row = hop.neighbours(query, from, &bounds, &mut self.scratch);
            self.found.resize(had + list.len(), 0);
            let common = query.kernels.intersect(list, row, &mut self.found[had..]);
            self.found.truncate(had + common);
            return true;
        }
        let hull = &query.vertices[hop.to].hull;
        let row = hop.neighbours(query, from, hull, &mut self.scratch);
        let is_free = |value: &&u32| {
            self.candidates.may_take(hop.to, **value) && !self.state.taken.contains(value)
        };
        (self.found).extend(row.iter().take(MAX_DEGREE).filter(is_free).take(most));
        row.len() <= MAX_DEGREE && self.found.len() - had < most
    }

    /// Takes a value from every list but that of the pattern vertex that needs it.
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

    fn keep_found(&mut self, vertex: usize, cause: Option<u16>) {
        let slot = &mut self.state.domains[vertex];
        let was_long =
            (slot.list).is_some_and(|(_, length)| length as usize > self.longest_followed);
        slot.list = Some((self.arena.len() as u32, self.found.len() as u32));
        slot.cause = cause.filter(|_| !was_long && (!slot.is_pending || slot.cause == cause));
        slot.is_pending = self.found.len() <= self.longest_followed;
        self.state.is_blocked |= self.found.is_empty();
        self.arena.extend_from_slice(&self.found);
    }

    /// Hall's condition, among the short lists. Single values are reserved already.
    fn has_distinct_values(&mut self) -> bool {
        if !self.candidates.query.is_injective() {
            return true;
        }
        let lists = (self.state.domains.iter().filter_map(|slot| slot.list))
            .filter(|&(_, length)| (2..=MAX_CONTESTED).contains(&(length as usize)))
            .map(|(start, length)| &self.arena[start as usize..][..length as usize])
            .take(MAX_CONTESTED);
        let crowd = lists.clone().count();
        self.bipartite.clear();
        for list in lists {
            self.bipartite.add(list.iter().copied(), crowd);
        }
        self.bipartite.can_match_all()
    }
}
