//! `seine workload`.

use std::io::{self, BufWriter, Write};

use clap::{Args, ValueEnum};
use seine_actors::{Id, Request};
use seine_engine::{Density, Output, PatternSampler, SampleError};

use super::Globals;
use crate::failure::Failure;
use crate::graph_source::GraphSource;

/// Sample requests from a graph, as JSON lines
#[derive(Debug, Args)]
#[command(after_help = "\
Each pattern is taken from a random walk, with the graph's labels, types and direction, so it has \
at least one match.

Example:
  seine workload -g bank --size 8 --count 100 --seed 1 > queries.jsonl")]
pub(crate) struct Workload {
    /// The vertices in each pattern
    #[arg(long, value_name = "N", default_value_t = 8)]
    size: usize,
    /// The number of requests
    #[arg(long, value_name = "N", default_value_t = 100)]
    count: u64,
    /// The same graph and seed give the same requests
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many edges the patterns have
    #[arg(long, value_enum, default_value_t = Mix::Mixed)]
    density: Mix,
    /// Set each request's `output`: matches or count
    #[arg(long)]
    output: Option<Output>,
    /// Set each request's `limit`
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    source: GraphSource,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Mix {
    /// Sparse and dense in turn, while dense ones can be found
    Mixed,
    /// An average degree below 3
    Sparse,
    /// An average degree of 3 or more
    Dense,
}

impl Workload {
    pub(crate) fn run(self, globals: &Globals) -> Result<(), Failure> {
        let named = self.source.load(&globals.store_path()?)?;
        let mut sampler = PatternSampler::new(&named.graph, self.seed);
        let mut out = BufWriter::new(io::stdout().lock());
        let mut mix = self.density;
        let mut written = 0;
        while written < self.count {
            let (density, kind) = match (mix, written % 2) {
                (Mix::Dense, _) | (Mix::Mixed, 1) => (Density::Dense, "dense"),
                _ => (Density::Sparse, "sparse"),
            };
            let pattern = match sampler.sample(self.size, density) {
                Err(error @ SampleError::NotDense(_)) if mix == Mix::Mixed => {
                    let _ = writeln!(io::stderr(), "warning: {error}; the rest are sparse");
                    mix = Mix::Sparse;
                    continue;
                }
                sampled => sampled.map_err(Failure::input)?,
            };
            written += 1;
            let request = Request {
                id: Some(Id::Text(format!("{kind}-{}-{written}", self.size))),
                pattern,
                output: self.output.map(|output| output.name().to_owned()),
                limit: self.limit,
                ..Request::default()
            };
            serde_json::to_writer(&mut out, &request)?;
            writeln!(out)?;
        }
        Ok(out.flush()?)
    }
}
