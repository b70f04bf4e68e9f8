//! Writes a graph as CSV tables or as GraphML. Other tools can read the files, and importing them
//! gives the same graph again.

// Values are matched exhaustively, through `ValueRef::variant`. A wildcard arm would write a new
// kind of value as a string, and an import would then give a different graph.
#![deny(clippy::wildcard_enum_match_arm)]

mod graphml;
mod tables;

use std::collections::BTreeSet;

use seine_engine::{ValueRef, ValueVariant};

pub use graphml::write_graphml;
pub use tables::write_tables;

/// The name of a value's type, the same in table headers and in GraphML.
fn type_name(value: ValueRef<'_>) -> &'static str {
    match value.variant() {
        ValueVariant::Text(_) => "string",
        ValueVariant::Integer(_) => "long",
        ValueVariant::Float(_) => "double",
        ValueVariant::Boolean(_) => "boolean",
    }
}

/// The distinct pairs of a property key and the type that `type_of` gives one of its values,
/// sorted.
fn typed_keys<'a>(
    properties: impl Iterator<Item = (&'a str, ValueRef<'a>)>,
    type_of: fn(ValueRef<'_>) -> &'static str,
) -> Vec<(&'a str, &'static str)> {
    let mut keys = BTreeSet::new();
    // `collect` would first copy the pair of every value into a list, duplicates included.
    keys.extend(properties.map(|(key, value)| (key, type_of(value))));
    keys.into_iter().collect()
}

/// As [`ValueRef`] displays it, but with the spelling of infinity that Java and Python both read.
fn format_value(value: ValueRef<'_>) -> String {
    match value.variant() {
        ValueVariant::Float(f64::INFINITY) => "Infinity".to_owned(),
        ValueVariant::Float(f64::NEG_INFINITY) => "-Infinity".to_owned(),
        ValueVariant::Text(_)
        | ValueVariant::Integer(_)
        | ValueVariant::Float(_)
        | ValueVariant::Boolean(_) => value.to_string(),
    }
}
