//! The error type of loading the configuration.

use std::io;
use std::path::PathBuf;

/// Why the configuration cannot be loaded or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// The file cannot be read.
    #[error("cannot read the configuration file {}", .0.display())]
    Unreadable(PathBuf, #[source] io::Error),
    /// A key is unknown, or a value is wrong.
    #[error("invalid configuration: {0}")]
    Invalid(String),
}

impl From<config::ConfigError> for ConfigError {
    fn from(error: config::ConfigError) -> Self {
        // A TOML syntax error quotes its line, which may hold a secret, so the quotation is
        // removed.
        let is_quotation = |line: &&str| {
            let gutter = |character: char| character == ' ' || character.is_ascii_digit();
            line.trim_start_matches(gutter).starts_with('|')
        };
        let message = error.to_string();
        let lines: Vec<&str> = message.lines().filter(|line| !is_quotation(line)).collect();
        Self::Invalid(lines.join(": "))
    }
}
