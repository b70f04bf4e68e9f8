//! Chooses among several matching orders for a query by successive halving: each is run briefly,
//! and the slower half drops out.
//!
//! Even a good policy makes a disastrous order now and then, and those few take most of the time.

use std::cmp::Reverse;

use rand::SeedableRng;
use rand_pcg::Pcg64;
use seine_engine::{Candidates, LearnedOrder, Search, end_slice};

use super::maths::{argmax, sample_softmax};
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use super::rollout::run_until;
use super::settings::OrderSettings;
use crate::ModelError;
use crate::neural::TensorParameters;

/// If the first order finishes within this much work, making others would not pay.
const EASY_WORK: u64 = 1 << 15;
/// The work that each order is allowed in the first round. Every round halves the number of orders,
/// and doubles the work.
const FIRST_ROUND_WORK: u64 = 1 << 12;

/// The policy's order for a query. The likeliest order is tried first. If it does not soon finish,
/// it competes with others that are sampled from a fixed seed, so that a query's order repeats.
pub(super) async fn order(
    settings: &OrderSettings,
    parameters: &TensorParameters,
    candidates: &Candidates,
) -> Result<LearnedOrder, ModelError> {
    let query = QueryFeatures::from_stats(candidates.vertex_stats_in_slices().await);
    let policy = OrderPolicy::new(settings);
    let (matrices, mut random) = (&parameters.matrices, Pcg64::seed_from_u64(0));
    let likeliest = policy.decode(matrices, &query, (1, false), argmax).await?;
    let mut tournament = OrderTournament::new(candidates, likeliest);
    if settings.orders > 1 && !tournament.is_easy().await {
        let others = (settings.orders - 1, false);
        let sample = |scores: &[f32]| sample_softmax(scores, &mut random);
        tournament.enter(policy.decode(matrices, &query, others, sample).await?);
    }
    Ok(tournament.winner().await)
}

/// Matching orders for one query that compete in short runs until one is left.
pub(super) struct OrderTournament<'a> {
    candidates: &'a Candidates,
    competitors: Vec<CompetingOrder>,
    /// The steps taken by the orders that have dropped out.
    steps: u64,
}

/// One order in a tournament, with its search once that has started.
struct CompetingOrder {
    order: Vec<usize>,
    search: Option<Search>,
}

impl CompetingOrder {
    async fn finishes_within(&mut self, candidates: &Candidates, work: u64) -> bool {
        end_slice().await;
        let start = || Search::with_order(candidates.clone(), self.order.clone());
        run_until(self.search.get_or_insert_with(start), work)
    }

    /// Matches found for each unit of work, in fixed point with 32 fractional bits.
    fn match_rate(&self) -> u128 {
        let rate =
            |search: &Search| (u128::from(search.count()) << 32) / u128::from(search.work() + 1);
        self.search.as_ref().map_or(0, rate)
    }
}

impl<'a> OrderTournament<'a> {
    /// Starts with the orders of `episodes`, of which there must be at least one.
    pub(super) fn new(candidates: &'a Candidates, episodes: Vec<OrderEpisode>) -> Self {
        let mut tournament = Self {
            candidates,
            competitors: Vec::new(),
            steps: 0,
        };
        tournament.enter(episodes);
        tournament
    }

    /// Runs the first order, and tells whether it finishes within [`EASY_WORK`].
    pub(super) async fn is_easy(&mut self) -> bool {
        self.competitors[0]
            .finishes_within(self.candidates, EASY_WORK)
            .await
    }

    /// Adds those of the episodes' orders that are not competing already.
    pub(super) fn enter(&mut self, episodes: Vec<OrderEpisode>) {
        for OrderEpisode { order, .. } in episodes {
            if self.competitors.iter().all(|other| other.order != order) {
                self.competitors.push(CompetingOrder {
                    order,
                    search: None,
                });
            }
        }
    }

    /// The first order to finish, or else the one that finds matches fastest.
    pub(super) async fn winner(mut self) -> LearnedOrder {
        let mut work = FIRST_ROUND_WORK;
        while self.competitors.len() > 1 {
            let mut finisher = 0;
            while let Some(competitor) = self.competitors.get_mut(finisher)
                && !competitor.finishes_within(self.candidates, work).await
            {
                finisher += 1;
            }
            if finisher < self.competitors.len() {
                self.competitors.swap(0, finisher);
                self.keep(1);
            } else {
                self.competitors
                    .sort_by_key(|competitor| Reverse(competitor.match_rate()));
                self.keep(self.competitors.len().div_ceil(2));
            }
            work *= 2;
        }
        let order = self.competitors[0].order.clone();
        self.keep(0);
        LearnedOrder {
            order,
            trial_steps: self.steps,
        }
    }

    /// Drops all but the first `count` orders, and adds up the steps of those dropped.
    fn keep(&mut self, count: usize) {
        let searches = self.competitors.drain(count..).filter_map(|one| one.search);
        self.steps += searches.map(|search| search.steps()).sum::<u64>();
    }
}
