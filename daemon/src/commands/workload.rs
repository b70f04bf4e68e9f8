//! `seine workload`: samples patterns from a graph, and prints them as requests.

use std::io::{self, BufWriter, Write};

use clap::{Args, ValueEnum};
use seine_actors::{Request, RequestId};
use seine_engine::{Graph, Output};
use seine_models::workload::{FuzzySampler, PatternDensity, PatternSampler, PatternSamplingError};

use crate::error::CommandError;
use crate::global_flags::GlobalFlags;
use crate::graph_source::GraphSource;
use crate::terminal;

const DEFAULT_SIZE: usize = 8;

/// Sample requests from a graph, as JSON lines
#[derive(Debug, Args)]
#[command(after_help = "\
Each pattern is taken from a random walk, with the graph's labels, types and direction, so it has \
at least one match. With --fuzzy, the patterns are stars, paths, trees and cycles of misspelt \
names, labels, types and wildcards.

Examples:
  seine workload -g bank --size 8 --count 100 --seed 1 > queries.jsonl
  seine workload -g films --fuzzy --count 2000 > ranked.jsonl")]
pub(crate) struct WorkloadCommand {
    /// The vertices in each pattern [default: 8; with --fuzzy, 3 to 7]
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    /// The number of requests
    #[arg(long, value_name = "N", default_value_t = 100)]
    count: u64,
    /// The same graph and seed give the same requests
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many edges the patterns have
    #[arg(long, value_enum, default_value_t = DensityMix::Mixed)]
    density: DensityMix,
    /// Sample ranked queries, with fuzzy terms
    #[arg(long, conflicts_with = "density")]
    fuzzy: bool,
    /// How many templates the fuzzy queries are instances of [default: 20]
    #[arg(long, value_name = "N", requires = "fuzzy")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1000))]
    templates: Option<u16>,
    /// Set each request's `output`: matches or count
    #[arg(long)]
    output: Option<Output>,
    /// Set each request's `limit`
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    source: GraphSource,
}

/// The values of `--density`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum DensityMix {
    /// Sparse and dense in turn, while dense ones can be found
    Mixed,
    /// An average degree below 3
    Sparse,
    /// An average degree of 3 or more
    Dense,
}

impl WorkloadCommand {
    pub(crate) fn run(self, globals: GlobalFlags) -> Result<(), CommandError> {
        let named = self.source.load_or_fetch(&globals.load(&[])?)?;
        let mut out = BufWriter::new(io::stdout().lock());
        if self.fuzzy {
            self.write_fuzzy(&named.graph, &mut out)?;
        } else {
            self.write_exact(&named.graph, &mut out)?;
        }
        Ok(out.flush()?)
    }

    fn write_exact(&self, graph: &Graph, out: &mut impl Write) -> Result<(), CommandError> {
        let size = self.size.unwrap_or(DEFAULT_SIZE);
        let mut sampler = PatternSampler::new(graph, self.seed);
        let mut mix = self.density;
        let mut written = 0;
        while written < self.count {
            let (density, kind) = match (mix, written % 2) {
                (DensityMix::Dense, _) | (DensityMix::Mixed, 1) => (PatternDensity::Dense, "dense"),
                _ => (PatternDensity::Sparse, "sparse"),
            };
            let pattern = match sampler.sample(size, density) {
                Err(error @ PatternSamplingError::NotDense(_)) if mix == DensityMix::Mixed => {
                    terminal::warn(&format!("{error}; the rest are sparse"));
                    mix = DensityMix::Sparse;
                    continue;
                }
                sampled => sampled.map_err(CommandError::input)?,
            };
            written += 1;
            self.write(format!("{kind}-{size}-{written}"), pattern, out)?;
        }
        Ok(())
    }

    fn write_fuzzy(&self, graph: &Graph, out: &mut impl Write) -> Result<(), CommandError> {
        let templates = self.templates.map_or(FuzzySampler::TEMPLATES, usize::from);
        let mut sampler = FuzzySampler::new(graph, self.size, templates, self.seed)
            .map_err(CommandError::input)?;
        for number in 1..=self.count {
            let pattern = sampler.sample().map_err(CommandError::input)?;
            let id = format!("{}-{}-{number}", pattern.shape.name(), pattern.size);
            self.write(id, pattern.text, out)?;
        }
        Ok(())
    }

    fn write(&self, id: String, pattern: String, out: &mut impl Write) -> Result<(), CommandError> {
        let request = Request {
            id: Some(RequestId::Text(id)),
            pattern,
            output: self.output.map(|output| output.name().to_owned()),
            limit: self.limit,
            ..Request::default()
        };
        serde_json::to_writer(&mut *out, &request)?;
        Ok(writeln!(out)?)
    }
}
