//! Training examples for a selection policy, by imitation learning.
//!
//! A selection is run for a query whose exact answer is known, and an *expert* (the paper's oracle)
//! labels every action that is offered. If the expert also chooses the actions, this is exact
//! imitation. If the policy chooses some, it is a round of DAgger (Ross, Gordon and Bagnell, 2011).

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::action::{ActionCursor, OfferedAction, SelectionAction, SelectionPath};
use super::features::ActionFeatures;
use super::policy::{HeuristicSelection, SelectionPolicy, SubgraphSelector};
use super::selection::{QueuedAction, SubgraphSelection};
use super::space::SelectionSpace;
use crate::ranked::query::{RankedMatch, RankedQuery};
use crate::ranked::scorer::SimilarityScorer;
use crate::ranked::similarity::{SCORE_ONE, Score};

/// A match that scores within this much of the last of the exact answer counts as a tie with it.
const TIE_TOLERANCE: f64 = 0.005;
/// How many actions the expert tries in a rollout.
const ROLLOUT_ACTIONS: usize = 24;
/// A vertex that takes more continuations of a scan than this to reach counts as out of reach.
const MAX_SCAN_CONTINUATIONS: usize = 64;
const NO_LIMIT: &str = "the scorer was prepared with no limit on its work";

/// A training example for a selection policy: one action that was offered, and the expert's label.
#[derive(Clone, Debug)]
pub struct SelectionExample {
    /// What the policy saw of it.
    pub features: ActionFeatures,
    /// Whether it leads to one of the best matches.
    pub is_good: bool,
}

/// Selects a subgraph for a query whose exact answer is `best`, and returns an example for each
/// action that was offered. The expert chooses each action with probability `guidance`, and the
/// policy otherwise. At 1 this is exact imitation, which ends when no good action is left.
pub fn selection_examples(
    query: &Arc<RankedQuery>,
    best: &[RankedMatch],
    selector: &SubgraphSelector,
    guidance: f64,
    random: &mut impl Rng,
) -> Vec<SelectionExample> {
    if best.is_empty() {
        return Vec::new();
    }
    let mut scorer = SimilarityScorer::new(Arc::clone(query));
    while !SelectionSpace::prepare(&mut scorer, u64::MAX) {}
    let space = SelectionSpace::new(scorer, Arc::clone(&selector.index));
    let mut expert = SelectionExpert::new(space.clone(), best);
    let (wanted_matches, max_actions) = selector.bounds.limits(query);
    let mut selection =
        SubgraphSelection::new(space, selector.clone(), wanted_matches, max_actions);
    selection.begin(&mut |partial, offer| expert.label(partial, offer));
    loop {
        while !selection.drop_hopeless_actions() {}
        let Some(queue) = selection.next_queue() else {
            break;
        };
        if random.random_bool(guidance) {
            match expert.choose(&selection) {
                Some((chosen, action)) => {
                    selection.queues[chosen].retain(|other| *other != action);
                    selection.take(chosen, action, &mut |partial, offer| {
                        expert.label(partial, offer)
                    });
                    continue;
                }
                None if guidance >= 1.0 => break,
                None => {}
            }
        }
        if let Some(action) = selection.queues[queue].pop() {
            selection.take(queue, action, &mut |partial, offer| {
                expert.label(partial, offer)
            });
        }
    }
    expert.examples
}

/// The expert of imitation learning. It knows a query's exact answer, and labels an action good if
/// it leads to one of those matches or to one that ties with them.
struct SelectionExpert {
    /// Its own copy of the search space, so that looking ahead changes nothing that the policy
    /// sees.
    space: SelectionSpace,
    /// The data vertices of each match of the exact answer.
    best: Vec<Vec<u32>>,
    /// The total score that a match needs to count as a tie. `None` if `best` has all the matches
    /// that there are.
    min_score: Option<Score>,
    /// One for each action offered, indexed by [`QueuedAction::number`].
    examples: Vec<SelectionExample>,
}

impl SelectionExpert {
    fn new(space: SelectionSpace, best: &[RankedMatch]) -> Self {
        let last = best.get(space.scorer.query.top_k() - 1);
        let total = |score: f64| (score * space.element_count() as f64 * SCORE_ONE as f64) as Score;
        Self {
            min_score: last.map(|last| total(last.score() - TIE_TOLERANCE)),
            best: (best.iter())
                .map(|found| found.vertices().map(|vertex| vertex.0).collect())
                .collect(),
            examples: Vec::new(),
            space,
        }
    }

    /// The good action that is nearest to a whole match, and its queue. The heuristic breaks ties.
    fn choose(&self, selection: &SubgraphSelection) -> Option<(usize, QueuedAction)> {
        let example = |action: &QueuedAction| &self.examples[action.number as usize];
        let heuristic =
            |action: &&QueuedAction| HeuristicSelection.score(&example(action).features);
        (selection.queues.iter().enumerate().rev()).find_map(|(depth, queue)| {
            let good = queue.iter().filter(|action| example(action).is_good);
            Some((
                depth,
                *good.max_by(|a, b| heuristic(a).total_cmp(&heuristic(b)))?,
            ))
        })
    }

    /// Labels an offered action, and records the example.
    fn label(&mut self, partial: &SelectionPath, offer: &OfferedAction) {
        let is_good =
            self.leads_to_best(partial, offer.action) || self.rollout_finds_tie(partial, offer);
        self.examples.push(SelectionExample {
            features: offer.features,
            is_good,
        });
    }

    /// Whether an action adds the next vertex of some match of the exact answer, or continues a
    /// scan that will offer that vertex.
    fn leads_to_best(&mut self, partial: &SelectionPath, action: SelectionAction) -> bool {
        let order: Vec<usize> = self.space.query_vertices(partial.order).collect();
        let is_extension = |found: &&Vec<u32>| {
            (order.iter().zip(&partial.vertices))
                .all(|(&query_vertex, &vertex)| found[query_vertex] == vertex)
        };
        let extensions = self.best.iter().filter(is_extension);
        let next: Vec<u32> = extensions
            .map(|found| found[order[partial.depth()]])
            .collect();
        let (mut actions, mut offers) = (vec![action], Vec::new());
        let mut continuations = 0..MAX_SCAN_CONTINUATIONS;
        while let Some(action) = actions.pop().filter(|_| !next.is_empty()) {
            match action {
                SelectionAction::Add { vertex, .. } if next.contains(&vertex) => return true,
                SelectionAction::Add { .. } => {}
                SelectionAction::ContinueScan(_) if continuations.next().is_none() => return false,
                SelectionAction::ContinueScan(cursor) => {
                    (self.space.offer(partial, cursor, 0, &mut offers)).expect(NO_LIMIT);
                    actions.extend(offers.drain(..).rev().map(|offer| offer.action));
                }
            }
        }
        false
    }

    /// Whether a short depth-first search from an action, guided by the heuristic, finds a match
    /// that ties with the exact answer.
    fn rollout_finds_tie(&mut self, partial: &SelectionPath, offer: &OfferedAction) -> bool {
        let Some(min_score) = self.min_score.filter(|&min_score| offer.bound >= min_score) else {
            return false;
        };
        let (mut open, mut offers) = (vec![(partial.clone(), offer.action)], Vec::new());
        for _ in 0..ROLLOUT_ACTIONS {
            let Some((mut partial, action)) = open.pop() else {
                break;
            };
            let cursor = match action {
                SelectionAction::ContinueScan(cursor) => cursor,
                SelectionAction::Add {
                    vertex,
                    score,
                    missing,
                } => {
                    partial.vertices.push(vertex);
                    (partial.score, partial.missing) = (score, missing);
                    ActionCursor::default()
                }
            };
            if partial.depth() == self.space.vertex_count() {
                return true;
            }
            (self.space.offer(&partial, cursor, min_score, &mut offers)).expect(NO_LIMIT);
            let heuristic = |offer: &OfferedAction| HeuristicSelection.score(&offer.features);
            offers.retain(|offer| offer.bound >= min_score);
            offers.sort_by(|a, b| heuristic(a).total_cmp(&heuristic(b)));
            open.extend(
                offers
                    .drain(..)
                    .map(|offer| (partial.clone(), offer.action)),
            );
        }
        false
    }
}
