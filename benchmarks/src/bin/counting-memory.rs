//! The memory benchmark has its own binary because a counting allocator would slow the others.

use clap::Parser;
use peak_alloc::PeakAlloc;
use seine_benchmarks::memory::MemoryBenchmark;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn main() -> anyhow::Result<()> {
    MemoryBenchmark::parse().run(&HEAP)
}
