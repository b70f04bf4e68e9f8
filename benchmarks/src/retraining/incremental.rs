//! Compares incremental training, which resumes from a checkpoint, with training afresh on the same
//! queries.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};
use cpu_time::ThreadTime;
use itertools::Itertools;
use seine_actors::retraining::incremental_epochs;
use seine_engine::OrderPredictor;
use seine_models::workload::{QueryCase, format_seconds};
use seine_models::{ComputeDevice, Learner, ModelKind, OrderModel, TrainingContext};
use serde::Serialize;

use super::scenario::{ScenarioGraph, TrafficKind};
use crate::report::{MarkdownTable, ReportWriter, ratio_text};

const TIMINGS: usize = 3;
const MODELS: [&str; 3] = ["From before the shift", "Incremental", "Fresh"];

/// The cost and the quality of the daemon's two ways to train after a shift
#[derive(Debug, clap::Args)]
pub(super) struct IncrementalExperiment {
    #[arg(long, default_value = "ranges")]
    from: TrafficKind,
    #[arg(long, default_value = "names")]
    to: TrafficKind,
    /// The queries to learn from; as many others are timed
    #[arg(long, default_value_t = 400)]
    queries: usize,
    /// Runs, each with other queries and first weights
    #[arg(long, default_value_t = 5)]
    seeds: u64,
}

/// The processor seconds that one model took to train and to answer the held-out queries, and the
/// steps of those searches.
#[derive(Clone, Copy, Default, Serialize)]
struct ModelCost {
    training: f64,
    queries: f64,
    steps: u64,
}

impl IncrementalExperiment {
    pub(super) fn run(&self, data: &Path, report: &ReportWriter) -> Result<()> {
        ensure!(
            self.from.names_a_plan() == self.to.names_a_plan(),
            "--from and --to need one graph"
        );
        let scenario = self.from.load_graph(data)?;
        let runs = (1..=self.seeds).map(|seed| self.measure(&scenario, seed));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let mean = |model: usize, figure: fn(&ModelCost) -> f64| {
            runs.iter().map(|run| figure(&run[model])).sum::<f64>() / runs.len() as f64
        };
        let header = [
            "Model",
            "Training",
            "Of fresh",
            "Held-out queries",
            "Of fresh",
            "By seed",
            "Steps",
        ];
        let mut table = MarkdownTable::new(&header);
        for (model, name) in MODELS.into_iter().enumerate() {
            let mut row = vec![name.to_owned()];
            for figure in [|it: &ModelCost| it.training, |it: &ModelCost| it.queries] {
                row.push(format_seconds(mean(model, figure)));
                row.push(ratio_text(mean(model, figure) / mean(2, figure)));
            }
            let mut each =
                (runs.iter()).map(|run| format!("{:.2}", run[model].queries / run[2].queries));
            row.push(each.join(", "));
            row.push(format!("{:.0}", mean(model, |it| it.steps as f64)));
            table.row(&row);
        }
        report.publish("retraining-incremental", &table, &runs)
    }

    fn measure(&self, scenario: &ScenarioGraph, seed: u64) -> Result<[ModelCost; 3]> {
        let (graph, device) = (&scenario.graph, ComputeDevice::cpu());
        let earlier = self.from.cases(graph, self.queries, seed)?;
        let later = self.to.cases(graph, 2 * self.queries, seed)?;
        let (later, unseen) = later.split_at(self.queries);
        let train = |mut model: OrderModel, epochs, cases: &[QueryCase]| -> Result<_> {
            let training = TrainingContext {
                seed,
                online: true,
                ..TrainingContext::new(graph, &device, epochs)
            };
            let start = ThreadTime::try_now()?;
            model.train(&training, cases)?;
            Ok((model, start.try_elapsed()?.as_secs_f64()))
        };
        let fresh = |cases| train(OrderModel::untrained(None, seed), OrderModel::EPOCHS, cases);
        let (old, epochs) = (
            fresh(&earlier)?.0,
            incremental_epochs(&ModelKind::of::<OrderModel>()),
        );
        let mut models = [
            (old.clone(), 0.0),
            train(old, epochs, later)?,
            fresh(later)?,
        ]
        .map(|(model, training)| {
            let cost = ModelCost {
                training,
                ..ModelCost::default()
            };
            (Arc::new(model) as Arc<dyn OrderPredictor>, cost)
        });
        for case in unseen {
            let count = scenario.count(case)?;
            let mut least = [f64::MAX; 3];
            for round in 0..TIMINGS {
                for ((model, cost), least) in models.iter_mut().zip(&mut least) {
                    let start = ThreadTime::try_now()?;
                    let trial = case.run_with_orderer(graph, Some(model.clone()))?;
                    *least = least.min(start.try_elapsed()?.as_secs_f64());
                    ensure!(
                        trial.count.is_none_or(|it| it == count),
                        "a model changed a count"
                    );
                    cost.steps += trial.steps.filter(|_| round == 0).unwrap_or(0);
                }
            }
            (models.iter_mut().zip(least)).for_each(|((_, cost), least)| cost.queries += least);
        }
        Ok(models.map(|(_, cost)| cost))
    }
}
