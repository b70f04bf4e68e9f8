//! Grows the subgraph: the pattern's edges take turns, and each takes its best action.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::FixedState;

use super::features::Feature;
use super::space::{Cursor, Move, Offer, Partial, Space};
use super::{ActionFeatures, Selector};
use crate::ranked::similarity::{ONE, Score};

/// An edge passes its turn if its best action is this far below the best of all.
const MARGIN: f32 = 1.0;
/// A pass over the index of names costs about `e` to this power as much as another action.
const LOOKUP_COST: f32 = 2.0;
/// The work of describing an action, scoring it and queueing it.
const ACTION_WORK: u64 = 16;
const NO_PARENT: u32 = u32::MAX;

/// A vertex of the subgraph, with the edge that added it.
#[derive(Clone, Copy, Debug)]
struct Node {
    parent: u32,
    vertex: u32,
    score: Score,
    missing: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Action {
    priority: f32,
    /// The most that a match made with it is expected to score.
    bound: Score,
    parent: u32,
    route: u32,
    step: Move,
    /// Its place among all actions so far.
    pub(super) number: u32,
}

impl Ord for Action {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.priority.total_cmp(&other.priority)).then(other.number.cmp(&self.number))
    }
}

impl PartialOrd for Action {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Action {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Action {}

/// Is shown each action as it becomes possible, with what it would extend.
pub(super) type Watcher<'a> = &'a mut dyn FnMut(&Partial, &Offer);

#[derive(Debug)]
pub(super) struct Growth {
    pub(super) space: Space,
    selector: Selector,
    /// How many matches the subgraph should hold.
    pub(super) wanted: usize,
    /// Actions taken, and the most that may be.
    pub(super) size: usize,
    pub(super) most: usize,
    nodes: Vec<Node>,
    /// By the number of vertices placed before: the actions not taken yet.
    pub(super) queues: Vec<BinaryHeap<Action>>,
    taken: Vec<usize>,
    offered: u32,
    /// Counts actions, `beam` to each queue.
    turn: usize,
    best: BinaryHeap<Reverse<Score>>,
    size_at_last_match: usize,
    /// Two routes, or two sides of an edge, can reach one match.
    seen: HashSet<u64>,
    /// By pattern vertex: what it took in any match that was once among the best.
    selected: Vec<Vec<u32>>,
    partial: Partial,
    offers: Vec<Offer>,
}

impl Growth {
    pub(super) fn new(space: Space, selector: Selector, wanted: usize, most: usize) -> Self {
        let vertices = space.vertex_count();
        Self {
            space,
            selector,
            wanted,
            size: 0,
            most,
            nodes: Vec::with_capacity(64),
            queues: vec![BinaryHeap::new(); vertices],
            taken: vec![0; vertices],
            offered: 0,
            turn: 0,
            best: BinaryHeap::new(),
            size_at_last_match: 0,
            seen: HashSet::default(),
            selected: vec![Vec::new(); vertices],
            partial: Partial::default(),
            offers: Vec::with_capacity(16),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let actions: usize = self.queues.iter().map(BinaryHeap::capacity).sum();
        let each_match = size_of::<u64>() + self.queues.len() * size_of::<u32>();
        self.space.memory_bytes()
            + actions * size_of::<Action>()
            + size_of_val(&self.nodes[..])
            + self.seen.len() * each_match
    }

    /// Offers the first seeds.
    pub(super) fn begin(&mut self, watcher: Watcher<'_>) {
        for route in 0..self.space.route_count() as u32 {
            self.expand(NO_PARENT, route, Cursor::default(), watcher);
        }
    }

    /// Takes the policy's actions until the work reaches `until`. True once the selection is over.
    pub(super) fn run(&mut self, until: u64) -> bool {
        while self.space.scorer.work < until {
            let Some(queue) = self.next_queue() else {
                return true;
            };
            if let Some(action) = self.queues[queue].pop() {
                self.take(queue, action, &mut |_, _| {});
            }
        }
        false
    }

    /// Whether the subgraph seems to hold as many matches as are wanted.
    pub(super) fn is_full(&self) -> bool {
        self.best.len() >= self.wanted
    }

    /// What a match must score to be worth finding.
    fn floor(&self) -> Score {
        let slack = f64::from(self.selector.bounds.slack) * self.space.elements() as f64;
        match self.best.peek() {
            Some(Reverse(worst)) if self.is_full() => worst + (slack * ONE as f64) as Score + 1,
            _ => 0,
        }
    }

    fn cutoff(&self) -> f32 {
        match self.best.is_empty() {
            true => f32::NEG_INFINITY,
            false => self.selector.bounds.cutoff,
        }
    }

    /// The queue whose turn it is; `None` when the selection is over.
    pub(super) fn next_queue(&mut self) -> Option<usize> {
        let (floor, mut top) = (self.floor(), None);
        for queue in &mut self.queues {
            while queue.peek().is_some_and(|action| action.bound < floor) {
                queue.pop();
            }
            top = top.max(queue.peek().copied());
        }
        let cutoff = self.cutoff();
        let top = top.filter(|top| top.priority >= cutoff && self.size < self.most)?;
        let beam = self.selector.bounds.beam.max(1);
        let least = cutoff.max(top.priority - MARGIN * beam as f32);
        loop {
            let queue = self.turn / beam % self.queues.len();
            if (self.queues[queue].peek()).is_some_and(|action| action.priority >= least) {
                self.turn += 1;
                return Some(queue);
            }
            self.turn = (self.turn / beam + 1) * beam;
        }
    }

    /// Takes an action that has left `queue`.
    pub(super) fn take(&mut self, queue: usize, action: Action, watcher: Watcher<'_>) {
        self.size += 1;
        self.space.scorer.work += 8;
        match action.step {
            Move::ReadOn(cursor) => self.expand(action.parent, action.route, cursor, watcher),
            Move::Add {
                vertex,
                score,
                missing,
            } => {
                self.taken[queue] += 1;
                self.nodes.push(Node {
                    parent: action.parent,
                    vertex,
                    score,
                    missing,
                });
                let node = self.nodes.len() as u32 - 1;
                self.expand(node, action.route, Cursor::default(), watcher);
            }
        }
    }

    fn expand(&mut self, parent: u32, route: u32, cursor: Cursor, watcher: Watcher<'_>) {
        self.trace(parent, route);
        let (mut offers, depth) = (std::mem::take(&mut self.offers), self.partial.depth());
        let floor = self.floor();
        self.space.offer(&self.partial, cursor, floor, &mut offers);
        let is_last = depth + 1 == self.queues.len();
        for offer in &offers {
            // The last vertex of a match needs no policy: its worth is known.
            if let (Move::Add { vertex, score, .. }, true) = (offer.step, is_last) {
                self.complete(vertex, score);
            }
        }
        let (floor, cutoff) = (self.floor(), self.cutoff());
        offers.retain(|offer| {
            offer.bound >= floor && (!is_last || matches!(offer.step, Move::ReadOn(_)))
        });
        for mut offer in offers.drain(..) {
            self.describe(&mut offer.features, depth, offer.bound - floor);
            let score = self.selector.policy.score(&offer.features);
            let priority = score - LOOKUP_COST * offer.features.get(Feature::NeedsLookup);
            self.space.scorer.work += ACTION_WORK;
            watcher(&self.partial, &offer);
            // A score that is not a number fails this too.
            if priority >= cutoff {
                self.queues[depth].push(Action {
                    priority,
                    bound: offer.bound,
                    parent,
                    route,
                    step: offer.step,
                    number: self.offered,
                });
            }
            self.offered = self.offered.wrapping_add(1);
        }
        self.offers = offers;
    }

    /// Sets `partial` to the vertices from a seed down to `node`.
    fn trace(&mut self, node: u32, route: u32) {
        let (nodes, partial) = (&self.nodes, &mut self.partial);
        let last = nodes.get(node as usize);
        (partial.score, partial.missing) = last.map_or((0, 0), |last| (last.score, last.missing));
        partial.route = route as usize;
        partial.vertices.clear();
        let path = std::iter::successors(last, |node| nodes.get(node.parent as usize));
        partial.vertices.extend(path.map(|node| node.vertex));
        partial.vertices.reverse();
    }

    fn complete(&mut self, last: u32, score: Score) {
        if self.is_full() && self.best.peek().is_some_and(|worst| score <= worst.0) {
            return;
        }
        let vertices = self.partial.vertices.iter().copied().chain([last]);
        let placed = self.space.order(self.partial.route).zip(vertices);
        let hash = (placed.clone()).fold(0, |all, one| all ^ FixedState::default().hash_one(one));
        if !self.seen.insert(hash) {
            return;
        }
        for (slot, vertex) in placed {
            if self.selected[slot].last() != Some(&vertex) {
                self.selected[slot].push(vertex);
            }
        }
        if self.is_full() {
            self.best.pop();
        }
        self.best.push(Reverse(score));
        self.size_at_last_match = self.size;
    }

    fn describe(&self, features: &mut ActionFeatures, depth: usize, gain: Score) {
        features.score(Feature::Gain, if self.is_full() { gain } else { ONE });
        features.count(Feature::TakenHere, self.taken[depth]);
        features.count(Feature::Size, self.size);
        features.count(Feature::Pending, self.queues[depth].len());
        features.set(
            Feature::Matches,
            self.best.len() as f32 / self.wanted as f32,
        );
        features.flag(Feature::HasMatch, !self.best.is_empty());
        features.count(Feature::SinceMatch, self.size - self.size_at_last_match);
    }

    /// The subgraph without its dead ends: for each pattern vertex, the vertices that it may take.
    pub(super) fn take_selected(&mut self) -> Vec<Vec<u32>> {
        let mut selected = std::mem::take(&mut self.selected);
        for vertices in &mut selected {
            vertices.sort_unstable();
            vertices.dedup();
        }
        selected
    }
}
