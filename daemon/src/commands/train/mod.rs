//! `seine train`: trains a model on a workload, evaluates it on held-out queries, and stores it.

mod report;

use std::fs;
use std::io;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, bail};
use clap::Args;
use seine_actors::retraining::{ModelAdminAction, training_device};
use seine_models::workload::{phase_reporter, plot_curves, progress_bar};
use seine_models::{CpuThrottle, KINDS, ModelKind, TrainTestSplit, TrainingContext};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::model_client::ModelClient;
use crate::models::{kind_parser, model_error};
use crate::output::{ReportFormat, cannot_write, check_writable};
use crate::workload_source::WorkloadSource;
use report::TrainingReport;

/// Train a model on a workload, evaluate it, and store it
#[derive(Debug, Args)]
#[command(after_help = "\
The model is always stored, and a plan that names it uses it. `auto` uses it only if it made the \
held-out queries faster. With --server, this process trains on a copy of the daemon's graph, and \
sends it the model.

Examples:
  seine workload -g bank --size 12 --count 200 --seed 1 > queries.jsonl
  seine train order -g bank --queries queries.jsonl --plot curve.svg")]
pub(crate) struct TrainCommand {
    /// The kind of model
    #[arg(value_parser = kind_parser())]
    kind: &'static ModelKind,
    #[arg(long, conflicts_with = "resume", help = method_help())]
    method: Option<String>,
    /// The mean recall, or share of the exact total score, that a lossy plan must keep
    /// [default: the kind's own]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    target: Option<f64>,
    /// A stored graph [default: the only one]
    #[arg(short, long, value_name = "NAME")]
    graph: Option<String>,
    #[command(flatten)]
    queries: WorkloadSource,
    /// On the CPU, the same seed and queries give the same model
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Passes over the queries [default: the kind's own, or a fifth of that with --resume]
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
    format: ReportFormat,
}

fn method_help() -> String {
    let mut help = "How the model is trained [default: its kind's first]".to_owned();
    for kind in KINDS {
        for (name, about) in kind.methods {
            help += &format!("\n{}: {name}. {about}", kind.name);
        }
    }
    help
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text
        .parse()
        .ok()
        .filter(|&share| share > 0.0 && share <= 1.0);
    share.ok_or("expected a number above 0, up to 1")
}

impl TrainCommand {
    fn check_flags(&self) -> anyhow::Result<()> {
        let (kind, methods) = (self.kind.name, self.kind.methods);
        let names: Vec<&str> = methods.iter().map(|&(name, _)| name).collect();
        match self.method.as_deref() {
            Some(_) if names.is_empty() => bail!("`{kind}` has one method; leave out --method"),
            Some(name) if !names.contains(&name) => {
                bail!("--method: {name:?} is not one of {}", names.join(", "))
            }
            _ if self.target.is_some() && self.kind.quality_target.is_none() => {
                bail!("`{kind}` never loses a match; leave out --target")
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        self.check_flags().map_err(CommandError::input)?;
        let kind = self.kind;
        let workers = self.workers.map(|workers| workers.to_string());
        let context = globals.load(&[("query.workers", workers)])?;
        let config = &context.config;
        let device = training_device(config.learn.device).map_err(model_error)?;
        let client = ModelClient::open(
            self.graph.as_deref(),
            context.server()?,
            context.store_path(),
        )?;
        client.check_writable()?;
        client.check_not_suspended(kind)?;
        let graph = client.load_graph()?.into();
        let mut cases = self.queries.read(&graph)?;
        cases.retain(kind.applies_to);
        let split =
            TrainTestSplit::new(cases, f64::from(self.held_out) / 100.0).map_err(model_error)?;
        self.plot.as_deref().map(check_writable).transpose()?;

        let in_service = client.in_service(kind)?;
        let (model, epochs) = if self.resume {
            let (_, checkpoint) = client.export(kind, None)?;
            (kind.saved_model(&checkpoint)?, kind.resume_epochs())
        } else {
            (
                (kind.untrained)(self.method.as_deref(), self.seed)?,
                kind.epochs,
            )
        };
        let (start, bar) = (Instant::now(), progress_bar(0));
        let training = TrainingContext {
            graph: &graph,
            seed: self.seed,
            epochs: self.epochs.map_or(epochs, usize::from),
            threads: config.query.workers,
            device: &device,
            progress: &phase_reporter(&bar),
            throttle: CpuThrottle::unlimited(),
            quality_target: self.target,
            online: false,
        };
        let trained = training.run_kind(kind, &model, Some(&in_service), &split);
        bar.finish_and_clear();
        let (checkpoint, curves) = trained.map_err(model_error)?;
        let report = TrainingReport {
            graph: &client.graph.name,
            about: &checkpoint.metadata.clone(),
            generation: (client
                .apply_change(kind, ModelAdminAction::Store(Box::new(checkpoint)))?)
            .generation,
            device: device.in_use().to_string(),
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
