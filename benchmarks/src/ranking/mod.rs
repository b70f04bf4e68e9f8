//! Measures ranked (top-k) queries with fuzzy terms on knowledge graphs: the exact plan `star`
//! against an exhaustive search, and the learned plans of L2P and SCALE against `star`.

mod baseline;
mod exhaustive;
mod learned;
mod variants;
mod workload;

use anyhow::Result;

use crate::report::ReportWriter;
use variants::RankingMethod;
use workload::{RankingWorkload, RankingWorkloadFlags};

/// Sample fuzzy queries, train on 70% of them, and measure ranked plans on the rest
#[derive(Debug, clap::Args)]
pub struct RankingBenchmark {
    /// What to measure
    part: RankingExperiment,
    /// A graph. Repeatable
    #[arg(long = "set", value_name = "NAME", default_values = ["freebase", "nell", "dbpedia"])]
    sets: Vec<String>,
    /// A method to measure. Repeatable
    #[arg(long = "method", value_name = "NAME", default_values = ["l2p", "scale"])]
    methods: Vec<RankingMethod>,
    #[command(flatten)]
    flags: RankingWorkloadFlags,
    #[command(flatten)]
    report: ReportWriter,
}

/// Which table of the ranking benchmark to make.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum RankingExperiment {
    /// `star`, and the plan that scores every name and then enumerates
    Exact,
    /// Each method's default model
    Learned,
    /// Also imitation alone, random and heuristic policies, and models of the other graphs
    Ablations,
}

impl RankingBenchmark {
    /// Runs the benchmark. It fails if two exact plans differ, or a lossy one beats them.
    pub fn run(self) -> Result<()> {
        let workloads = self
            .sets
            .iter()
            .map(|set| RankingWorkload::load(&self.flags, set));
        let workloads = workloads.collect::<Result<Vec<_>>>()?;
        let (name, (table, comparisons)) = match self.part {
            RankingExperiment::Exact => ("ranked-exact", baseline::table(&workloads)?),
            RankingExperiment::Learned => (
                "ranked-learned",
                learned::table(&self.methods, &workloads, false)?,
            ),
            RankingExperiment::Ablations => (
                "ranked-ablations",
                learned::table(&self.methods, &workloads, true)?,
            ),
        };
        self.report.publish(name, &table, &comparisons)
    }
}
