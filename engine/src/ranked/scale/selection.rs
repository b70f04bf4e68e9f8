//! Grows the subgraph: the pattern's edges take turns, and each takes its best action.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::FixedState;

use super::action::{ActionCursor, OfferedAction, SelectionAction, SelectionPath};
use super::features::{ActionFeatures, SelectionFeature};
use super::policy::SubgraphSelector;
use super::space::SelectionSpace;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// An edge passes its turn if its best action is this far below the best of all.
const MARGIN: f32 = 1.0;
/// A pass over the index of names costs about `e` to this power as much as another action.
const LOOKUP_COST: f32 = 2.0;
/// The work of describing an action, scoring it and queueing it.
const ACTION_WORK: u64 = 16;
const NO_PARENT: u32 = u32::MAX;

/// A vertex of the subgraph, with the edge that added it.
#[derive(Clone, Copy, Debug)]
struct SubgraphNode {
    parent: u32,
    vertex: u32,
    score: Score,
    missing: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct QueuedAction {
    priority: f32,
    /// The most that a match made with it is expected to score.
    bound: Score,
    parent: u32,
    order: u32,
    action: SelectionAction,
    /// Its place among all actions so far.
    pub(super) number: u32,
}

impl Ord for QueuedAction {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.priority.total_cmp(&other.priority)).then(other.number.cmp(&self.number))
    }
}

impl PartialOrd for QueuedAction {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for QueuedAction {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for QueuedAction {}

/// Is shown each action as it becomes possible, with what it would extend.
pub(super) type ActionObserver<'a> = &'a mut dyn FnMut(&SelectionPath, &OfferedAction);

#[derive(Debug)]
pub(super) struct SubgraphSelection {
    pub(super) space: SelectionSpace,
    selector: SubgraphSelector,
    /// How many matches the subgraph should hold.
    pub(super) wanted_matches: usize,
    /// Actions taken, and the most that may be.
    pub(super) actions_taken: usize,
    pub(super) max_actions: usize,
    nodes: Vec<SubgraphNode>,
    /// By the number of vertices placed before: the actions not taken yet.
    pub(super) queues: Vec<BinaryHeap<QueuedAction>>,
    added_by_depth: Vec<usize>,
    actions_offered: u32,
    /// Counts actions, `beam` to each queue.
    turn: usize,
    best_scores: BinaryHeap<Reverse<Score>>,
    actions_at_last_match: usize,
    /// Two routes, or two sides of an edge, can reach one match.
    seen: HashSet<u64>,
    /// By pattern vertex: what it took in any match that was once among the best.
    selected: Vec<Vec<u32>>,
    partial: SelectionPath,
    offers: Vec<OfferedAction>,
}

impl SubgraphSelection {
    pub(super) fn new(
        space: SelectionSpace,
        selector: SubgraphSelector,
        wanted_matches: usize,
        max_actions: usize,
    ) -> Self {
        let vertices = space.vertex_count();
        Self {
            space,
            selector,
            wanted_matches,
            actions_taken: 0,
            max_actions,
            nodes: Vec::with_capacity(64),
            queues: vec![BinaryHeap::new(); vertices],
            added_by_depth: vec![0; vertices],
            actions_offered: 0,
            turn: 0,
            best_scores: BinaryHeap::new(),
            actions_at_last_match: 0,
            seen: HashSet::default(),
            selected: vec![Vec::new(); vertices],
            partial: SelectionPath::default(),
            offers: Vec::with_capacity(16),
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let actions: usize = self.queues.iter().map(BinaryHeap::capacity).sum();
        let each_match = size_of::<u64>() + self.queues.len() * size_of::<u32>();
        self.space.memory_bytes()
            + actions * size_of::<QueuedAction>()
            + size_of_val(&self.nodes[..])
            + self.seen.len() * each_match
    }

    /// Offers the first seeds.
    pub(super) fn begin(&mut self, observer: ActionObserver<'_>) {
        for order in 0..self.space.order_count() as u32 {
            self.enqueue_successors(NO_PARENT, order, ActionCursor::default(), observer);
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
        self.best_scores.len() >= self.wanted_matches
    }

    /// What a match must score to be worth finding.
    fn min_score(&self) -> Score {
        let slack = f64::from(self.selector.bounds.slack) * self.space.element_count() as f64;
        match self.best_scores.peek() {
            Some(Reverse(worst)) if self.is_full() => {
                worst + (slack * SCORE_ONE as f64) as Score + 1
            }
            _ => 0,
        }
    }

    fn cutoff(&self) -> f32 {
        match self.best_scores.is_empty() {
            true => f32::NEG_INFINITY,
            false => self.selector.bounds.cutoff,
        }
    }

    /// The queue whose turn it is; `None` when the selection is over.
    pub(super) fn next_queue(&mut self) -> Option<usize> {
        let (min_score, mut top) = (self.min_score(), None);
        for queue in &mut self.queues {
            while queue.peek().is_some_and(|action| action.bound < min_score) {
                queue.pop();
            }
            top = top.max(queue.peek().copied());
        }
        let cutoff = self.cutoff();
        let top =
            top.filter(|top| top.priority >= cutoff && self.actions_taken < self.max_actions)?;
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
    pub(super) fn take(
        &mut self,
        queue: usize,
        action: QueuedAction,
        observer: ActionObserver<'_>,
    ) {
        self.actions_taken += 1;
        self.space.scorer.work += 8;
        match action.action {
            SelectionAction::ContinueScan(cursor) => {
                self.enqueue_successors(action.parent, action.order, cursor, observer)
            }
            SelectionAction::Add {
                vertex,
                score,
                missing,
            } => {
                self.added_by_depth[queue] += 1;
                self.nodes.push(SubgraphNode {
                    parent: action.parent,
                    vertex,
                    score,
                    missing,
                });
                let node = self.nodes.len() as u32 - 1;
                self.enqueue_successors(node, action.order, ActionCursor::default(), observer);
            }
        }
    }

    fn enqueue_successors(
        &mut self,
        parent: u32,
        order: u32,
        cursor: ActionCursor,
        observer: ActionObserver<'_>,
    ) {
        self.load_partial_match(parent, order);
        let (mut offers, depth) = (std::mem::take(&mut self.offers), self.partial.depth());
        let min_score = self.min_score();
        self.space
            .offer(&self.partial, cursor, min_score, &mut offers);
        let is_last = depth + 1 == self.queues.len();
        for offer in &offers {
            // The last vertex of a match needs no policy: its worth is known.
            if let (SelectionAction::Add { vertex, score, .. }, true) = (offer.action, is_last) {
                self.record_match(vertex, score);
            }
        }
        let (min_score, cutoff) = (self.min_score(), self.cutoff());
        offers.retain(|offer| {
            offer.bound >= min_score
                && (!is_last || matches!(offer.action, SelectionAction::ContinueScan(_)))
        });
        for mut offer in offers.drain(..) {
            self.add_state_features(&mut offer.features, depth, offer.bound - min_score);
            let score = self.selector.policy.score(&offer.features);
            let priority = score - LOOKUP_COST * offer.features.get(SelectionFeature::NeedsLookup);
            self.space.scorer.work += ACTION_WORK;
            observer(&self.partial, &offer);
            // A score that is not a number fails this too.
            if priority >= cutoff {
                self.queues[depth].push(QueuedAction {
                    priority,
                    bound: offer.bound,
                    parent,
                    order,
                    action: offer.action,
                    number: self.actions_offered,
                });
            }
            self.actions_offered = self.actions_offered.wrapping_add(1);
        }
        self.offers = offers;
    }

    /// Sets `partial` to the vertices from a seed down to `node`.
    fn load_partial_match(&mut self, node: u32, order: u32) {
        let (nodes, partial) = (&self.nodes, &mut self.partial);
        let last = nodes.get(node as usize);
        (partial.score, partial.missing) = last.map_or((0, 0), |last| (last.score, last.missing));
        partial.order = order as usize;
        partial.vertices.clear();
        let path = std::iter::successors(last, |node| nodes.get(node.parent as usize));
        partial.vertices.extend(path.map(|node| node.vertex));
        partial.vertices.reverse();
    }

    fn record_match(&mut self, last: u32, score: Score) {
        if self.is_full()
            && self
                .best_scores
                .peek()
                .is_some_and(|worst| score <= worst.0)
        {
            return;
        }
        let vertices = self.partial.vertices.iter().copied().chain([last]);
        let placed = self.space.query_vertices(self.partial.order).zip(vertices);
        let hash = (placed.clone()).fold(0, |all, one| all ^ FixedState::default().hash_one(one));
        if !self.seen.insert(hash) {
            return;
        }
        for (query_vertex, vertex) in placed {
            if self.selected[query_vertex].last() != Some(&vertex) {
                self.selected[query_vertex].push(vertex);
            }
        }
        if self.is_full() {
            self.best_scores.pop();
        }
        self.best_scores.push(Reverse(score));
        self.actions_at_last_match = self.actions_taken;
    }

    fn add_state_features(&self, features: &mut ActionFeatures, depth: usize, gain: Score) {
        features.set_score(
            SelectionFeature::Gain,
            if self.is_full() { gain } else { SCORE_ONE },
        );
        features.set_count(SelectionFeature::TakenHere, self.added_by_depth[depth]);
        features.set_count(SelectionFeature::Size, self.actions_taken);
        features.set_count(SelectionFeature::Pending, self.queues[depth].len());
        features.set(
            SelectionFeature::Matches,
            self.best_scores.len() as f32 / self.wanted_matches as f32,
        );
        features.set_flag(SelectionFeature::HasMatch, !self.best_scores.is_empty());
        features.set_count(
            SelectionFeature::SinceMatch,
            self.actions_taken - self.actions_at_last_match,
        );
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
