//! Fuzz targets for Seine's parsers. A target takes arbitrary bytes, uses whatever its parser
//! accepts, and panics if it finds a fault.
//!
//! The tests give each target a few thousand seeded mutations of valid inputs. The script
//! `fuzz/run` runs one under libFuzzer.

mod exercise;
mod seeds;
mod targets;
#[cfg(test)]
mod tests;

/// One parser to fuzz, with valid inputs to start from.
#[derive(Debug)]
pub struct FuzzTarget {
    /// Its name for `fuzz/run`.
    pub name: &'static str,
    /// Parses an input and uses the result. Returns `None` if the parser refused the input.
    pub run: fn(&[u8]) -> Option<()>,
    /// Makes the seed corpus: inputs that the parser accepts.
    pub seeds: fn() -> Vec<Vec<u8>>,
}

/// Pairs each function of `targets` with the function of the same name in `seeds`.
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
