//! The format of Seine's own messages on Kafka, which may be too large for one record and so travel
//! as numbered chunks.
//!
//! A chunk starts with a zero byte and `SEINE`, which no JSON does. Then come the format's version
//! (a byte), the message's random id (64 bits), and the chunk's index and the number of chunks (32
//! bits each), all big-endian. Joined, the chunks hold a line of JSON, the [`MessageHeader`], and
//! then the content that it describes.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"\0SEINE";
const FORMAT: u8 = 1;

/// A message is given up when this many offsets pass without one of its chunks. The rule counts
/// offsets so that all instances give up on the same messages. A record's timestamp is no clock,
/// since any producer may set it.
pub(super) const ABANDONED_AFTER_OFFSETS: i64 = 1_000_000;

/// A message's chunks are freed when none has come for this long, as its sender has probably died.
/// If one does come, the others are read again.
const RELEASED_AFTER: Duration = Duration::from_secs(600);

/// The first line of a [`ChunkedMessage`], which says what its bytes are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "holds", rename_all = "snake_case")]
pub(super) enum MessageHeader {
    /// The JSON of a batch of changes.
    Batch,
    /// A whole graph, in the engine's binary format.
    Graph { graph: String },
    /// No bytes: the graph is dropped.
    Drop { graph: String },
    /// The models of one kind.
    Models { graph: String, kind: String },
    /// The JSON of an instance's announcement of its graphs.
    Roster,
}

impl MessageHeader {
    fn parse(line: &[u8]) -> Result<Self, MessageError> {
        const KNOWN: [&str; 5] = ["batch", "graph", "drop", "models", "roster"];

        let json: serde_json::Value =
            serde_json::from_slice(line).map_err(MessageError::BadHeader)?;
        match json["holds"].as_str() {
            Some(kind) if !KNOWN.contains(&kind) => {
                Err(MessageError::LaterFormat(format!("it holds {kind:.40?}")))
            }
            _ => serde_json::from_value(json).map_err(MessageError::BadHeader),
        }
    }
}

/// One whole message of the updates topic or the models topic, before it is split into chunks or
/// after it is reassembled.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct ChunkedMessage {
    pub(super) header: MessageHeader,
    pub(super) bytes: Vec<u8>,
}

impl ChunkedMessage {
    /// The values of the message's records, each with at most `chunk_bytes` after its fixed prefix.
    pub(super) fn into_chunks(mut self, chunk_bytes: usize) -> impl Iterator<Item = Vec<u8>> {
        let line = format!("{}\n", serde_json::json!(self.header));
        self.bytes.splice(..0, line.bytes());
        let id = RandomState::new().hash_one(line);
        let count = self.bytes.len().div_ceil(chunk_bytes) as u32;
        (0..count).map(move |index| {
            let rest = &self.bytes[index as usize * chunk_bytes..];
            let index_and_count = [index, count].map(u32::to_be_bytes);
            let chunk = &rest[..rest.len().min(chunk_bytes)];
            [
                MAGIC,
                &[FORMAT],
                &id.to_be_bytes(),
                index_and_count.as_flattened(),
                chunk,
            ]
            .concat()
        })
    }

    fn parse(mut bytes: Vec<u8>) -> Result<Self, MessageError> {
        let end = bytes.iter().position(|&byte| byte == b'\n');
        let line = bytes.drain(..end.map_or(0, |end| end + 1));
        let header = MessageHeader::parse(line.as_slice());
        drop(line);
        let header = header?;
        Ok(Self { header, bytes })
    }
}

/// Why records could not be put together into a [`ChunkedMessage`].
#[derive(Debug, thiserror::Error)]
pub(super) enum MessageError {
    /// A message's last chunk came without all those before it.
    #[error("the topic lacks the pieces before it")]
    MissingChunks,
    /// A chunk's prefix is incomplete or wrong.
    #[error("it is cut short")]
    BadPrefix,
    /// The format's version, or what the message holds, is not known to this release.
    #[error("a later release wrote it: {0}")]
    LaterFormat(String),
    /// The operator has said not to read the record.
    #[error("it is listed in kafka.skip_records")]
    Skipped,
    /// The joined chunks do not start with a [`MessageHeader`].
    #[error("what it holds is not known: {0}")]
    BadHeader(serde_json::Error),
}

/// The chunks of a message that have arrived so far.
struct PartialMessage {
    first_offset: i64,
    last_offset: i64,
    last_read_at: Instant,
    chunks: u32,
    bytes: Vec<u8>,
    is_released: bool,
}

/// Reassembles the messages of one partition, whose chunks may be interleaved with other records.
#[derive(Default)]
pub(super) struct ChunkAssembler(HashMap<u64, PartialMessage>);

impl ChunkAssembler {
    /// Takes in one record, and returns the message that it completes, if any. A record that is not
    /// a chunk is a whole batch of changes. A message that lacks a chunk gives one error, at its
    /// last chunk.
    pub(super) fn add(
        &mut self,
        value: &[u8],
        offset: i64,
    ) -> Option<Result<ChunkedMessage, MessageError>> {
        (self.0).retain(|_, it| offset - it.last_offset < ABANDONED_AFTER_OFFSETS);
        let Some(rest) = value.strip_prefix(MAGIC) else {
            let (header, bytes) = (MessageHeader::Batch, value.to_vec());
            return Some(Ok(ChunkedMessage { header, bytes }));
        };
        if let Some(format) = rest.first().filter(|&&format| format > FORMAT) {
            let cause = format!("its format is {format}, and this release reads {FORMAT}");
            return Some(Err(MessageError::LaterFormat(cause)));
        }
        let Some((id, index, count, chunk)) = parse_chunk(rest) else {
            return Some(Err(MessageError::BadPrefix));
        };
        let mut message = self.0.remove(&id).unwrap_or(PartialMessage {
            first_offset: offset,
            last_offset: offset,
            last_read_at: Instant::now(),
            chunks: 0,
            bytes: Vec::new(),
            is_released: false,
        });
        if index != message.chunks {
            return (Some(index) == count.checked_sub(1))
                .then_some(Err(MessageError::MissingChunks));
        }
        message.bytes.extend_from_slice(chunk);
        (message.chunks, message.last_offset, message.last_read_at) =
            (index + 1, offset, Instant::now());
        if message.chunks == count {
            return Some(ChunkedMessage::parse(message.bytes));
        }
        self.0.insert(id, message);
        None
    }

    /// Frees the chunks of each message that has had none for long.
    pub(super) fn release_idle(&mut self, now: Instant) {
        for message in self.0.values_mut() {
            if now >= message.last_read_at + RELEASED_AFTER {
                (message.bytes, message.is_released) = (Vec::new(), true);
            }
        }
    }

    /// Whether this record continues a message whose chunks were freed. It must then not be added.
    pub(super) fn needs_released_chunks(&self, value: &[u8]) -> bool {
        let chunk = value.strip_prefix(MAGIC).and_then(parse_chunk);
        chunk.is_some_and(|(id, ..)| self.0.get(&id).is_some_and(|it| it.is_released))
    }

    /// The offset at which the oldest unfinished message began. A restart must read from there.
    pub(super) fn first_offset(&self) -> Option<i64> {
        self.0.values().map(|message| message.first_offset).min()
    }
}

/// Splits what follows [`MAGIC`] into the message's id, the chunk's index, the number of chunks,
/// and the content.
fn parse_chunk(bytes: &[u8]) -> Option<(u64, u32, u32, &[u8])> {
    let (id, rest) = bytes.strip_prefix(&[FORMAT])?.split_first_chunk()?;
    let (index, rest) = rest.split_first_chunk()?;
    let (count, chunk) = rest.split_first_chunk()?;
    let [index, count] = [*index, *count].map(u32::from_be_bytes);
    Some((u64::from_be_bytes(*id), index, count, chunk))
}

#[cfg(test)]
mod tests {
    //! Splitting and reassembling messages, and the stability of the format.

    use super::*;

    fn message(graph: &str) -> ChunkedMessage {
        ChunkedMessage {
            header: MessageHeader::Graph {
                graph: graph.into(),
            },
            bytes: (0..=255).collect(),
        }
    }

    #[test]
    fn interleaved_messages_come_out_whole() {
        let mut assembler = ChunkAssembler::default();
        let pairs = message("a")
            .into_chunks(100)
            .zip(message("b").into_chunks(100));
        let records = pairs.flat_map(|(first, second)| [first, b"{}".to_vec(), second]);
        let mut found = Vec::new();
        for (offset, value) in (10..).zip(records) {
            found.extend(assembler.add(&value, offset).map(Result::unwrap));
            assert!(offset >= 16 || assembler.first_offset() == Some(10));
        }
        found.retain(|found| found.header != MessageHeader::Batch);
        assert_eq!(found, [message("a"), message("b")]);
        assert_eq!(assembler.first_offset(), None);
    }

    #[test]
    fn a_message_with_a_chunk_lost_or_late_is_reported_once() {
        for (lost, spacing) in [(Some(0), 1), (Some(1), 1), (None, ABANDONED_AFTER_OFFSETS)] {
            let mut assembler = ChunkAssembler::default();
            let chunks = (0..).zip(message("a").into_chunks(100));
            let kept = chunks.filter(|&(index, _)| Some(index) != lost);
            let found = kept.filter_map(|(at, chunk)| assembler.add(&chunk, at * spacing));
            assert!(matches!(found.collect::<Vec<_>>()[..], [Err(_)]));
            assert_eq!(assembler.first_offset(), None);
        }
    }

    #[test]
    fn a_later_format_is_told_from_damage() {
        let read = |format: &str, line: &str| {
            let value = format!("\0SEINE{format}12345678\0\0\0\0\0\0\0\x01{line}\n");
            ChunkAssembler::default().add(value.as_bytes(), 0).unwrap()
        };
        let is_later = |read| matches!(read, Err(MessageError::LaterFormat(_)));
        assert!(is_later(read("\x02", "")) && is_later(read("\x01", r#"{"holds":"watch"}"#)));
        for (format, line) in [("\0", ""), ("\x01", "{"), ("\x01", r#"{"holds":"drop"}"#)] {
            assert!(read(format, line).is_err() && !is_later(read(format, line)));
        }
    }

    /// Spelled out by hand, so that a change to the format cannot change the test with it.
    #[test]
    fn format_1_stays_readable_and_no_cut_of_it_panics() {
        let value = b"\0SEINE\x0112345678\0\0\0\0\0\0\0\x01{\"holds\":\"drop\",\"graph\":\"g\"}\n";
        let read = |value| ChunkAssembler::default().add(value, 0).unwrap();
        assert_eq!(
            read(value).unwrap().header,
            MessageHeader::Drop { graph: "g".into() }
        );
        assert!((MAGIC.len()..value.len()).all(|end| read(&value[..end]).is_err()));
    }
}
