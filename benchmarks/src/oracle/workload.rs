//! Trains an oracle on patterns sampled from a graph, and samples others to test it on.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use seine_engine::{
    Filtering, Graph, Matches, Options, Oracle, OracleMode, Output, Plan, Progress, Search,
};
use seine_models::workload::{
    PatternDensity, PatternSampler, QueryCase, QueryTrial, format_seconds,
};
use seine_models::{
    Checkpoint, ComputeDevice, Learner, ModelUse, OracleModel, TrainTestSplit, TrainingContext,
};

use crate::dataset::{parse_sizes, read_graph};
use crate::model_cache;

/// The patterns that training is given. Like `seine train oracle`, it holds out a share of them to
/// evaluate the model.
const TRAINING_PATTERNS: usize = 200;
const HELD_OUT_SHARE: f64 = 0.1;
const TRAINING_SEED: u64 = 1;
/// The most patterns that are sampled in looking for suitable ones.
const MAX_SAMPLED: usize = 3000;
/// The exact search must count a pattern's matches within this much work.
pub(super) const MAX_WORK: u64 = 1 << 21;
/// The modes in which the oracle prunes, and so may lose matches.
pub(super) const LOSSY_MODES: [OracleMode; 3] =
    [OracleMode::Trust, OracleMode::Backup, OracleMode::Deep];

/// The value of this benchmark's `--set`: a graph's name, and the sizes of the patterns to sample
/// from it, as in `citeseer:8-32`.
#[derive(Clone, Debug)]
pub(super) struct SampledSetSpec(String, RangeInclusive<usize>);

impl FromStr for SampledSetSpec {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, sizes) = text.split_once(':').context("expected NAME:SIZE-SIZE")?;
        Ok(Self(name.to_owned(), parse_sizes(sizes)?))
    }
}

/// The flags that say where the graphs are, how their oracles are trained, and which patterns are
/// held out.
#[derive(Debug, clap::Args)]
pub(super) struct OracleWorkloadFlags {
    /// The folder of graphs: NAME/NAME.graph, or NAME/vertices.tsv and NAME/edges.tsv
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// How to train, as for `seine train oracle`
    #[arg(long, default_value = "extended", value_parser = ["extended", "paper"])]
    method: String,
    /// Prune only what looking ahead proves, and ignore the networks
    #[arg(long)]
    only_proofs: bool,
    /// Keep the models in this folder, and use any that are there
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    /// Sample the held-out patterns with this seed
    #[arg(long, default_value_t = 2)]
    seed: u64,
    /// The held-out patterns to measure on each graph [default: depends on the part]
    #[arg(long, value_name = "N")]
    patterns: Option<usize>,
    /// The time allowed for one query
    #[arg(long, value_name = "MS", default_value_t = 500)]
    timeout_ms: u64,
}

/// A graph, from which both an oracle's training patterns and its test patterns are sampled.
pub(super) struct OracleWorkload<'a> {
    flags: &'a OracleWorkloadFlags,
    set: &'a SampledSetSpec,
    pub(super) graph: Arc<Graph>,
}

/// The test patterns that suit an experiment, and how many were sampled to find them.
pub(super) struct ChosenPatterns {
    pub(super) cases: Vec<QueryCase>,
    pub(super) sampled: usize,
}

impl<'a> OracleWorkload<'a> {
    pub(super) fn load(flags: &'a OracleWorkloadFlags, set: &'a SampledSetSpec) -> Result<Self> {
        let folder = flags.data.join(&set.0);
        let whole = folder.join(format!("{}.graph", set.0));
        let files = match whole.exists() {
            true => vec![whole],
            false => vec![folder.join("vertices.tsv"), folder.join("edges.tsv")],
        };
        let graph = read_graph(&files)?;
        Ok(Self { flags, set, graph })
    }

    pub(super) fn name(&self) -> &str {
        &self.set.0
    }

    /// An endless stream of patterns: for each size in turn a sparse one, and then a dense one if
    /// the graph has any.
    fn patterns(&self, seed: u64) -> impl Iterator<Item = Result<String>> {
        let mut sampler = PatternSampler::new(&self.graph, seed);
        let mut has_dense = true;
        let kinds = (self.set.1.clone()).flat_map(|size| [(size, false), (size, true)]);
        kinds.cycle().map(move |(size, is_dense)| {
            let dense =
                (is_dense && has_dense).then(|| sampler.sample(size, PatternDensity::Dense));
            has_dense &= !matches!(dense, Some(Err(_)));
            let dense = dense.and_then(Result::ok);
            Ok(dense.map_or_else(|| sampler.sample(size, PatternDensity::Sparse), Ok)?)
        })
    }

    fn case(&self, text: &str, options: Options) -> Result<QueryCase> {
        let timeout = Duration::from_millis(self.flags.timeout_ms);
        Ok(QueryCase::new(text, text, options, timeout)?)
    }

    /// Samples patterns that training never saw, and keeps those that `is_suitable` accepts. It is
    /// told whether the exact search ends within `work`, so the choice does not depend on a clock.
    pub(super) fn choose(
        &self,
        options: Options,
        default_count: usize,
        work: u64,
        is_suitable: impl Fn(bool) -> bool,
    ) -> Result<ChosenPatterns> {
        let seen = self.patterns(TRAINING_SEED).take(TRAINING_PATTERNS);
        let seen: Vec<String> = seen.collect::<Result<_>>()?;
        let (mut cases, mut sampled) = (Vec::new(), 0);
        for text in self.patterns(self.flags.seed).take(MAX_SAMPLED) {
            if cases.len() == self.flags.patterns.unwrap_or(default_count) {
                break;
            }
            let text = text?;
            let case = self.case(&text, options)?;
            let mut search =
                Search::new(Filtering::new(Arc::new(case.bind(&self.graph)?)).finish());
            let mut progress = Progress::More;
            while progress == Progress::More && search.work() < work {
                progress = search.run(1024, &mut Matches::default());
            }
            sampled += 1;
            if !seen.contains(&text) && is_suitable(progress != Progress::More) {
                cases.push(case);
            }
        }
        Ok(ChosenPatterns { cases, sampled })
    }

    /// The model that `seine train oracle` would make.
    pub(super) fn model(&self) -> Result<OracleModel> {
        let (SampledSetSpec(name, sizes), method) = (self.set, &self.flags.method);
        let file = format!("{name}-{}-{}-{method}.model", sizes.start(), sizes.end());
        let folder = self.flags.models.as_deref();
        let checkpoint = model_cache::load_or_train(folder, &file, || self.train())?;
        let model: OracleModel = checkpoint.load(&ComputeDevice::cpu())?;
        Ok(match self.flags.only_proofs {
            true => model.with_only_proofs(),
            false => model,
        })
    }

    fn train(&self) -> Result<Checkpoint> {
        let (start, device) = (Instant::now(), ComputeDevice::cpu());
        let patterns = self.patterns(TRAINING_SEED).take(TRAINING_PATTERNS);
        let cases = patterns.map(|text| self.case(&text?, Options::default()));
        let split = TrainTestSplit::new(cases.collect::<Result<_>>()?, HELD_OUT_SHARE)?;
        let model = OracleModel::untrained(Some(&self.flags.method), TRAINING_SEED);
        let training = TrainingContext::new(&self.graph, &device, OracleModel::EPOCHS);
        let (checkpoint, _) = training.run(model, None, &split)?;
        let taken = format_seconds(start.elapsed().as_secs_f64());
        eprintln!("trained for {} in {taken}", self.name());
        Ok(checkpoint)
    }

    /// Times one query. Inference runs on this thread, and is part of the time.
    pub(super) fn run(
        &self,
        case: &QueryCase,
        plan: Plan,
        oracle: &Arc<dyn Oracle>,
    ) -> Result<QueryTrial> {
        let model_use = match plan.oracle {
            OracleMode::Off => ModelUse::None,
            OracleMode::Guide => ModelUse::Exact(oracle),
            _ => ModelUse::Lossy(oracle),
        };
        Ok(OracleModel::run(model_use, &self.graph, &case.with_plan(plan))?.trial)
    }
}

/// The options of the paper's plan, with no oracle.
pub(super) fn options(output: Output, limit: Option<u64>) -> Options {
    let mut options = crate::options::options(output, limit);
    options.plan = OracleModel::paper_plan(OracleMode::Off);
    options
}

/// The F1 score of a lossy count. Every match found is a true one, so the precision is 1 and the
/// two counts give the recall.
pub(super) fn f1(found: u64, exact: u64) -> Result<f64> {
    ensure!(found <= exact, "a plan found {found} of {exact} matches");
    Ok(match exact {
        0 => 1.0,
        _ => 2.0 * found as f64 / (found as f64 + exact as f64),
    })
}
