//! Tests of drift detection, on generated streams of patterns and on generated graphs.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_engine::{Direction, Graph, GraphBuilder};

use super::*;

const SEEDS: u64 = 20;

/// A distribution of queries: paths of a few sizes, with labels from common to rare, some closed
/// into cycles.
#[derive(Clone, Copy)]
struct QueryMix {
    least_size: usize,
    first_label: usize,
    cycles: f64,
    steps: f64,
}

const USUAL: QueryMix = QueryMix {
    least_size: 3,
    first_label: 0,
    cycles: 0.2,
    steps: 1e4,
};

impl QueryMix {
    /// Gives the detector up to `count` queries, and returns the aspect of the first alarm.
    fn send(
        self,
        count: usize,
        to: &mut DriftDetector,
        random: &mut Pcg64,
    ) -> Option<&'static str> {
        (0..count).find_map(|_| {
            let size = self.least_size + random.random_range(0..3);
            let mut vertex = |at| {
                let label = self.first_label + (40.0 * random.random::<f64>().powi(2)) as usize;
                format!("(v{at}:{})", label % 40)
            };
            let mut text = Vec::from_iter((0..size).map(&mut vertex)).join("--");
            text += if random.random_bool(self.cycles) {
                "--(v0)"
            } else {
                ""
            };
            let steps = self.steps * random.random::<f64>().powi(4);
            to.observe(&Pattern::parse(&text).unwrap(), steps as u64)
        })
    }
}

#[test]
fn steady_traffic_raises_no_alarm() {
    for seed in 0..SEEDS {
        let (mut detector, mut random) = (DriftDetector::default(), Pcg64::seed_from_u64(seed));
        assert_eq!(USUAL.send(3000, &mut detector, &mut random), None);
        assert!(detector.score() < 1.0);
    }
}

#[test]
fn a_shift_in_any_one_aspect_is_noticed_once_within_500_queries() {
    for (mix, aspects) in [
        (
            QueryMix {
                least_size: 5,
                ..USUAL
            },
            &["size", "density"][..],
        ),
        (
            QueryMix {
                cycles: 0.7,
                ..USUAL
            },
            &["density"],
        ),
        (
            QueryMix {
                first_label: 10,
                ..USUAL
            },
            &["labels"],
        ),
        (
            QueryMix {
                steps: 1e6,
                ..USUAL
            },
            &["cost"],
        ),
    ] {
        for seed in 0..SEEDS {
            let (mut detector, mut random) = (DriftDetector::default(), Pcg64::seed_from_u64(seed));
            assert_eq!(
                USUAL.send(300 + 13 * seed as usize, &mut detector, &mut random),
                None
            );
            let aspect = mix.send(500, &mut detector, &mut random);
            assert!(aspect.is_some_and(|it| aspects.contains(&it)), "{aspect:?}");
            assert_eq!(mix.send(600, &mut detector, &mut random), None);
        }
    }
}

#[test]
fn a_change_of_plans_is_not_drift_and_hides_none() {
    let (mut detector, mut random) = (DriftDetector::default(), Pcg64::seed_from_u64(1));
    USUAL.send(600, &mut detector, &mut random);
    let faster = QueryMix {
        steps: 10.0,
        ..USUAL
    };
    detector.forget_costs();
    assert_eq!(faster.send(1000, &mut detector, &mut random), None);
    detector.forget_costs();
    let shifted = QueryMix {
        first_label: 10,
        ..faster
    };
    assert_eq!(
        shifted.send(500, &mut detector, &mut random),
        Some("labels")
    );
}

#[test]
fn a_graph_differs_by_its_size_or_its_vertices() {
    let ring = |ids: std::ops::Range<usize>, relabelled: usize| -> Graph {
        let mut builder = GraphBuilder::new();
        for id in ids.clone() {
            let next = if id + 1 == ids.end { ids.start } else { id + 1 };
            let [from, to] = [id, next].map(|id| builder.vertex(&id.to_string()).unwrap());
            builder.add_label(from, if id < relabelled { "B" } else { "A" });
            builder.edge(from, to, None).unwrap();
        }
        builder.build(Direction::Directed)
    };
    let sketch = GraphSketch::of(&ring(0..1000, 0));
    assert!(!sketch.differs_from(&ring(50..1100, 100)));
    for changed in [ring(0..1300, 0), ring(300..1300, 0), ring(0..1000, 300)] {
        assert!(sketch.differs_from(&changed));
    }
}
