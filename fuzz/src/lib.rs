//! Fuzz targets. Each takes any bytes, uses what its parser accepts, and panics on a fault.
//!
//! The tests give each a few thousand seeded mutations. `fuzz/run` runs one under libFuzzer.

mod exercise;
mod seeds;
mod targets;
#[cfg(test)]
mod tests;

/// A parser, with inputs to start from.
#[derive(Debug)]
pub struct FuzzTarget {
    /// Its name for `fuzz/run`.
    pub name: &'static str,
    /// `None` if the input was refused.
    pub run: fn(&[u8]) -> Option<()>,
    /// Inputs that it accepts.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

macro_rules! targets {
    ($($name:ident),*) => {
        &[$(FuzzTarget { name: stringify!($name), run: targets::$name, seeds: seeds::$name }),*]
    };
}

/// Every target.
pub static TARGETS: &[FuzzTarget] = targets![
    pattern,
    request,
    batch,
    graph_file,
    graph_bytes,
    backup,
    checkpoint
];
