//! Measures the drift detector's false alarms and its delay, on streams of patterns sampled from a
//! real graph.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use itertools::Itertools;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use seine_actors::retraining::DriftDetector;
use seine_engine::{Graph, Output, Pattern};
use seine_models::workload::{PatternDensity, PatternSampler, QueryCase};

use crate::dataset::read_graph;
use crate::options::options;
use crate::report::{MarkdownTable, ReportWriter};

/// How many patterns a stream draws from.
const POOL: usize = 3000;
const YEAST_LABELS: usize = 71;
/// The queries within which a shift should be noticed.
const DEADLINE: usize = 500;
/// The queries after which a shift counts as missed.
const HORIZON: usize = 2000;

/// False alarms on steady traffic, and the queries until a shift is noticed
#[derive(Debug, clap::Args)]
pub(super) struct DriftExperiment {
    /// Streams of each kind
    #[arg(long, default_value_t = 1000)]
    seeds: u64,
    /// The queries of a steady stream
    #[arg(long, default_value_t = 10_000)]
    steady: usize,
}

/// The patterns that a stream draws from, each with the steps that its search takes.
type PatternPool = Vec<(Pattern, u64)>;

impl DriftExperiment {
    pub(super) fn run(&self, data: &Path, report: &ReportWriter) -> Result<()> {
        let file = data.join("yeast/yeast.graph");
        let graph = read_graph(&[file])?;
        let usual = pool(&graph, [6, 8, 10], PatternDensity::Sparse)?;
        let (larger, relabelled) = (
            pool(&graph, [12, 14, 16], PatternDensity::Sparse)?,
            relabel(&usual)?,
        );
        let shifts = [
            ("Size: 12–16 vertices", larger.clone()),
            (
                "Size: 8–12 vertices",
                pool(&graph, [8, 10, 12], PatternDensity::Sparse)?,
            ),
            (
                "Size: 12–16 in half of the queries",
                [usual.clone(), larger].concat(),
            ),
            ("Labels alone", relabelled.clone()),
            (
                "Labels alone, in half of the queries",
                [usual.clone(), relabelled].concat(),
            ),
            (
                "Density alone",
                pool(&graph, [6, 8, 10], PatternDensity::Dense)?,
            ),
        ];

        let mut table = MarkdownTable::new(&[
            "Shift",
            "Streams",
            "Alarms",
            "Within 500",
            "Median",
            "Slowest",
        ]);
        let start = |seed| (DriftDetector::default(), Pcg64::seed_from_u64(seed));
        let steady = |seed| first_alarm(&usual, self.steady, &mut start(seed));
        let alarms = Vec::from_iter((0..self.seeds).filter_map(steady));
        let mut rows = vec![(format!("None, in {} queries", self.steady), alarms)];
        for (name, shifted) in shifts {
            let delay = |seed| {
                // The shift comes at any moment once the reference window is full.
                let mut stream = start(seed);
                first_alarm(&usual, stream.1.random_range(250..1000), &mut stream);
                first_alarm(&shifted, HORIZON, &mut stream)
            };
            rows.push((name.into(), (0..self.seeds).filter_map(delay).collect()));
        }
        for (name, delays) in &mut rows {
            delays.sort_unstable();
            let timely = delays.partition_point(|&delay| delay <= DEADLINE);
            let text = |delay: Option<&usize>| delay.map_or("–".into(), usize::to_string);
            table.row(&[
                name.clone(),
                self.seeds.to_string(),
                delays.len().to_string(),
                timely.to_string(),
                text(delays.get(delays.len() / 2)),
                text(delays.last()),
            ]);
        }
        report.publish("retraining-drift", &table, &rows)
    }
}

/// Feeds the detector up to `most` queries, and gives the number of the one that raised an alarm.
fn first_alarm(
    pool: &PatternPool,
    most: usize,
    (detector, random): &mut (DriftDetector, Pcg64),
) -> Option<usize> {
    (1..=most).find(|_| {
        let drawn = pool.choose(random);
        drawn.is_some_and(|(pattern, steps)| detector.observe(pattern, *steps).is_some())
    })
}

fn pool(graph: &Arc<Graph>, sizes: [usize; 3], density: PatternDensity) -> Result<PatternPool> {
    let mut sampler = PatternSampler::new(graph, 1);
    let draw = |size| {
        let pattern = sampler.sample(size, density)?;
        let case = QueryCase::new(
            "",
            &pattern,
            options(Output::Matches, None),
            Duration::from_secs(1),
        )?;
        let steps = case.run(graph)?.steps.unwrap_or(0);
        Ok((case.pattern, steps))
    };
    sizes.into_iter().cycle().take(POOL).map(draw).collect()
}

/// The same shapes and costs, with each label's number raised by one.
fn relabel(pool: &PatternPool) -> Result<PatternPool> {
    let relabel = |(pattern, steps): &(Pattern, u64)| {
        let mut parts = pattern.text().split(':').map(|part| {
            let rest = part.trim_start_matches(|it: char| it.is_ascii_digit());
            match part[..part.len() - rest.len()].parse::<usize>() {
                Ok(label) => format!("{}{rest}", (label + 1) % YEAST_LABELS),
                Err(_) => part.to_owned(),
            }
        });
        Ok((Pattern::parse(&parts.join(":"))?, *steps))
    };
    pool.iter().map(relabel).collect()
}
