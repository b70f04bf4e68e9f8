//! Splits a data set's patterns into a training half and a held-out half, trains order models on
//! the one, and times plans on the other.

use std::path::PathBuf;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use seine_engine::{Graph, OrderPredictor, Output, Plan};
use seine_models::workload::{
    MatcherComparison, QueryCase, QueryTrial, TrialSeries, format_seconds, progress_bar,
};
use seine_models::{
    Checkpoint, ComputeDevice, Learner, OrderModel, OrderSettings, TrainTestSplit, TrainingContext,
};

use crate::dataset::{Dataset, DatasetSpec};
use crate::model_cache;
use crate::options::options;

/// The matches at which a query stops, as in the paper.
const LIMIT: u64 = 100_000;
const HELD_OUT: f64 = 0.5;

/// One of the ways of ordering that a table compares: its name, its plan, and its model if it has
/// one.
pub(super) type OrderVariant = (String, Plan, Option<Arc<dyn OrderPredictor>>);

/// The flags that say where the workloads are, and how their models are trained.
#[derive(Debug, clap::Args)]
pub(super) struct OrderWorkloadFlags {
    /// The folder of data sets: NAME/NAME.graph, and NAME/queries/ or else patterns are sampled
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Use the models of this set, for the same graph, in place of each set's own
    #[arg(long, value_name = "NAME[:SIZE[-SIZE]]")]
    trained_on: Option<DatasetSpec>,
    /// Keep the models in this folder, and use any that are there
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    /// Train with this seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The time allowed for one query
    #[arg(long, value_name = "MS", default_value_t = 1000)]
    timeout_ms: u64,
}

/// A graph and its patterns, split into those that train an order model and those that test it.
pub(super) struct OrderWorkload<'a> {
    flags: &'a OrderWorkloadFlags,
    pub(super) name: String,
    pub(super) graph: Arc<Graph>,
    pub(super) split: TrainTestSplit,
    /// Whether the two halves have changed roles, for two-fold cross-validation.
    is_swapped: bool,
}

impl<'a> OrderWorkload<'a> {
    pub(super) fn load(flags: &'a OrderWorkloadFlags, set: &DatasetSpec) -> Result<Self> {
        let dataset = Dataset::load(&flags.data, set)?;
        let options = options(Output::Count, Some(LIMIT));
        let timeout = Duration::from_millis(flags.timeout_ms);
        let cases = (dataset.patterns.iter())
            .map(|file| QueryCase::new(&file.name, &file.text, options, timeout));
        Ok(Self {
            flags,
            split: TrainTestSplit::new(cases.collect::<Result<_, _>>()?, HELD_OUT)?,
            name: dataset.name,
            graph: dataset.graph,
            is_swapped: false,
        })
    }

    /// The same patterns, with the halves exchanged.
    pub(super) fn swapped(&self) -> Self {
        Self {
            flags: self.flags,
            name: self.name.clone(),
            graph: Arc::clone(&self.graph),
            split: TrainTestSplit {
                training: self.split.held_out.clone(),
                held_out: self.split.training.clone(),
            },
            is_swapped: !self.is_swapped,
        }
    }

    /// The model that `seine train order` would make, and whether `auto` would adopt it.
    pub(super) fn model(&self) -> Result<(OrderModel, bool)> {
        self.variant_model("default", OrderSettings::default())
    }

    /// As [`Self::model`], with other settings. With `--trained-on`, the model is that of the other
    /// set.
    pub(super) fn variant_model(
        &self,
        variant: &str,
        settings: OrderSettings,
    ) -> Result<(OrderModel, bool)> {
        let other = self.flags.trained_on.as_ref();
        let other = other.map(|set| Self::load(self.flags, set)).transpose()?;
        let other = other.map(|other| {
            if self.is_swapped {
                other.swapped()
            } else {
                other
            }
        });
        let checkpoint = other
            .as_ref()
            .unwrap_or(self)
            .checkpoint(variant, settings)?;
        let won = checkpoint.metadata.evaluation.won;
        Ok((checkpoint.load(&ComputeDevice::cpu())?, won))
    }

    fn checkpoint(&self, variant: &str, settings: OrderSettings) -> Result<Checkpoint> {
        let seed = self.flags.seed;
        let half = if self.is_swapped { " swapped" } else { "" };
        let file = format!("{} {variant} {seed}{half}.model", self.name).replace([' ', ','], "-");
        let folder = self.flags.models.as_deref();
        model_cache::load_or_train(folder, &file, || self.train(&file, settings))
    }

    fn train(&self, file: &str, settings: OrderSettings) -> Result<Checkpoint> {
        let seed = self.flags.seed;
        let (start, bar, device) = (Instant::now(), progress_bar(0), ComputeDevice::cpu());
        let training = TrainingContext {
            seed,
            threads: thread::available_parallelism()?.get(),
            progress: &seine_models::workload::phase_reporter(&bar),
            ..TrainingContext::new(&self.graph, &device, OrderModel::EPOCHS)
        };
        let (checkpoint, _) = training.run(OrderModel::new(settings, seed), None, &self.split)?;
        bar.finish_and_clear();
        eprintln!(
            "trained {file} in {}",
            format_seconds(start.elapsed().as_secs_f64())
        );
        Ok(checkpoint)
    }

    /// Runs the held-out patterns, `rounds` times each, and keeps each pattern's least time.
    pub(super) fn compare(
        &self,
        variants: &[OrderVariant],
        rounds: usize,
    ) -> Result<MatcherComparison> {
        let cases = &self.split.held_out;
        let bar = progress_bar(rounds * variants.len() * cases.len());
        let mut trials: Vec<Vec<Option<QueryTrial>>> =
            vec![vec![None; cases.len()]; variants.len()];
        for _ in 0..rounds {
            for ((name, plan, model), trials) in variants.iter().zip(&mut trials) {
                bar.set_message(format!("{name} on {}", self.name));
                for (case, kept) in bar.wrap_iter(cases.iter().zip(trials)) {
                    // A query that timed out would only do so again.
                    if kept.is_none_or(|kept| kept.is_solved()) {
                        let trial = case
                            .with_plan(*plan)
                            .run_with_orderer(&self.graph, model.clone())?;
                        *kept = kept
                            .filter(|kept| kept.seconds < trial.seconds)
                            .or(Some(trial));
                    }
                }
            }
        }
        let series = (variants.iter().zip(trials)).map(|((name, ..), trials)| {
            TrialSeries::new(name, trials.into_iter().flatten().collect())
        });
        let names = cases.iter().map(|case| case.name.clone()).collect();
        Ok(MatcherComparison::new(&self.name, names, series.collect()))
    }
}
