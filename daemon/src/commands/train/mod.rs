//! `seine train`.

mod report;

use std::fs;
use std::io;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, anyhow};
use clap::{Args, Subcommand, ValueEnum};
use seine_measure::{plot_curves, progress_bar, stage_reporter};
use seine_models::{Device, History, Learner, OrderModel, OrderSettings, Split, Training};
use seine_ops::logging;

use super::Globals;
use super::graph::Style;
use crate::failure::Failure;
use crate::graph_source::stored_graph;
use crate::models::{model_failure, training_device};
use crate::output::{cannot_write, check_writable};
use crate::queries::QuerySource;
use report::Report;

/// Train a model on a workload, evaluate it, and store it
#[derive(Debug, Args)]
pub(crate) struct Train {
    #[command(subcommand)]
    kind: Kind,
}

#[derive(Debug, Subcommand)]
enum Kind {
    /// Learn the order in which to match a pattern's vertices
    #[command(after_help = "\
The model is always stored, and `--order learned` uses it. `auto` uses it only if it made the \
held-out queries faster.

Examples:
  seine workload -g bank --size 12 --count 200 --seed 1 > queries.jsonl
  seine train order -g bank --queries queries.jsonl --plot curve.svg")]
    Order {
        #[command(flatten)]
        flags: TrainFlags,
        /// What the policy sees, and how it is trained
        #[arg(long, value_enum, default_value_t, conflicts_with = "resume")]
        method: Method,
    },
}

#[derive(Clone, Copy, Debug, Default, ValueEnum)]
enum Method {
    /// With features of the candidates, a warm start, and advice for `auto`
    #[default]
    Extended,
    /// RL-QVO as published
    Paper,
}

/// What every learner takes.
#[derive(Debug, Args)]
struct TrainFlags {
    /// A stored graph [default: the only one]
    #[arg(short, long, value_name = "NAME")]
    graph: Option<String>,
    #[command(flatten)]
    queries: QuerySource,
    /// On the CPU, the same seed and queries give the same model
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Passes over the queries [default: 20, or a fifth of that with --resume]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    epochs: Option<u16>,
    /// Go on from the graph's newest model, instead of starting afresh
    #[arg(long)]
    resume: bool,
    /// The percentage of the queries to keep for evaluation
    #[arg(long, value_name = "PERCENT", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..100))]
    held_out: u8,
    /// Threads that run training's searches [default: one a core]
    #[arg(long, value_name = "N")]
    workers: Option<NonZeroUsize>,
    /// Draw the learning curve in this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// How to print the report
    #[arg(long, default_value = "table")]
    format: Style,
}

impl Train {
    pub(crate) fn run(self, globals: &Globals) -> Result<(), Failure> {
        let Kind::Order { flags, method } = self.kind;
        let settings = match method {
            Method::Extended => OrderSettings::default(),
            Method::Paper => OrderSettings::paper(),
        };
        flags.train(globals, OrderModel::new(settings, flags.seed))
    }
}

impl TrainFlags {
    fn train<L: Learner>(&self, globals: &Globals, untrained: L) -> Result<(), Failure> {
        let workers = self.workers.map(|workers| workers.to_string());
        let config = globals.config(&[("query.workers", workers)])?;
        logging::init(&config.log);
        let device = training_device(config.learn.device)?;
        let (store, name) = stored_graph(self.graph.as_deref(), &config.store.path)?;
        let (info, graph) =
            (store.get(&name)?).ok_or_else(|| anyhow!("`{name}` left the store"))?;
        let (history, graph) = (History::<L>::new(&store, &info)?, graph.into());
        let cases = self.queries.read(&graph)?;
        let split = Split::new(cases, f64::from(self.held_out) / 100.0).map_err(model_failure)?;
        self.plot.as_deref().map(check_writable).transpose()?;

        let adopted = history.in_service(&Device::cpu())?.adopted;
        let (model, epochs) = if self.resume {
            let (_, checkpoint) = history.get(None).map_err(model_failure)?;
            (checkpoint.load(&Device::cpu())?, L::EPOCHS.div_ceil(5))
        } else {
            (untrained, L::EPOCHS)
        };
        let (start, bar) = (Instant::now(), progress_bar(0));
        let training = Training {
            graph: &graph,
            seed: self.seed,
            epochs: self.epochs.map_or(epochs, usize::from),
            threads: config.query.workers,
            device: &device,
            progress: &stage_reporter(&bar),
        };
        let trained = training.run(model, adopted.as_ref().map(|one| &one.model), &split);
        bar.finish_and_clear();
        let (checkpoint, curves) = trained?;
        let report = Report {
            graph: &name,
            about: &checkpoint.about.clone(),
            generation: history.add(checkpoint)?,
            device: device.to_string(),
            seconds: start.elapsed().as_secs_f64(),
            curves: &curves,
        };
        // Neither output is lost to a failure of the other.
        let printed = report.print(self.format, &mut io::stdout().lock());
        if let Some(path) = &self.plot {
            fs::write(path, plot_curves(&curves)?).with_context(|| cannot_write(path))?;
        }
        printed
    }
}
