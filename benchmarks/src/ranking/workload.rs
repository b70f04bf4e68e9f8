//! A knowledge graph, its sampled queries, and the models trained on them.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use seine_engine::{Graph, Options};
use seine_models::workload::Case;
use seine_models::workload::FuzzySampler;
use seine_models::{Checkpoint, Device, Learner, Split, Training};

use super::Ranking;
use crate::dataset::read_graph;
use crate::kept;

const TEST_SHARE: f64 = 0.3;
const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Workload {
    pub(super) name: String,
    pub(super) graph: Arc<Graph>,
    /// Each learner keeps two sevenths of the training part for validation.
    pub(super) split: Split,
    seed: u64,
    queries: usize,
    /// Where models are kept.
    models: Option<PathBuf>,
    device: Device,
}

impl Workload {
    pub(super) fn load(benchmark: &Ranking, name: &str) -> Result<Self> {
        let Ranking { seed, queries, .. } = *benchmark;
        let folder = benchmark.data.join(name);
        let graph = read_graph(&[&folder])?;
        graph.prepare_similarity();
        let mut sampler = FuzzySampler::new(&graph, None, FuzzySampler::TEMPLATES, seed)?;
        let sample = |_| {
            let text = sampler.sample()?.text;
            Ok(Case::new(&text, &text, Options::default(), TIMEOUT)?)
        };
        let split = Split::new((0..queries).map(sample).collect::<Result<_>>()?, TEST_SHARE)?;
        Ok(Self {
            name: name.to_owned(),
            graph,
            split,
            seed,
            queries,
            models: benchmark.models.clone(),
            device: Device::cpu(),
        })
    }

    pub(super) fn training(&self, epochs: usize) -> Training<'_> {
        Training {
            seed: self.seed,
            ..Training::new(&self.graph, &self.device, epochs)
        }
    }

    /// The kept model of this method, or else a new one.
    pub(super) fn model<L: Learner>(&self, method: &str) -> Result<L> {
        let (name, queries, seed) = (&self.name, self.queries, self.seed);
        let file = format!("{name}-{queries}-{seed}.{}.{method}", L::KIND);
        let checkpoint =
            kept::checkpoint(self.models.as_deref(), &file, || self.train::<L>(method))?;
        Ok(checkpoint.load(&self.device)?)
    }

    fn train<L: Learner>(&self, method: &str) -> Result<Checkpoint> {
        let (start, model) = (Instant::now(), L::fresh(Some(method), self.seed));
        let (checkpoint, curves) = self.training(L::EPOCHS).run(model, None, &self.split)?;
        let (name, kind, seconds) = (&self.name, L::KIND, start.elapsed().as_secs_f64());
        eprintln!(
            "{name}: trained {kind} by {method} in {seconds:.1} s: {}",
            checkpoint.about.settings
        );
        for curve in curves {
            eprintln!("  {}: {:.2?}", curve.name, curve.speedups);
        }
        Ok(checkpoint)
    }

    pub(super) fn test_names(&self) -> Vec<String> {
        let cases = self.split.held_out.iter();
        cases.map(|case| case.name.clone()).collect()
    }
}
