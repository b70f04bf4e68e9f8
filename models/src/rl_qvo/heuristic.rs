//! Orders made with no network. The warm start imitates the best of them, and the benchmarks use
//! them to tell what learning earns from what trying several orders does.

use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Candidates, LearnedOrder, OrderPredictor, StalledSearch};

use super::maths::{argmax, gumbel};
use super::policy::{OrderEpisode, OrderPolicy};
use super::query_features::QueryFeatures;
use super::settings::OrderSettings;
use super::tournament::OrderTournament;

/// Does what an [`OrderModel`](super::OrderModel) does, by rules of thumb.
#[derive(Debug)]
pub struct HeuristicOrderer;

/// An order that gives each sign of a good vertex a random weight.
pub(super) fn episode(
    policy: &OrderPolicy,
    sketch: &QueryFeatures,
    random: &mut impl Rng,
) -> OrderEpisode {
    let taste: [f32; 7] = std::array::from_fn(|_| random.random::<f32>().powi(2));
    policy.demonstrate(sketch, |prefix, vertex| {
        let virtues = prefix
            .step_features(vertex)
            .heuristic_scores()
            .into_iter()
            .zip(taste);
        let merit: f32 = virtues.map(|(virtue, weight)| virtue * weight).sum();
        merit + 0.05 * gumbel(random)
    })
}

impl OrderPredictor for HeuristicOrderer {
    fn order(&self, candidates: &Candidates) -> LearnedOrder {
        let (settings, sketch) = (OrderSettings::default(), QueryFeatures::new(candidates));
        let (policy, mut random) = (OrderPolicy::new(&settings), Pcg64::seed_from_u64(0));
        let mut episodes = |count| {
            (0..count)
                .map(|_| episode(&policy, &sketch, &mut random))
                .collect()
        };
        let mut trial = OrderTournament::new(candidates, episodes(1));
        if !trial.is_easy() {
            trial.enter(episodes(settings.orders - 1));
        }
        trial.winner()
    }

    /// The next best by the search's own measure.
    fn restart_root(&self, impasse: &StalledSearch) -> Option<usize> {
        let vertices = impasse.candidates.vertex_stats().into_iter().enumerate();
        let scores = vertices.map(|(vertex, outline)| match impasse.is_root(vertex) {
            true => 0.0,
            false => outline.neighbours.len() as f32 / outline.candidates as f32,
        });
        Some(argmax(&Vec::from_iter(scores)))
    }
}
