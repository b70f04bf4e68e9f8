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
    Changes(changes::Changes),
    Growth(growth::Growth),
    Overhead(overhead::Overhead),
    Learning(learning::Learning),
    Oracle(oracle::Oracle),
    Peers(peers::Peers),
    Published(published::Published),
    Ranking(ranking::Ranking),
    Retraining(retraining::Retraining),
    Scaling(scaling::Scaling),
    Serving(serving::Serving),
    Threads(threads::Threads),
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
