//! Tests of the crate's public interface, in one executable.

mod edge_lists;
mod graphml;
mod limits;
mod public_data;
mod rdf;
mod round_trip;
mod saved_files;
mod support;
mod tables;
