//! Brings a snapshot's page table up to date from the log, as sled does when it opens.
//!
//! A first pass finds where the log ends, and a second applies the messages before that. Each rule
//! is that of sled's `pagecache/iterator.rs`, except that a failed read is an error here.

use std::collections::BTreeMap;
use std::io;

use super::decoder::SledDecoder;
use super::log_file::{
    LogFile, LogMessage, MAX_MESSAGE_HEADER_BYTES, MessageFault, MessageKind, SEGMENT_BYTES,
    SEGMENT_HEADER_BYTES,
};
use super::page_table::PageTable;
use super::snapshot::SledSnapshot;
use crate::error::corruption;

/// The page table that sled would recover.
pub(super) fn recover(log: &LogFile, snapshot: SledSnapshot) -> io::Result<PageTable> {
    let headers = log.segment_headers()?;
    let first_lsn = segment_start(snapshot.stable_lsn);
    let (mut segments, mut stable_lsn) = (BTreeMap::new(), first_lsn);
    for (index, header) in (0..).zip(&headers) {
        let Some(header) = header.filter(|header| header.lsn >= first_lsn) else {
            continue;
        };
        stable_lsn = stable_lsn.max(header.stable_lsn);
        if segments.insert(header.lsn, index * SEGMENT_BYTES).is_some() {
            return Err(corruption("part of its database is there twice"));
        }
    }
    let pass = LogPass {
        log,
        end: find_end(log, &segments, segment_start(stable_lsn))?,
        skips_corruption: true,
    };
    let mut pages = snapshot.pages;
    let reached = pass.run(&segments, |message, lsn, offset| {
        if lsn >= snapshot.stable_lsn {
            pages.apply(message, lsn, offset);
        }
    })?;
    let falls_short = match reached {
        Some(lsn) => next_message_lsn(lsn) < snapshot.stable_lsn,
        // Sled would append to a segment that has lost its header, and never find those writes.
        None => snapshot.ends_inside_segment,
    };
    if falls_short {
        return Err(corruption("the end of its database is missing"));
    }
    pages.check(&headers)?;
    Ok(pages)
}

fn segment_start(lsn: u64) -> u64 {
    lsn - lsn % SEGMENT_BYTES
}

/// Where sled goes on writing if the log ends at `lsn`: there, or in a new segment if that one is full.
fn next_message_lsn(lsn: u64) -> u64 {
    lsn.max(segment_start(lsn + MAX_MESSAGE_HEADER_BYTES))
}

/// The LSN after the last message. From `tail` on, segments may have been written out of order, so
/// the log ends at the first segment or message that is missing there.
fn find_end(log: &LogFile, segments: &BTreeMap<u64, u64>, tail: u64) -> io::Result<u64> {
    let (mut unbroken, mut expected, mut end) = (BTreeMap::new(), tail, u64::MAX);
    for (&lsn, &offset) in segments.range(tail..) {
        if lsn != expected {
            end = expected + 1;
            break;
        }
        unbroken.insert(lsn, offset);
        expected += SEGMENT_BYTES;
    }
    let pass = LogPass {
        log,
        end,
        skips_corruption: false,
    };
    Ok(pass.run(&unbroken, |_, _, _| {})?.unwrap_or(0))
}

/// One reading of the log in order.
struct LogPass<'a> {
    log: &'a LogFile,
    /// The pass stops at this LSN, or before a batch that would reach it.
    end: u64,
    /// Whether a corrupt message only ends its segment. Before the tail, that is how a segment
    /// looks if a crash came while it was being reused.
    skips_corruption: bool,
}

impl LogPass<'_> {
    /// Gives `visit` each message about a page, with its LSN and offset. `segments` has the offset of
    /// each segment by its LSN. Returns the LSN that was reached, if any segment was read.
    fn run(
        &self,
        segments: &BTreeMap<u64, u64>,
        mut visit: impl FnMut(&LogMessage<'_>, u64, u64),
    ) -> io::Result<Option<u64>> {
        let mut reached = None;
        for (&start, &offset) in segments.range(..self.end) {
            let segment = self.log.read(offset, SEGMENT_BYTES)?;
            let mut at = SEGMENT_HEADER_BYTES;
            loop {
                let lsn = start + at;
                reached = Some(lsn);
                if at > SEGMENT_BYTES - MAX_MESSAGE_HEADER_BYTES {
                    break;
                }
                let message = match segment.message(at as usize, lsn) {
                    _ if lsn >= self.end => return Ok(reached),
                    Ok(message) => message,
                    Err(MessageFault::Corrupt) if self.skips_corruption => break,
                    Err(_) => return Ok(reached),
                };
                match (message.kind, message.blob) {
                    (MessageKind::Padding, _) => break,
                    (MessageKind::Batch, _)
                        if SledDecoder(message.body).u64() >= Some(self.end) =>
                    {
                        return Ok(reached);
                    }
                    (MessageKind::Batch | MessageKind::Cancelled, _) => {}
                    (_, None) => visit(&message, lsn, offset + at),
                    (_, Some(blob)) => match self.log.blob(blob)? {
                        Some(Ok(_)) => visit(&message, lsn, offset + at),
                        Some(Err(_)) => return Ok(reached),
                        // Sled removes a blob once its page has a newer base.
                        None => {}
                    },
                }
                at += message.length;
            }
        }
        Ok(reached)
    }
}
