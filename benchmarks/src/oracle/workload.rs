//! A graph, the oracle trained for it, and patterns that the oracle never saw.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use seine_engine::{
    Filtering, Graph, Matches, Options, Oracle as Model, OracleMode, Output, Plan, Progress, Search,
};
use seine_models::workload::{PatternDensity, PatternSampler};
use seine_models::workload::{QueryCase, QueryTrial, format_seconds};
use seine_models::{
    Checkpoint, ComputeDevice, Learner, ModelUse, OracleModel, TrainTestSplit, TrainingContext,
};

use super::OracleBenchmark;
use crate::dataset::read_graph;
use crate::model_cache;

/// As `seine train oracle` would be given them: it keeps some to judge the model on.
const TRAINING_PATTERNS: usize = 200;
const HELD_OUT_SHARE: f64 = 0.1;
const TRAINING_SEED: u64 = 1;
/// The most patterns that are sampled in looking for suitable ones.
const MAX_SAMPLED: usize = 3000;
/// The exact search must count a pattern's matches within this much work.
pub(super) const MAX_WORK: u64 = 1 << 21;
pub(super) const VARIANTS: [OracleMode; 3] =
    [OracleMode::Trust, OracleMode::Backup, OracleMode::Deep];

/// A graph's name, and the sizes of its patterns: `citeseer:8-32`.
#[derive(Clone, Debug)]
pub(super) struct SampledSetSpec(String, RangeInclusive<usize>);

impl FromStr for SampledSetSpec {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, sizes) = text.split_once(':').context("expected NAME:SIZE-SIZE")?;
        let (least, most) = sizes.split_once('-').unwrap_or((sizes, sizes));
        Ok(Self(name.to_owned(), least.parse()?..=most.parse()?))
    }
}

pub(super) struct OracleWorkload<'a> {
    benchmark: &'a OracleBenchmark,
    set: &'a SampledSetSpec,
    pub(super) graph: Arc<Graph>,
}

/// Suitable patterns, and how many were sampled to find them.
pub(super) struct ChosenPatterns {
    pub(super) cases: Vec<QueryCase>,
    pub(super) sampled: usize,
}

impl<'a> OracleWorkload<'a> {
    pub(super) fn load(benchmark: &'a OracleBenchmark, set: &'a SampledSetSpec) -> Result<Self> {
        let folder = benchmark.data.join(&set.0);
        let whole = folder.join(format!("{}.graph", set.0));
        let files = match whole.exists() {
            true => vec![whole],
            false => vec![folder.join("vertices.tsv"), folder.join("edges.tsv")],
        };
        let graph = read_graph(&files)?;
        Ok(Self {
            benchmark,
            set,
            graph,
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.set.0
    }

    /// Of each size in turn, sparse and then dense where the graph has dense ones.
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
        let timeout = Duration::from_millis(self.benchmark.timeout_ms);
        Ok(QueryCase::new(text, text, options, timeout)?)
    }

    /// The held-out patterns that `suits` accepts, when told whether the exact search ends within
    /// `work`. No clock has a part in the choice.
    pub(super) fn choose(
        &self,
        options: Options,
        default_count: usize,
        work: u64,
        suits: impl Fn(bool) -> bool,
    ) -> Result<ChosenPatterns> {
        let seen = self.patterns(TRAINING_SEED).take(TRAINING_PATTERNS);
        let seen: Vec<String> = seen.collect::<Result<_>>()?;
        let (mut cases, mut sampled) = (Vec::new(), 0);
        for text in self.patterns(self.benchmark.seed).take(MAX_SAMPLED) {
            if cases.len() == self.benchmark.patterns.unwrap_or(default_count) {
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
            if !seen.contains(&text) && suits(progress != Progress::More) {
                cases.push(case);
            }
        }
        Ok(ChosenPatterns { cases, sampled })
    }

    /// The model that `seine train oracle` would make.
    pub(super) fn model(&self) -> Result<OracleModel> {
        let (SampledSetSpec(name, sizes), method) = (self.set, &self.benchmark.method);
        let file = format!("{name}-{}-{}-{method}.model", sizes.start(), sizes.end());
        let folder = self.benchmark.models.as_deref();
        let checkpoint = model_cache::load_or_train(folder, &file, || self.train())?;
        let model: OracleModel = checkpoint.load(&ComputeDevice::cpu())?;
        Ok(match self.benchmark.only_proofs {
            true => model.with_only_proofs(),
            false => model,
        })
    }

    fn train(&self) -> Result<Checkpoint> {
        let (start, device) = (Instant::now(), ComputeDevice::cpu());
        let patterns = self.patterns(TRAINING_SEED).take(TRAINING_PATTERNS);
        let cases = patterns.map(|text| self.case(&text?, Options::default()));
        let split = TrainTestSplit::new(cases.collect::<Result<_>>()?, HELD_OUT_SHARE)?;
        let model = OracleModel::untrained(Some(&self.benchmark.method), TRAINING_SEED);
        let training = TrainingContext::new(&self.graph, &device, OracleModel::EPOCHS);
        let (checkpoint, _) = training.run(model, None, &split)?;
        let taken = format_seconds(start.elapsed().as_secs_f64());
        eprintln!("trained for {} in {taken}", self.name());
        Ok(checkpoint)
    }

    /// With inference on this thread, and counted.
    pub(super) fn run(
        &self,
        case: &QueryCase,
        plan: Plan,
        oracle: &Arc<dyn Model>,
    ) -> Result<QueryTrial> {
        let help = match plan.oracle {
            OracleMode::Off => ModelUse::None,
            OracleMode::Guide => ModelUse::Exact(oracle),
            _ => ModelUse::Lossy(oracle),
        };
        Ok(OracleModel::run(help, &self.graph, &case.with_plan(plan))?.trial)
    }
}

/// In the paper's plan, with no oracle.
pub(super) fn options(output: Output, limit: Option<u64>) -> Options {
    let mut options = crate::options::options(output, limit);
    options.plan = OracleModel::paper_plan(OracleMode::Off);
    options
}

/// Every match found is a true one, so the counts tell the recall.
pub(super) fn f1(found: u64, exact: u64) -> Result<f64> {
    ensure!(found <= exact, "a plan found {found} of {exact} matches");
    Ok(match exact {
        0 => 1.0,
        _ => 2.0 * found as f64 / (found as f64 + exact as f64),
    })
}

pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = (values.into_iter()).fold((0.0, 0.0), |all, it| (all.0 + it, all.1 + 1.0));
    sum / count
}
