//! Sled's snapshot: the page table as it was at some point in the log. It saves reading the log from
//! its start, and says where to look for the log's end.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::decoder::SledDecoder;
use super::log_file::MAX_MESSAGE_HEADER_BYTES;
use super::page_table::{PageEntry, PageFragment, PageTable};
use crate::error::if_found;

pub(crate) const SNAPSHOT_PREFIX: &str = "snap.";
/// The length and the checksum that end the file.
const TRAILER_BYTES: usize = 12;

/// The newest snapshot that is whole, or an empty one if there is none.
#[derive(Default)]
pub(super) struct SledSnapshot {
    /// The messages before this LSN are in `pages`.
    pub(super) stable_lsn: u64,
    /// Whether that LSN is inside a segment, in which sled will go on writing.
    pub(super) ends_inside_segment: bool,
    pub(super) pages: PageTable,
    /// The files that are named as newer snapshots but are not whole. Sled would take the last of
    /// them for its snapshot, even one that it never finished, and refuse to open.
    pub(super) unusable: Vec<PathBuf>,
}

impl SledSnapshot {
    pub(super) fn read(folder: &Path) -> io::Result<Self> {
        let mut paths = Vec::new();
        for entry in if_found(folder.read_dir())?.into_iter().flatten() {
            let entry = entry?;
            if (entry.file_name().to_string_lossy()).starts_with(SNAPSHOT_PREFIX) {
                paths.push(entry.path());
            }
        }
        paths.sort();
        let mut unusable = Vec::new();
        let snapshot = loop {
            let Some(path) = paths.pop() else {
                break Self::default();
            };
            match Self::decode(&fs::read(&path)?) {
                Some(snapshot) => break snapshot,
                None => unusable.push(path),
            }
        };
        Ok(Self {
            unusable,
            ..snapshot
        })
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let (content, trailer) = bytes.split_last_chunk::<TRAILER_BYTES>()?;
        if !trailer.ends_with(&crc32fast::hash(content).to_le_bytes()) {
            return None;
        }
        // These two are optional, and so are stored as one more than they are.
        let decoder = &mut SledDecoder(content);
        let mut snapshot = Self {
            stable_lsn: decoder.u64()?.saturating_sub(1),
            ends_inside_segment: decoder.varint()? > 0,
            ..Self::default()
        };
        while let Some(count) = decoder.byte() {
            let in_use = |_| decode_fragment(decoder, SledDecoder::varint);
            snapshot.pages.0.push(match count {
                0 => PageEntry::Free(decode_fragment(decoder, |_| {
                    Some(MAX_MESSAGE_HEADER_BYTES)
                })?),
                _ => PageEntry::InUse((0..count).map(in_use).collect::<Option<_>>()?),
            });
        }
        Some(snapshot)
    }
}

fn decode_fragment<'a>(
    decoder: &mut SledDecoder<'a>,
    length: impl FnOnce(&mut SledDecoder<'a>) -> Option<u64>,
) -> Option<PageFragment> {
    let (lsn, is_in_blob, offset) = (decoder.u64()?, decoder.byte()? == 1, decoder.varint()?);
    Some(PageFragment {
        lsn,
        offset,
        blob: if is_in_blob {
            Some(decoder.u64()?)
        } else {
            None
        },
        length: length(decoder)?,
    })
}
