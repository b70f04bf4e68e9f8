//! The memory benchmark. It has a binary of its own, because its allocator counts every allocation
//! and would slow the other benchmarks.

use clap::Parser;
use peak_alloc::PeakAlloc;
use seine_benchmarks::memory::MemoryBenchmark;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn main() -> anyhow::Result<()> {
    MemoryBenchmark::parse().run(&HEAP)
}
