//! Picks one of the policy's orders for a query, by trying each for a moment.
//!
//! A good policy still makes a disastrous order now and then, and those few take most of the time.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{Candidates, LearnedOrder, Search};

use super::maths::{argmax, sample_softmax};
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use super::rollout::run_until;
use super::settings::OrderSettings;
use crate::ModelError;
use crate::neural::TensorParameters;

/// A first order that needs less work than this would not repay making others.
const EASY_WORK: u64 = 1 << 15;
/// The work that each order is given in the first round. Every round halves the orders, and doubles
/// the work.
const FIRST_ROUND_WORK: u64 = 1 << 12;

/// The likeliest order first; the others are drawn, the same ones each time.
pub(super) fn order(
    settings: &OrderSettings,
    parameters: &TensorParameters,
    candidates: &Candidates,
) -> Result<LearnedOrder, ModelError> {
    let (policy, sketch) = (OrderPolicy::new(settings), QueryFeatures::new(candidates));
    let (matrices, mut random) = (&parameters.matrices, Pcg64::seed_from_u64(0));
    let likeliest = policy.decode(matrices, &sketch, (1, false), argmax)?;
    let mut trial = OrderTournament::new(candidates, likeliest);
    if settings.orders > 1 && !trial.is_easy() {
        let others = (settings.orders - 1, false);
        trial.enter(policy.decode(matrices, &sketch, others, |scores| {
            sample_softmax(scores, &mut random)
        })?);
    }
    Ok(trial.winner())
}

pub(super) struct OrderTournament<'a> {
    candidates: &'a Candidates,
    entrants: Vec<CompetingOrder>,
    /// Those of the orders that have dropped out.
    steps: u64,
}

struct CompetingOrder {
    order: Vec<usize>,
    search: Option<Search>,
}

impl CompetingOrder {
    fn finishes_within(&mut self, candidates: &Candidates, work: u64) -> bool {
        let start = || Search::with_order(candidates.clone(), self.order.clone());
        run_until(self.search.get_or_insert_with(start), work)
    }

    /// Matches for its work, in units that keep whole numbers apart.
    fn match_rate(&self) -> u128 {
        let pace =
            |search: &Search| (u128::from(search.count()) << 32) / u128::from(search.work() + 1);
        self.search.as_ref().map_or(0, pace)
    }
}

impl<'a> OrderTournament<'a> {
    /// There must be an episode.
    pub(super) fn new(candidates: &'a Candidates, episodes: Vec<OrderEpisode>) -> Self {
        let mut trial = Self {
            candidates,
            entrants: Vec::new(),
            steps: 0,
        };
        trial.enter(episodes);
        trial
    }

    pub(super) fn is_easy(&mut self) -> bool {
        self.entrants[0].finishes_within(self.candidates, EASY_WORK)
    }

    pub(super) fn enter(&mut self, episodes: Vec<OrderEpisode>) {
        for OrderEpisode { order, .. } in episodes {
            if self.entrants.iter().all(|other| other.order != order) {
                self.entrants.push(CompetingOrder {
                    order,
                    search: None,
                });
            }
        }
    }

    /// The first order to finish, or else the one that finds matches fastest.
    pub(super) fn winner(mut self) -> LearnedOrder {
        let mut work = FIRST_ROUND_WORK;
        while self.entrants.len() > 1 {
            let finishes =
                |entrant: &mut CompetingOrder| entrant.finishes_within(self.candidates, work);
            if let Some(finisher) = self.entrants.iter_mut().position(finishes) {
                self.entrants.swap(0, finisher);
                self.keep(1);
            } else {
                self.entrants
                    .sort_by_key(|entrant| Reverse(entrant.match_rate()));
                self.keep(self.entrants.len().div_ceil(2));
            }
            work *= 2;
        }
        let order = self.entrants[0].order.clone();
        self.keep(0);
        LearnedOrder {
            order,
            trial_steps: self.steps,
        }
    }

    fn keep(&mut self, count: usize) {
        let searches = self.entrants.drain(count..).filter_map(|one| one.search);
        self.steps += searches.map(|search| search.steps()).sum::<u64>();
    }
}
