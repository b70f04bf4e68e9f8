//! Orders made with no network. The warm start imitates the best of them, and the benchmarks use
//! them to tell what learning earns from what trying several orders does.

use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Candidates, Impasse, Ordered, Orderer};

use super::OrderSettings;
use super::numbers::{best, gumbel};
use super::policy::{Episode, Policy};
use super::sketch::Sketch;
use super::trial::Trial;

/// Does what an [`OrderModel`](super::OrderModel) does, by rules of thumb.
#[derive(Debug)]
pub struct HandMade;

/// An order that gives each sign of a good vertex a random weight.
pub(super) fn episode(policy: &Policy, sketch: &Sketch, random: &mut impl Rng) -> Episode {
    let taste: [f32; 7] = std::array::from_fn(|_| random.random::<f32>().powi(2));
    policy.demonstrate(sketch, |prefix, vertex| {
        let virtues = prefix.prospect(vertex).virtues().into_iter().zip(taste);
        let merit: f32 = virtues.map(|(virtue, weight)| virtue * weight).sum();
        merit + 0.05 * gumbel(random)
    })
}

impl Orderer for HandMade {
    fn order(&self, candidates: &Candidates) -> Ordered {
        let (settings, sketch) = (OrderSettings::default(), Sketch::new(candidates));
        let (policy, mut random) = (Policy::new(&settings), Pcg64::seed_from_u64(0));
        let mut episodes = |count| {
            (0..count)
                .map(|_| episode(&policy, &sketch, &mut random))
                .collect()
        };
        let mut trial = Trial::new(candidates, episodes(1));
        if !trial.is_easy() {
            trial.enter(episodes(settings.orders - 1));
        }
        trial.winner()
    }

    /// The next best by the search's own measure.
    fn root(&self, impasse: &Impasse) -> Option<usize> {
        let vertices = impasse.candidates.outline().into_iter().enumerate();
        let scores = vertices.map(|(vertex, outline)| match impasse.is_root(vertex) {
            true => 0.0,
            false => outline.neighbours.len() as f32 / outline.candidates as f32,
        });
        Some(best(&Vec::from_iter(scores)))
    }
}
