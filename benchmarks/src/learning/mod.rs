//! Measures learned matching orders on held-out patterns, against the classic orders and against
//! `auto`. "The paper" in this folder is that of RL-QVO (Wang et al., 2022).

mod spectrum;
mod tables;
mod workload;

use anyhow::{Result, bail};
use seine_models::workload::MatcherComparison;

use crate::dataset::DatasetSpec;
use crate::report::ReportWriter;
use workload::{OrderWorkload, OrderWorkloadFlags};

/// Train order models on half of each set's patterns, and measure them on the other half
#[derive(Debug, clap::Args)]
pub struct LearningBenchmark {
    /// What to measure
    part: OrderExperiment,
    /// A data set, and the sizes of its patterns [default: depends on the part]
    #[arg(long = "set", value_name = "NAME[:SIZE[-SIZE]]")]
    sets: Vec<DatasetSpec>,
    #[command(flatten)]
    flags: OrderWorkloadFlags,
    #[command(flatten)]
    report: ReportWriter,
}

/// Which table of the learning benchmark to make.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum OrderExperiment {
    /// `learned` and the five other orders, in the paper's setting
    Orders,
    /// `auto` without a model, and with one whether or not it won
    Auto,
    /// The paper's method and this one, each without one of its parts
    Ablations,
    /// The distance from the best of all orders
    Spectrum,
}

impl OrderExperiment {
    fn default_sets(self) -> &'static [&'static str] {
        match self {
            Self::Orders | Self::Auto => &["yeast:32", "human:20", "citeseer:32", "wordnet:16-20"],
            Self::Ablations => &["yeast:32"],
            Self::Spectrum => &["yeast:8", "citeseer:8"],
        }
    }
}

impl LearningBenchmark {
    /// Runs the benchmark. It fails if a model changes a count.
    pub fn run(mut self) -> Result<()> {
        if self.sets.is_empty() {
            let sets = self.part.default_sets().iter().map(|set| set.parse());
            self.sets = sets.collect::<Result<_, _>>()?;
        }
        let workloads = self
            .sets
            .iter()
            .map(|set| OrderWorkload::load(&self.flags, set));
        let workloads = workloads.collect::<Result<Vec<_>>>()?;
        let (name, (table, comparisons)) = match self.part {
            OrderExperiment::Orders => ("learned-orders", tables::orders(&workloads)?),
            OrderExperiment::Auto => ("learned-auto", tables::auto(&workloads)?),
            OrderExperiment::Ablations => ("learned-ablations", tables::ablations(&workloads)?),
            OrderExperiment::Spectrum => {
                let (table, steps) = spectrum::table(&workloads)?;
                return self.report.publish("learned-spectrum", &table, &steps);
            }
        };
        self.report.publish(name, &table, &comparisons)?;
        let disagreements = |one: &MatcherComparison| one.disagreements.first().cloned();
        match comparisons.iter().find_map(disagreements) {
            Some(disagreement) => bail!("counts differ on {disagreement}"),
            None => Ok(()),
        }
    }
}
