//! SCALE's selection phase: a greedy search that grows a subgraph under a policy.
//!
//! There is a priority queue of actions for each depth of the selection order, and so for each
//! query edge that is followed. The queues take turns, round robin as in the paper, and each takes
//! its best action. Taking an action queues the actions that it makes possible.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::FixedState;

use super::action::{ActionCursor, OfferedAction, SelectionAction, SelectionPath};
use super::features::{ActionFeatures, SelectionFeature};
use super::policy::SubgraphSelector;
use super::space::SelectionSpace;
use crate::progress::Budgeted;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// A queue passes its turn if its best action is more than this far below the best of all, for each
/// unit of `beam`.
const MARGIN: f32 = 1.0;
/// A pass over the index of names costs about `e` to this power times as much as another action. It
/// is subtracted from the policy's log-odds.
const LOOKUP_COST: f32 = 2.0;
/// The work of describing an action, scoring it and queueing it.
const ACTION_WORK: u64 = 16;
/// The most hopeless actions that are dropped between two checks of the budget.
const DROPPED_AT_ONCE: u64 = 4096;
/// The parent of a seed.
const NO_PARENT: u32 = u32::MAX;

/// A data vertex of the selected subgraph, as a node in the tree of partial matches. Following the
/// parents gives its [`SelectionPath`].
#[derive(Clone, Copy, Debug)]
struct SubgraphNode {
    /// The index of the node that it extends, or [`NO_PARENT`].
    parent: u32,
    vertex: u32,
    /// The total score of the path that ends here.
    score: Score,
    /// How many edges that path lacks.
    missing: u32,
}

/// An action waiting in a priority queue. The highest priority goes first, and the oldest of those.
#[derive(Clone, Copy, Debug)]
pub(super) struct QueuedAction {
    /// The policy's score, less the cost of any look-up.
    priority: f32,
    /// The most that a match made with it is expected to score.
    bound: Score,
    /// The index of the node that it extends, or [`NO_PARENT`].
    parent: u32,
    /// The number of the selection order that it follows.
    order: u32,
    action: SelectionAction,
    /// Its position among all the actions offered so far, which identifies it.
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

/// A callback that is shown each action as it is offered, with the path that it would extend.
/// Training uses it to label the actions.
pub(super) type ActionObserver<'a> = &'a mut dyn FnMut(&SelectionPath, &OfferedAction);

/// The state of one selection: the subgraph so far, the actions that could grow it, and the matches
/// that it seems to hold. It can be stopped and resumed.
#[derive(Debug)]
pub(super) struct SubgraphSelection {
    pub(super) space: SelectionSpace,
    selector: SubgraphSelector,
    /// How many matches the subgraph should hold.
    pub(super) wanted_matches: usize,
    /// The size of the selection, which ends at `max_actions`.
    pub(super) actions_taken: usize,
    pub(super) max_actions: usize,
    nodes: Vec<SubgraphNode>,
    /// The actions not taken yet, by the depth of the path that they extend.
    pub(super) queues: Vec<BinaryHeap<QueuedAction>>,
    /// How many vertices have been added at each depth.
    added_by_depth: Vec<usize>,
    actions_offered: u32,
    /// The round-robin counter. Each queue has `beam` turns in a row.
    turn: usize,
    /// The scores of the best `wanted_matches` matches so far, with the worst on top.
    best_scores: BinaryHeap<Reverse<Score>>,
    actions_at_last_match: usize,
    /// A hash of each match so far. Two orders, or the two sides of an edge, can reach the same
    /// match.
    seen: HashSet<u64>,
    /// For each query vertex, the data vertices that it took in any match that was once among the
    /// best.
    selected: Vec<Vec<u32>>,
    /// The scans that the budget has held up, each as its node, order and cursor. The next is last.
    pending_scans: Vec<(u32, u32, ActionCursor)>,
    /// A buffer for the path that is being extended.
    partial: SelectionPath,
    /// A buffer for the actions that extend it.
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
            pending_scans: Vec::new(),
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

    /// Queues the first seeds of each order.
    pub(super) fn begin(&mut self, observer: ActionObserver<'_>) {
        let orders = (0..self.space.order_count() as u32).rev();
        (self.pending_scans)
            .extend(orders.map(|order| (NO_PARENT, order, ActionCursor::default())));
        self.run_pending_scans(observer);
    }

    /// Runs the pending scans, until the budget runs out.
    fn run_pending_scans(&mut self, observer: ActionObserver<'_>) {
        while let Some(&(parent, order, cursor)) = self.pending_scans.last()
            && self
                .enqueue_successors(parent, order, cursor, observer)
                .is_ok()
        {
            self.pending_scans.pop();
            if self.space.scorer.check_budget().is_err() {
                return;
            }
        }
    }

    /// Takes the policy's actions until the work reaches `until`. Returns whether the selection is
    /// over.
    pub(super) fn run(&mut self, until: u64) -> bool {
        if self.space.scorer.resume(until).is_err() {
            return false;
        }
        self.run_pending_scans(&mut |_, _| {});
        while self.pending_scans.is_empty() && self.space.scorer.work < until {
            if !self.drop_hopeless_actions() {
                continue;
            }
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

    /// The total score that a match needs to be worth finding, including the slack.
    fn min_score(&self) -> Score {
        let slack = f64::from(self.selector.bounds.slack) * self.space.element_count() as f64;
        match self.best_scores.peek() {
            Some(Reverse(worst)) if self.is_full() => {
                worst + (slack * SCORE_ONE as f64) as Score + 1
            }
            _ => 0,
        }
    }

    /// The least priority that an action needs. There is none until a match has been found.
    fn cutoff(&self) -> f32 {
        match self.best_scores.is_empty() {
            true => f32::NEG_INFINITY,
            false => self.selector.bounds.cutoff,
        }
    }

    /// Drops the leading actions that can no longer gain anything. Returns false if there were so
    /// many that it stopped early.
    pub(super) fn drop_hopeless_actions(&mut self) -> bool {
        let (min_score, mut dropped) = (self.min_score(), 0);
        for queue in &mut self.queues {
            while queue.peek().is_some_and(|action| action.bound < min_score) {
                queue.pop();
                dropped += 1;
                if dropped == DROPPED_AT_ONCE {
                    self.space.scorer.work += 4 * dropped;
                    return false;
                }
            }
        }
        true
    }

    /// The queue whose turn it is, once the hopeless actions have been dropped. `None` when the
    /// selection is over.
    pub(super) fn next_queue(&mut self) -> Option<usize> {
        let top = self
            .queues
            .iter()
            .filter_map(BinaryHeap::peek)
            .max()
            .copied();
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

    /// Takes an action that the caller has removed from `queue`.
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
                (self.pending_scans).push((action.parent, action.order, cursor));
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
                (self.pending_scans).push((node, action.order, ActionCursor::default()));
            }
        }
        self.run_pending_scans(observer);
    }

    /// Scans from `cursor` for actions that extend node `parent`, and queues each by the policy's
    /// score.
    fn enqueue_successors(
        &mut self,
        parent: u32,
        order: u32,
        cursor: ActionCursor,
        observer: ActionObserver<'_>,
    ) -> Budgeted<()> {
        self.load_partial_match(parent, order);
        let (mut offers, depth) = (std::mem::take(&mut self.offers), self.partial.depth());
        let min_score = self.min_score();
        self.space
            .offer(&self.partial, cursor, min_score, &mut offers)?;
        let is_last = depth + 1 == self.queues.len();
        for offer in &offers {
            // A vertex that completes a match needs no policy, since the match's score is known.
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
            // A NaN from the policy fails this test too.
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
        Ok(())
    }

    /// Sets `partial` to the path from a seed down to `node`.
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

    /// Selects the match that `last` completes from `partial`, if it is new and among the best so
    /// far.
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

    /// Sets the features that describe the state of the selection, not the action itself.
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

    /// The subgraph without its dead ends: for each query vertex, the data vertices that it may
    /// take, ascending.
    pub(super) fn take_selected(&mut self) -> Vec<Vec<u32>> {
        let mut selected = std::mem::take(&mut self.selected);
        for vertices in &mut selected {
            vertices.sort_unstable();
            vertices.dedup();
        }
        selected
    }
}
