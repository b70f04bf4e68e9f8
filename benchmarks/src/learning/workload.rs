//! A set's patterns, divided, and the models trained on them.

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use anyhow::Result;
use seine_engine::{Graph, Orderer, Output, Plan};
use seine_models::workload::{Case, Comparison, Series, Trial, progress_bar, time_text};
use seine_models::{Checkpoint, Device, Learner, OrderModel, OrderSettings, Split, Training};

use super::Learning;
use crate::dataset::{Dataset, Selection};
use crate::kept;
use crate::options::options;

/// As in the paper.
const LIMIT: u64 = 100_000;
const HELD_OUT: f64 = 0.5;

/// A name, a plan, and the model that it has.
pub(super) type Contender = (String, Plan, Option<Arc<dyn Orderer>>);

pub(super) struct Workload<'a> {
    benchmark: &'a Learning,
    pub(super) name: String,
    pub(super) graph: Arc<Graph>,
    pub(super) split: Split,
    is_swapped: bool,
}

impl<'a> Workload<'a> {
    pub(super) fn load(benchmark: &'a Learning, set: &Selection) -> Result<Self> {
        let dataset = Dataset::load(&benchmark.data, set)?;
        let options = options(Output::Count, Some(LIMIT));
        let cases = (dataset.patterns.iter())
            .map(|file| Case::new(&file.name, &file.text, options, benchmark.timeout()));
        Ok(Self {
            benchmark,
            split: Split::new(cases.collect::<Result<_, _>>()?, HELD_OUT)?,
            name: dataset.name,
            graph: dataset.graph,
            is_swapped: false,
        })
    }

    /// The same patterns, with the halves exchanged.
    pub(super) fn swapped(&self) -> Self {
        Self {
            benchmark: self.benchmark,
            name: self.name.clone(),
            graph: Arc::clone(&self.graph),
            split: Split {
                training: self.split.held_out.clone(),
                held_out: self.split.training.clone(),
            },
            is_swapped: !self.is_swapped,
        }
    }

    /// The model that `seine train order` would make, and whether `auto` would adopt it.
    pub(super) fn model(&self) -> Result<(OrderModel, bool)> {
        self.variant("default", OrderSettings::default())
    }

    pub(super) fn variant(
        &self,
        variant: &str,
        settings: OrderSettings,
    ) -> Result<(OrderModel, bool)> {
        let other = self.benchmark.trained_on.as_ref();
        let other = other
            .map(|set| Self::load(self.benchmark, set))
            .transpose()?;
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
        let won = checkpoint.about.evaluation.won;
        Ok((checkpoint.load(&Device::cpu())?, won))
    }

    fn checkpoint(&self, variant: &str, settings: OrderSettings) -> Result<Checkpoint> {
        let seed = self.benchmark.seed;
        let half = if self.is_swapped { " swapped" } else { "" };
        let file = format!("{} {variant} {seed}{half}.model", self.name).replace([' ', ','], "-");
        let folder = self.benchmark.models.as_deref();
        kept::checkpoint(folder, &file, || self.train(&file, settings))
    }

    fn train(&self, file: &str, settings: OrderSettings) -> Result<Checkpoint> {
        let seed = self.benchmark.seed;
        let (start, bar, device) = (Instant::now(), progress_bar(0), Device::cpu());
        let training = Training {
            seed,
            threads: thread::available_parallelism()?.get(),
            progress: &seine_models::workload::stage_reporter(&bar),
            ..Training::new(&self.graph, &device, OrderModel::EPOCHS)
        };
        let (checkpoint, _) = training.run(OrderModel::new(settings, seed), None, &self.split)?;
        bar.finish_and_clear();
        eprintln!(
            "trained {file} in {}",
            time_text(start.elapsed().as_secs_f64())
        );
        Ok(checkpoint)
    }

    /// Runs the held-out patterns, `rounds` times each, and keeps each pattern's least time.
    pub(super) fn compare(&self, contenders: &[Contender], rounds: usize) -> Result<Comparison> {
        let cases = &self.split.held_out;
        let bar = progress_bar(rounds * contenders.len() * cases.len());
        let mut trials: Vec<Vec<Option<Trial>>> = vec![vec![None; cases.len()]; contenders.len()];
        for _ in 0..rounds {
            for ((name, plan, model), trials) in contenders.iter().zip(&mut trials) {
                bar.set_message(format!("{name} on {}", self.name));
                for (case, kept) in bar.wrap_iter(cases.iter().zip(trials)) {
                    // One that ran out of time would only do so again.
                    if kept.is_none_or(|kept| kept.is_solved()) {
                        let trial = case.with_plan(*plan).run_with(&self.graph, model.clone())?;
                        *kept = kept
                            .filter(|kept| kept.seconds < trial.seconds)
                            .or(Some(trial));
                    }
                }
            }
        }
        let series = (contenders.iter().zip(trials))
            .map(|((name, ..), trials)| Series::new(name, trials.into_iter().flatten().collect()));
        let names = cases.iter().map(|case| case.name.clone()).collect();
        Ok(Comparison::new(&self.name, names, series.collect()))
    }
}
