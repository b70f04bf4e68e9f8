//! Matching orders made by heuristics, with no network.
//!
//! The policy's warm start imitates the best of them. The benchmarks use them as a baseline, to
//! tell the gain from learning apart from the gain from trying several orders.

use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Candidates, Coroutine, LearnedOrder, OrderPredictor, StalledSearch};

use super::maths::{argmax, gumbel};
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use super::settings::OrderSettings;
use super::tournament::OrderTournament;

/// Chooses matching orders and restart roots as an [`OrderModel`](super::OrderModel) does, but by
/// heuristics instead of networks.
#[derive(Debug)]
pub struct HeuristicOrderer;

/// A greedy order under a random weighting of the heuristics, with a little noise.
pub(super) async fn episode(
    policy: &OrderPolicy,
    query: &QueryFeatures,
    random: &mut impl Rng,
) -> OrderEpisode {
    let weights: [f32; 7] = std::array::from_fn(|_| random.random::<f32>().powi(2));
    policy
        .demonstrate(query, |prefix, vertex| {
            let scores = prefix
                .step_features(vertex)
                .heuristic_scores()
                .into_iter()
                .zip(weights);
            let merit: f32 = scores.map(|(score, weight)| score * weight).sum();
            merit + 0.05 * gumbel(random)
        })
        .await
}

impl OrderPredictor for HeuristicOrderer {
    fn order<'a>(&'a self, candidates: &'a Candidates) -> Coroutine<'a, LearnedOrder> {
        Coroutine::new(async {
            let query = QueryFeatures::from_stats(candidates.vertex_stats_in_slices().await);
            let settings = OrderSettings::default();
            let (policy, mut random) = (OrderPolicy::new(&settings), Pcg64::seed_from_u64(0));
            let first = episode(&policy, &query, &mut random).await;
            let mut tournament = OrderTournament::new(candidates, vec![first]);
            if !tournament.is_easy().await {
                for _ in 1..settings.orders {
                    tournament.enter(vec![episode(&policy, &query, &mut random).await]);
                }
            }
            tournament.winner().await
        })
    }

    /// The next best root by the search's own rule: the most neighbours for each candidate.
    fn restart_root<'a>(&'a self, stalled: &'a StalledSearch) -> Coroutine<'a, Option<usize>> {
        Coroutine::new(async {
            let vertices = stalled.candidates.vertex_stats_in_slices().await;
            let scores =
                vertices
                    .iter()
                    .enumerate()
                    .map(|(vertex, stats)| match stalled.is_root(vertex) {
                        true => 0.0,
                        false => stats.neighbours.len() as f32 / stats.candidates as f32,
                    });
            Some(argmax(&Vec::from_iter(scores)))
        })
    }
}
