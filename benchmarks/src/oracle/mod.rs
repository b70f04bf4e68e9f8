//! Measures the learned oracle on held-out patterns: the matches that it loses, and the time that
//! it saves. The oracle predicts whether a partial match can be completed. "The paper" in this
//! folder is that of VF3 with a learned oracle, and δT and δF are its two confidence thresholds:
//! see `docs/oracle.md`.

mod accuracy;
mod errors;
mod service;
mod speed;
mod workload;

use anyhow::Result;

use crate::report::ReportWriter;
use workload::{OracleWorkload, OracleWorkloadFlags, SampledSetSpec};

/// Train oracles on patterns sampled from each graph, and measure them on others
#[derive(Debug, clap::Args)]
pub struct OracleBenchmark {
    /// What to measure
    part: OracleExperiment,
    /// A graph, and the sizes of its patterns
    #[arg(long = "set", value_name = "NAME:SIZE-SIZE")]
    #[arg(default_values = ["citeseer:8-32", "human:8-32", "hprd-typed:8-32", "nell:8-32"])]
    sets: Vec<SampledSetSpec>,
    #[command(flatten)]
    flags: OracleWorkloadFlags,
    #[command(flatten)]
    report: ReportWriter,
}

/// Which table of the oracle benchmark to make.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum OracleExperiment {
    /// F1 and steps saved when all matches are counted, and the model's accuracy
    Accuracy,
    /// Time to count the first 100,000 matches of hard patterns
    Speed,
    /// Time to list the first 1,000 matches of hard patterns
    Guide,
    /// F1 against the error rate of a stand-in oracle
    Errors,
}

impl OracleBenchmark {
    /// Runs the benchmark. It fails if a plan finds too many matches, or an exact one too few.
    pub fn run(self) -> Result<()> {
        let workloads = self
            .sets
            .iter()
            .map(|set| OracleWorkload::load(&self.flags, set));
        let workloads = workloads.collect::<Result<Vec<_>>>()?;
        match self.part {
            OracleExperiment::Accuracy => accuracy::publish(&workloads, &self.report),
            OracleExperiment::Speed => speed::publish_pruning(&workloads, &self.report),
            OracleExperiment::Guide => speed::publish_guiding(&workloads, &self.report),
            OracleExperiment::Errors => errors::publish(&workloads, &self.report),
        }
    }
}
