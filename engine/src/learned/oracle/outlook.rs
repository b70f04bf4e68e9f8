//! The vertices that paths from a partial match can reach, as far as a small effort tells.
//!
//! The search narrows only the neighbours of matched vertices. This goes on from there along the
//! pattern's edges while the lists stay short. A list holds every vertex that a completion could
//! use, so an empty one proves that there is none.

use super::{Pair, Question, Questions};
use crate::matcher::distinct::Distinct;
use crate::matcher::filter::Candidates;
use crate::matcher::query::{Hop, HopScratch};
use crate::progress::scan_work;

/// A longer list is not followed: it would reach most candidates, and cost the most.
const LONGEST_FOLLOWED: usize = 16;
/// A pattern vertex that could take more than this is left without a list.
const LONGEST_LIST: usize = 256;
/// A hub's edges are not read one by one.
const HIGHEST_DEGREE: usize = 4096;
/// The work allowed for one extension, for each vertex and link of the pattern.
const WORK_PER_ELEMENT: u64 = 48;
/// Where much work is at stake, the lists followed and the work allowed grow up to this many times,
const MOST_THOROUGH: u64 = 16;
/// as long as they cost no more than this share of that work.
const STAKE_DIVISOR: u64 = 4;
/// Only short lists run out of distinct values, and matching more of them takes too long.
const MOST_CONTESTED: usize = 32;

/// A partial match, with the values that the other pattern vertices might take.
#[derive(Debug)]
pub struct Outlook<'a> {
    candidates: &'a Candidates,
    effort: u64,
    longest_followed: usize,
    now: Moment,
    saved: Moment,
    /// Lists are only ever added, so going back needs no undoing.
    arena: Vec<u32>,
    scratch: HopScratch,
    found: Vec<u32>,
    distinct: Distinct,
}

#[derive(Debug, Default)]
struct Moment {
    slots: Vec<Slot>,
    /// The values that one pattern vertex needs, and so no other can have.
    taken: Vec<u32>,
    is_blocked: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    /// The start and the length of its list in the arena.
    list: Option<(u32, u32)>,
    is_matched: bool,
    /// Its list has shrunk since it was last followed.
    is_pending: bool,
    /// The one neighbour that shrank it, which has nothing to learn from that.
    cause: Option<u16>,
}

impl<'a> Outlook<'a> {
    /// Shows `look` the outlook of each question in turn. Unless it `looks_ahead`, only matched
    /// vertices get lists.
    pub fn each(
        asked: &'a Questions,
        looks_ahead: bool,
        mut look: impl FnMut(&Question, &mut Self),
    ) {
        let elements: usize = asked.candidates.query.size().iter().sum();
        let usual = WORK_PER_ELEMENT * elements as u64;
        let stake = asked.questions.iter().map(|it| it.record.own_work).max();
        let all_usual = (usual * asked.questions.len() as u64).max(1);
        let thoroughness = (stake.unwrap_or(0) / STAKE_DIVISOR / all_usual).clamp(1, MOST_THOROUGH);
        let mut outlook = Self::new(&asked.candidates);
        outlook.effort = u64::from(looks_ahead) * usual * thoroughness;
        outlook.longest_followed = LONGEST_FOLLOWED * thoroughness as usize;
        let mut depth = 0;
        for question in &asked.questions {
            if question.depth > depth {
                outlook.extend(&asked.trail[depth..question.depth]);
                depth = question.depth;
            }
            outlook.with(question.pair, |outlook| look(question, outlook));
        }
    }

    fn new(candidates: &'a Candidates) -> Self {
        let vertices = candidates.query.vertex_count();
        Self {
            candidates,
            effort: 0,
            longest_followed: 0,
            now: Moment {
                slots: vec![Slot::default(); vertices],
                ..Moment::default()
            },
            saved: Moment::default(),
            arena: Vec::new(),
            scratch: HopScratch::default(),
            found: Vec::new(),
            distinct: Distinct::default(),
        }
    }

    /// Adds pairs to the partial match.
    fn extend(&mut self, pairs: &[Pair]) {
        for &(vertex, value) in pairs {
            let listed = self.values(vertex);
            let is_forced = listed == Some(&[value]);
            self.now.is_blocked |= listed.is_some_and(|list| !list.contains(&value));
            if !is_forced {
                self.found.clear();
                self.found.push(value);
                self.keep_found(vertex, None);
            }
            self.now.slots[vertex].is_matched = true;
        }
        let mut work = 0;
        while work < self.effort
            && !self.now.is_blocked
            && let Some(vertex) = self.shortest_pending()
        {
            work += self.follow(vertex);
        }
    }

    /// Looks at the partial match with one more pair, and then takes the pair back.
    fn with(&mut self, pair: Pair, look: impl FnOnce(&mut Self)) {
        let top = self.arena.len();
        self.saved.slots.clone_from(&self.now.slots);
        self.saved.taken.clone_from(&self.now.taken);
        self.saved.is_blocked = self.now.is_blocked;
        self.extend(&[pair]);
        self.now.is_blocked = self.now.is_blocked || !self.has_distinct_values();
        look(self);
        std::mem::swap(&mut self.now, &mut self.saved);
        self.arena.truncate(top);
    }

    /// Whether the partial match is proved to have no completion.
    pub fn is_blocked(&self) -> bool {
        self.now.is_blocked
    }

    /// Whether a pattern vertex is in the partial match.
    pub fn is_matched(&self, vertex: usize) -> bool {
        self.now.slots[vertex].is_matched
    }

    /// Ascending. `None` if the pattern vertex might take any of its candidates.
    #[inline]
    pub fn values(&self, vertex: usize) -> Option<&[u32]> {
        let (start, length) = self.now.slots[vertex].list?;
        Some(&self.arena[start as usize..][..length as usize])
    }

    /// Up to `most` values that the pattern vertex `to` might take, if its neighbour took this one.
    pub fn joined(&mut self, (vertex, value): Pair, to: usize, most: usize) -> &[u32] {
        let query = &*self.candidates.query;
        self.found.clear();
        if let Some(hop) = query.hops(vertex).iter().find(|hop| hop.to == to) {
            self.gather(value, hop, most);
        }
        &self.found[..self.found.len().min(most)]
    }

    fn shortest_pending(&self) -> Option<usize> {
        (self.now.slots.iter().enumerate())
            .filter(|(_, slot)| slot.is_pending)
            .min_by_key(|(_, slot)| slot.list.map(|(_, length)| length))
            .map(|(vertex, _)| vertex)
    }

    /// Narrows a pattern vertex's neighbours to what its list is joined to. Gives the work.
    fn follow(&mut self, vertex: usize) -> u64 {
        let query = &*self.candidates.query;
        let slot = self.now.slots[vertex];
        self.now.slots[vertex].is_pending = false;
        let (start, length) = slot.list.unwrap_or_default();
        let mut work = scan_work(self.now.slots.len());
        if length == 1 && query.is_injective() {
            self.reserve(vertex, self.arena[start as usize]);
        }
        for hop in query.hops(vertex) {
            if self.now.is_blocked || self.is_matched(hop.to) || slot.cause == Some(hop.to as u16) {
                continue;
            }
            let before = self.values(hop.to).map(<[u32]>::len);
            let most = before.unwrap_or(LONGEST_LIST);
            self.found.clear();
            let mut narrows = true;
            for place in start..start + length {
                let had = self.found.len();
                narrows = self.gather(self.arena[place as usize], hop, LONGEST_LIST);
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
    fn gather(&mut self, from: u32, hop: &Hop, most: usize) -> bool {
        let query = &*self.candidates.query;
        if !hop.is_plain && query.graph.topology.degree(from) > HIGHEST_DEGREE {
            return false;
        }
        let had = self.found.len();
        if let Some((start, length)) = self.now.slots[hop.to].list {
            let list = &self.arena[start as usize..][..length as usize];
            let bounds =
                list.first().map_or(0, |&first| first)..list.last().map_or(0, |last| last + 1);
            let row = hop.neighbours(query, from, &bounds, &mut self.scratch);
            self.found.resize(had + list.len(), 0);
            let common = query.kernels.intersect(list, row, &mut self.found[had..]);
            self.found.truncate(had + common);
            return true;
        }
        let hull = &query.vertex_tests[hop.to].hull;
        let row = hop.neighbours(query, from, hull, &mut self.scratch);
        let is_free = |value: &&u32| {
            self.candidates.may_take(hop.to, **value) && !self.now.taken.contains(value)
        };
        (self.found).extend(row.iter().take(HIGHEST_DEGREE).filter(is_free).take(most));
        row.len() <= HIGHEST_DEGREE && self.found.len() - had < most
    }

    /// Takes a value from every list but that of the pattern vertex that needs it.
    fn reserve(&mut self, owner: usize, value: u32) {
        self.now.taken.push(value);
        for vertex in (0..self.now.slots.len()).filter(|&vertex| vertex != owner) {
            if let Some((start, length)) = self.now.slots[vertex].list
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
        let slot = &mut self.now.slots[vertex];
        let was_long =
            (slot.list).is_some_and(|(_, length)| length as usize > self.longest_followed);
        slot.list = Some((self.arena.len() as u32, self.found.len() as u32));
        slot.cause = cause.filter(|_| !was_long && (!slot.is_pending || slot.cause == cause));
        slot.is_pending = self.found.len() <= self.longest_followed;
        self.now.is_blocked |= self.found.is_empty();
        self.arena.extend_from_slice(&self.found);
    }

    /// Hall's condition, among the short lists. Single values are reserved already.
    fn has_distinct_values(&mut self) -> bool {
        if !self.candidates.query.is_injective() {
            return true;
        }
        let lists = (self.now.slots.iter().filter_map(|slot| slot.list))
            .filter(|&(_, length)| (2..=MOST_CONTESTED).contains(&(length as usize)))
            .map(|(start, length)| &self.arena[start as usize..][..length as usize])
            .take(MOST_CONTESTED);
        let crowd = lists.clone().count();
        self.distinct.clear();
        for list in lists {
            self.distinct.add(list.iter().copied(), crowd);
        }
        self.distinct.is_possible()
    }
}
