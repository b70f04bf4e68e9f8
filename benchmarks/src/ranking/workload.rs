//! Samples fuzzy queries from a knowledge graph, and trains models on part of them.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use seine_engine::{Graph, Options};
use seine_models::workload::{FuzzySampler, QueryCase};
use seine_models::{Checkpoint, ComputeDevice, Learner, TrainTestSplit, TrainingContext};

use crate::dataset::read_graph;
use crate::model_cache;

const TEST_SHARE: f64 = 0.3;
const TIMEOUT: Duration = Duration::from_secs(10);

/// The flags that say where the graphs are, and how their queries are sampled and their models
/// kept.
#[derive(Debug, clap::Args)]
pub(super) struct RankingWorkloadFlags {
    /// The folder of graphs, each a folder of tables
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Queries for each graph, those for training included
    #[arg(long, value_name = "N", default_value_t = 2000)]
    queries: usize,
    /// Keep the models in this folder, and use any that are there
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    /// Sample and train with this seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

/// A knowledge graph and its fuzzy queries, split into those for training and those for testing.
pub(super) struct RankingWorkload {
    pub(super) name: String,
    pub(super) graph: Arc<Graph>,
    /// Each learner keeps two sevenths of the training part for validation.
    pub(super) split: TrainTestSplit,
    seed: u64,
    queries: usize,
    /// Where models are kept.
    models: Option<PathBuf>,
    device: ComputeDevice,
}

impl RankingWorkload {
    pub(super) fn load(flags: &RankingWorkloadFlags, name: &str) -> Result<Self> {
        let RankingWorkloadFlags { seed, queries, .. } = *flags;
        let folder = flags.data.join(name);
        let graph = read_graph(&[&folder])?;
        graph.build_similarity_index();
        let mut sampler = FuzzySampler::new(&graph, None, FuzzySampler::TEMPLATES, seed)?;
        let sample = |_| {
            let text = sampler.sample()?.text;
            Ok(QueryCase::new(&text, &text, Options::default(), TIMEOUT)?)
        };
        let split =
            TrainTestSplit::new((0..queries).map(sample).collect::<Result<_>>()?, TEST_SHARE)?;
        Ok(Self {
            name: name.to_owned(),
            graph,
            split,
            seed,
            queries,
            models: flags.models.clone(),
            device: ComputeDevice::cpu(),
        })
    }

    pub(super) fn training(&self, epochs: usize) -> TrainingContext<'_> {
        TrainingContext {
            seed: self.seed,
            ..TrainingContext::new(&self.graph, &self.device, epochs)
        }
    }

    /// The model that this training method gives, from the cache or else newly trained.
    pub(super) fn model<L: Learner>(&self, method: &str) -> Result<L> {
        let (name, queries, seed) = (&self.name, self.queries, self.seed);
        let file = format!("{name}-{queries}-{seed}.{}.{method}", L::KIND);
        let checkpoint =
            model_cache::load_or_train(self.models.as_deref(), &file, || self.train::<L>(method))?;
        Ok(checkpoint.load(&self.device)?)
    }

    fn train<L: Learner>(&self, method: &str) -> Result<Checkpoint> {
        let (start, model) = (Instant::now(), L::untrained(Some(method), self.seed));
        let (checkpoint, curves) = self.training(L::EPOCHS).run(model, None, &self.split)?;
        let (name, kind, seconds) = (&self.name, L::KIND, start.elapsed().as_secs_f64());
        eprintln!(
            "{name}: trained {kind} by {method} in {seconds:.1} s: {}",
            checkpoint.metadata.settings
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
