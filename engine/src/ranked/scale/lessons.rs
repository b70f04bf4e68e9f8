//! What a policy learns from: the actions met in a selection, each judged by an oracle that knows
//! the exact answer.

use std::sync::Arc;

use rand::{Rng, RngExt};

use super::growth::{Action, Growth};
use super::search::limits;
use super::space::{Cursor, Move, Offer, Partial, Space};
use super::{ActionFeatures, HandMadeSelection, SelectionPolicy, Selector};
use crate::ranked::similarity::{ONE, Score};
use crate::ranked::{RankedMatch, RankedQuery, Scorer};

/// A match that scores this much less than the last of the exact answer is as good.
const AS_GOOD: f64 = 0.005;
/// The actions that the oracle tries beyond one that it judges.
const LOOK_AHEAD: usize = 24;
/// A vertex further down a list than this many actions is out of reach.
const MOST_READINGS: usize = 64;

/// One action that was possible.
#[derive(Clone, Debug)]
pub struct Example {
    /// What the policy saw of it.
    pub features: ActionFeatures,
    /// Whether it leads to one of the best matches.
    pub is_good: bool,
}

/// Selects a subgraph for a query whose exact answer is `best`, and returns the actions that were
/// offered. With the chance `guidance` the oracle chooses an action, and otherwise the policy. At
/// 1 this is exact imitation, which ends when no good action is left.
pub fn lessons(
    query: &Arc<RankedQuery>,
    best: &[RankedMatch],
    selector: &Selector,
    guidance: f64,
    random: &mut impl Rng,
) -> Vec<Example> {
    if best.is_empty() {
        return Vec::new();
    }
    let mut scorer = Scorer::new(Arc::clone(query));
    while !Space::prepare(&mut scorer, u64::MAX) {}
    let space = Space::new(scorer, Arc::clone(&selector.index));
    let mut oracle = Oracle::new(space.clone(), best);
    let (wanted, most) = limits(query, selector);
    let mut growth = Growth::new(space, selector.clone(), wanted, most);
    growth.begin(&mut |partial, offer| oracle.judge(partial, offer));
    while let Some(queue) = growth.next_queue() {
        if random.random_bool(guidance) {
            match oracle.choose(&growth) {
                Some((chosen, action)) => {
                    growth.queues[chosen].retain(|other| *other != action);
                    growth.take(chosen, action, &mut |partial, offer| {
                        oracle.judge(partial, offer)
                    });
                    continue;
                }
                None if guidance >= 1.0 => break,
                None => {}
            }
        }
        if let Some(action) = growth.queues[queue].pop() {
            growth.take(queue, action, &mut |partial, offer| {
                oracle.judge(partial, offer)
            });
        }
    }
    oracle.examples
}

struct Oracle {
    /// Its own, so that looking ahead changes nothing that the policy sees.
    space: Space,
    /// The vertices of the exact answer's matches.
    best: Vec<Vec<u32>>,
    /// What a match must score to be as good. `None` if `best` has all the matches that there are.
    floor: Option<Score>,
    /// By the number of their action.
    examples: Vec<Example>,
}

impl Oracle {
    fn new(space: Space, best: &[RankedMatch]) -> Self {
        let last = best.get(space.scorer.query.top_k() - 1);
        let total = |score: f64| (score * space.elements() as f64 * ONE as f64) as Score;
        Self {
            floor: last.map(|last| total(last.score() - AS_GOOD)),
            best: (best.iter())
                .map(|found| found.vertices().map(|vertex| vertex.0).collect())
                .collect(),
            examples: Vec::new(),
            space,
        }
    }

    /// The good action that is nearest to a whole match, and its queue.
    fn choose(&self, growth: &Growth) -> Option<(usize, Action)> {
        let example = |action: &Action| &self.examples[action.number as usize];
        let promise = |action: &&Action| HandMadeSelection.score(&example(action).features);
        (growth.queues.iter().enumerate().rev()).find_map(|(depth, queue)| {
            let good = queue.iter().filter(|action| example(action).is_good);
            Some((
                depth,
                *good.max_by(|a, b| promise(a).total_cmp(&promise(b)))?,
            ))
        })
    }

    fn judge(&mut self, partial: &Partial, offer: &Offer) {
        let is_good = self.leads_to_best(partial, offer.step) || self.looks_good(partial, offer);
        self.examples.push(Example {
            features: offer.features,
            is_good,
        });
    }

    fn leads_to_best(&mut self, partial: &Partial, step: Move) -> bool {
        let order: Vec<usize> = self.space.order(partial.route).collect();
        let is_extension = |found: &&Vec<u32>| {
            (order.iter().zip(&partial.vertices)).all(|(&slot, &vertex)| found[slot] == vertex)
        };
        let extensions = self.best.iter().filter(is_extension);
        let next: Vec<u32> = extensions
            .map(|found| found[order[partial.depth()]])
            .collect();
        let (mut steps, mut offers) = (vec![step], Vec::new());
        let mut readings = 0..MOST_READINGS;
        while let Some(step) = steps.pop().filter(|_| !next.is_empty()) {
            match step {
                Move::Add { vertex, .. } if next.contains(&vertex) => return true,
                Move::Add { .. } => {}
                Move::ReadOn(_) if readings.next().is_none() => return false,
                Move::ReadOn(cursor) => {
                    self.space.offer(partial, cursor, 0, &mut offers);
                    steps.extend(offers.drain(..).rev().map(|offer| offer.step));
                }
            }
        }
        false
    }

    /// Whether a short search from an action finds a match that ties with the best.
    fn looks_good(&mut self, partial: &Partial, offer: &Offer) -> bool {
        let Some(floor) = self.floor.filter(|&floor| offer.bound >= floor) else {
            return false;
        };
        let (mut open, mut offers) = (vec![(partial.clone(), offer.step)], Vec::new());
        for _ in 0..LOOK_AHEAD {
            let Some((mut partial, step)) = open.pop() else {
                break;
            };
            let cursor = match step {
                Move::ReadOn(cursor) => cursor,
                Move::Add {
                    vertex,
                    score,
                    missing,
                } => {
                    partial.vertices.push(vertex);
                    (partial.score, partial.missing) = (score, missing);
                    Cursor::default()
                }
            };
            if partial.depth() == self.space.vertex_count() {
                return true;
            }
            self.space.offer(&partial, cursor, floor, &mut offers);
            let promise = |offer: &Offer| HandMadeSelection.score(&offer.features);
            offers.retain(|offer| offer.bound >= floor);
            offers.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
            open.extend(offers.drain(..).map(|offer| (partial.clone(), offer.step)));
        }
        false
    }
}
