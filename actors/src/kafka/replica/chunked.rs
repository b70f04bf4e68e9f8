//! Seine's own records: what does not fit one record travels as numbered pieces.
//!
//! A piece starts with a zero byte and `SEINE`, which no JSON does. Then come the format's version
//! (a byte), the parcel's number (64 bits), and the piece's index and the number of pieces (32 bits
//! each), big-endian. Joined, the pieces hold a line of JSON that says what follows it.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"\0SEINE";
const FORMAT: u8 = 1;

/// A parcel that gets no piece for this long has lost its sender. The time is the records' own, so
/// that all instances give up the same parcels.
const ABANDONED_AFTER_MS: i64 = 600_000;

/// What a parcel holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "holds", rename_all = "snake_case")]
pub(super) enum MessageHeader {
    /// A batch's JSON.
    Batch,
    /// A graph's bytes.
    Graph { graph: String },
    /// Nothing: the graph is dropped.
    Drop { graph: String },
    /// The models of one kind.
    Models { graph: String, kind: String },
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct ChunkedMessage {
    pub(super) header: MessageHeader,
    pub(super) bytes: Vec<u8>,
}

impl ChunkedMessage {
    /// The values of its records, each with at most `piece_bytes` after its header.
    pub(super) fn into_chunks(mut self, piece_bytes: usize) -> impl Iterator<Item = Vec<u8>> {
        let line = format!("{}\n", serde_json::json!(self.header));
        self.bytes.splice(..0, line.bytes());
        let number = RandomState::new().hash_one(line);
        let count = self.bytes.len().div_ceil(piece_bytes) as u32;
        (0..count).map(move |index| {
            let rest = &self.bytes[index as usize * piece_bytes..];
            let place = [index, count].map(u32::to_be_bytes);
            let piece = &rest[..rest.len().min(piece_bytes)];
            [
                MAGIC,
                &[FORMAT],
                &number.to_be_bytes(),
                place.as_flattened(),
                piece,
            ]
            .concat()
        })
    }

    fn parse(mut bytes: Vec<u8>) -> Result<Self, String> {
        let end = bytes.iter().position(|&byte| byte == b'\n');
        let line = bytes.drain(..end.map_or(0, |end| end + 1));
        let label = serde_json::from_slice(line.as_slice());
        drop(line);
        let label = label.map_err(|error| format!("what it holds is not known: {error}"))?;
        Ok(Self {
            header: label,
            bytes,
        })
    }
}

struct PartialMessage {
    first_offset: i64,
    last_chunk_ms: i64,
    chunks: u32,
    bytes: Vec<u8>,
}

/// Joins the pieces of one partition, among which other records may stand.
#[derive(Default)]
pub(super) struct ChunkAssembler(HashMap<u64, PartialMessage>);

impl ChunkAssembler {
    /// What this record completes, if anything. One that is not a piece is a batch.
    pub(super) fn add(
        &mut self,
        value: &[u8],
        offset: i64,
        time_ms: i64,
    ) -> Option<Result<ChunkedMessage, String>> {
        (self.0).retain(|_, it| time_ms.saturating_sub(it.last_chunk_ms) < ABANDONED_AFTER_MS);
        let Some(rest) = value.strip_prefix(MAGIC) else {
            let (label, bytes) = (MessageHeader::Batch, value.to_vec());
            return Some(Ok(ChunkedMessage {
                header: label,
                bytes,
            }));
        };
        let Some((number, index, count, piece)) = parse_chunk(rest) else {
            return Some(Err("it is cut short, or a later release wrote it".into()));
        };
        let mut parcel = self.0.remove(&number).unwrap_or(PartialMessage {
            first_offset: offset,
            last_chunk_ms: time_ms,
            chunks: 0,
            bytes: Vec::new(),
        });
        if index != parcel.chunks {
            let cause = "the topic lacks the pieces before it";
            return (Some(index) == count.checked_sub(1)).then(|| Err(cause.into()));
        }
        parcel.bytes.extend_from_slice(piece);
        (parcel.chunks, parcel.last_chunk_ms) = (index + 1, time_ms);
        if parcel.chunks == count {
            return Some(ChunkedMessage::parse(parcel.bytes));
        }
        self.0.insert(number, parcel);
        None
    }

    /// Where the oldest unfinished parcel began.
    pub(super) fn first_offset(&self) -> Option<i64> {
        self.0.values().map(|parcel| parcel.first_offset).min()
    }
}

fn parse_chunk(bytes: &[u8]) -> Option<(u64, u32, u32, &[u8])> {
    let (number, rest) = bytes.strip_prefix(&[FORMAT])?.split_first_chunk()?;
    let (index, rest) = rest.split_first_chunk()?;
    let (count, piece) = rest.split_first_chunk()?;
    let [index, count] = [*index, *count].map(u32::from_be_bytes);
    Some((u64::from_be_bytes(*number), index, count, piece))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parcel(graph: &str) -> ChunkedMessage {
        ChunkedMessage {
            header: MessageHeader::Graph {
                graph: graph.into(),
            },
            bytes: (0..=255).collect(),
        }
    }

    #[test]
    fn interleaved_parcels_come_out_whole() {
        let mut assembler = ChunkAssembler::default();
        let pairs = parcel("a")
            .into_chunks(100)
            .zip(parcel("b").into_chunks(100));
        let records = pairs.flat_map(|(first, second)| [first, b"{}".to_vec(), second]);
        let mut found = Vec::new();
        for (offset, value) in (10..).zip(records) {
            found.extend(assembler.add(&value, offset, 0).map(Result::unwrap));
            assert!(offset >= 16 || assembler.first_offset() == Some(10));
        }
        found.retain(|found| found.header != MessageHeader::Batch);
        assert_eq!(found, [parcel("a"), parcel("b")]);
        assert_eq!(assembler.first_offset(), None);
    }

    #[test]
    fn a_parcel_with_a_piece_lost_or_late_is_reported_once() {
        for (lost, late_ms) in [(Some(0), 0), (Some(1), 0), (None, ABANDONED_AFTER_MS)] {
            let mut assembler = ChunkAssembler::default();
            let pieces = (0..).zip(parcel("a").into_chunks(100));
            let kept = pieces.filter(|&(index, _)| Some(index) != lost);
            let found = kept.filter_map(|(at, piece)| assembler.add(&piece, at, at * late_ms));
            assert!(matches!(found.collect::<Vec<_>>()[..], [Err(_)]));
            assert_eq!(assembler.first_offset(), None);
        }
    }

    /// Spelled out by hand, so that a change to the format cannot change the test with it.
    #[test]
    fn format_1_stays_readable_and_no_cut_of_it_panics() {
        let value = b"\0SEINE\x0112345678\0\0\0\0\0\0\0\x01{\"holds\":\"drop\",\"graph\":\"g\"}\n";
        let read = |value| ChunkAssembler::default().add(value, 0, 0).unwrap();
        assert_eq!(
            read(value).unwrap().header,
            MessageHeader::Drop { graph: "g".into() }
        );
        assert!((MAGIC.len()..value.len()).all(|end| read(&value[..end]).is_err()));
    }
}
