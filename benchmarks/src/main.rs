//! The `seine-benchmarks` command, which runs one benchmark and prints its table as Markdown.

use clap::Parser;
use seine_benchmarks::{
    changes, growth, learning, oracle, overhead, peers, published, ranking, retraining, scaling,
    serving, threads,
};

/// The allocator that the daemon uses, so that times measured in this process hold for it too.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures Seine. Build with --release, and run on an idle machine.
#[derive(Debug, Parser)]
enum BenchmarkCommand {
    Changes(changes::ChangesBenchmark),
    Growth(growth::GrowthBenchmark),
    Hubs(changes::HubsBenchmark),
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
    let benchmark = BenchmarkCommand::parse();
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so its times mean little");
    }
    match benchmark {
        BenchmarkCommand::Changes(benchmark) => benchmark.run(),
        BenchmarkCommand::Growth(benchmark) => benchmark.run(),
        BenchmarkCommand::Hubs(benchmark) => benchmark.run(),
        BenchmarkCommand::Overhead(benchmark) => benchmark.run(),
        BenchmarkCommand::Learning(benchmark) => benchmark.run(),
        BenchmarkCommand::Oracle(benchmark) => benchmark.run(),
        BenchmarkCommand::Peers(benchmark) => benchmark.run(),
        BenchmarkCommand::Published(benchmark) => benchmark.run(),
        BenchmarkCommand::Ranking(benchmark) => benchmark.run(),
        BenchmarkCommand::Retraining(benchmark) => benchmark.run(),
        BenchmarkCommand::Scaling(benchmark) => benchmark.run(),
        BenchmarkCommand::Serving(benchmark) => benchmark.run(),
        BenchmarkCommand::Threads(benchmark) => benchmark.run(),
    }
}
