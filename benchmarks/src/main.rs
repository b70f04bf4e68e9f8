//! Runs one benchmark, and prints its table as Markdown.

use clap::Parser;
use seine_benchmarks::{
    changes, growth, learning, oracle, overhead, peers, published, ranking, retraining, scaling,
    serving, threads,
};

/// The daemon's allocator, so that what is measured in this process holds for it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures Seine. Build with --release, and run on an idle machine.
#[derive(Debug, Parser)]
enum Benchmark {
    Changes(changes::ChangesBenchmark),
    Growth(growth::GrowthBenchmark),
    Overhead(overhead::OverheadBenchmark),
    Learning(learning::LearningBenchmark),
    Oracle(oracle::OracleBenchmark),
    Peers(peers::PeersBenchmark),
    Published(published::PublishedBenchmark),
    Ranking(ranking::RankingBenchmark),
    Retraining(retraining::RetrainingBenchmark),
    Scaling(scaling::ScalingBenchmark),
    Serving(serving::ServingBenchmark),
    Threads(threads::ThreadsBenchmark),
}

fn main() -> anyhow::Result<()> {
    let benchmark = Benchmark::parse();
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so its times mean little");
    }
    match benchmark {
        Benchmark::Changes(benchmark) => benchmark.run(),
        Benchmark::Growth(benchmark) => benchmark.run(),
        Benchmark::Overhead(benchmark) => benchmark.run(),
        Benchmark::Learning(benchmark) => benchmark.run(),
        Benchmark::Oracle(benchmark) => benchmark.run(),
        Benchmark::Peers(benchmark) => benchmark.run(),
        Benchmark::Published(benchmark) => benchmark.run(),
        Benchmark::Ranking(benchmark) => benchmark.run(),
        Benchmark::Retraining(benchmark) => benchmark.run(),
        Benchmark::Scaling(benchmark) => benchmark.run(),
        Benchmark::Serving(benchmark) => benchmark.run(),
        Benchmark::Threads(benchmark) => benchmark.run(),
    }
}
