//! Ranked queries on knowledge graphs: `star` against scoring every name, and the learned plans
//! against `star`.

mod baseline;
mod exhaustive;
mod learned;
mod variants;
mod workload;

use std::path::PathBuf;

use anyhow::Result;

use crate::report::ReportWriter;
use workload::RankingWorkload;

/// Sample fuzzy queries, train on 70% of them, and measure ranked plans on the rest
#[derive(Debug, clap::Args)]
pub struct RankingBenchmark {
    /// What to measure
    part: RankingExperiment,
    /// The folder of graphs, each a folder of tables
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// A graph. Repeatable
    #[arg(long = "set", value_name = "NAME", default_values = ["freebase", "nell", "dbpedia"])]
    sets: Vec<String>,
    /// A method to measure. Repeatable
    #[arg(long = "method", value_name = "NAME", default_values = ["l2p", "scale"])]
    methods: Vec<RankingMethod>,
    /// Queries for each graph, those for training included
    #[arg(long, value_name = "N", default_value_t = 2000)]
    queries: usize,
    /// Keep the models in this folder, and use any that are there
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    /// Sample and train with this seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    report: ReportWriter,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum RankingExperiment {
    /// `star`, and the plan that scores every name and then enumerates
    Exact,
    /// Each method's default model
    Learned,
    /// Also imitation alone, random and hand-made policies, and models of the other graphs
    Ablations,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum RankingMethod {
    L2p,
    Scale,
}

impl RankingBenchmark {
    /// Runs the benchmark. It fails if two exact plans differ, or a lossy one beats them.
    pub fn run(self) -> Result<()> {
        let workloads = self
            .sets
            .iter()
            .map(|set| RankingWorkload::load(&self, set));
        let workloads = workloads.collect::<Result<Vec<_>>>()?;
        let (name, (table, comparisons)) = match self.part {
            RankingExperiment::Exact => ("ranked-exact", baseline::table(&workloads)?),
            RankingExperiment::Learned => {
                ("ranked-learned", learned::table(&self, &workloads, false)?)
            }
            RankingExperiment::Ablations => {
                ("ranked-ablations", learned::table(&self, &workloads, true)?)
            }
        };
        self.report.publish(name, &table, &comparisons)
    }
}
