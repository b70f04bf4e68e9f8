//! The fuzz targets, one function for each parser. Each returns `None` if its input is refused.

use std::io::{self, Write};

use seine_actors::Request;
use seine_engine::{Graph, Options, Parameters};
use seine_formats::{ChangeBatch, ReadOptions, read_graph};
use seine_models::{Checkpoint, ComputeDevice, ModelKind};
use seine_store::copy_backup;

use crate::exercise;
use crate::seeds::{FILES, GRAPH};

pub(crate) fn pattern(input: &[u8]) -> Option<()> {
    let text = str::from_utf8(input).ok()?;
    exercise::query(&GRAPH, text, &Parameters::default(), &Options::default())
}

pub(crate) fn request(input: &[u8]) -> Option<()> {
    Request::salvage_id(input);
    let request = Request::from_json(input).ok()?;
    let (parameters, options) = (request.parameters().ok()?, request.options().ok()?);
    exercise::query(&GRAPH, &request.pattern, &parameters, &options)
}

pub(crate) fn batch(input: &[u8]) -> Option<()> {
    let mut batch = ChangeBatch::parse(input.to_vec()).ok()?;
    batch.assign_graph("g").ok()?;
    let logged = ChangeBatch::parse(batch.json).expect("a logged batch can be replayed");
    exercise::graph(GRAPH.apply(&logged.changes).ok()?);
    Some(())
}

/// Fuzzes the readers of graph files. The first byte chooses the file's extension and the options.
pub(crate) fn graph_file(input: &[u8]) -> Option<()> {
    let (&choice, content) = input.split_first()?;
    let (extension, _) = FILES[usize::from(choice & 63) % FILES.len()];
    let mut file = tempfile::NamedTempFile::with_suffix(extension).expect("a temporary file");
    file.write_all(content).expect("room for it");
    let mut options = ReadOptions::default();
    (options.undirected, options.skip_bad_lines) = (choice & 64 != 0, choice & 128 != 0);
    exercise::graph(read_graph(&[file.path()], &options).ok()?.graph);
    Some(())
}

pub(crate) fn graph_bytes(mut input: &[u8]) -> Option<()> {
    Graph::read_from(&mut input).ok().map(exercise::graph)
}

pub(crate) fn backup(input: &[u8]) -> Option<()> {
    let size = copy_backup(input, io::sink()).ok()?;
    assert_eq!(size.bytes, input.len() as u64);
    Some(())
}

/// Fuzzes the decoder of model checkpoints. A valid checksum is appended here, or every mutation
/// would be refused before it reached the decoder.
pub(crate) fn checkpoint(input: &[u8]) -> Option<()> {
    let bytes = [input, &crc32fast::hash(input).to_le_bytes()].concat();
    let checkpoint = Checkpoint::from_bytes(&bytes).ok()?;
    let kind = ModelKind::named(&checkpoint.metadata.kind)?;
    let prepared = kind.prepare(&checkpoint, &ComputeDevice::cpu(), &GRAPH);
    prepared.ok().map(drop)
}
