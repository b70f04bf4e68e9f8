//! Sled's page table, which says where in the log the fragments of each page are.

use std::io;

use super::log_file::{LogFile, LogMessage, MessageKind, SEGMENT_BYTES, SegmentHeader};
use crate::error::corruption;

/// Sled writes a new base for a page that has this many fragments.
const MAX_FRAGMENTS: usize = 10;

/// Where one message about a page is.
#[derive(Clone, Copy, Debug)]
pub(super) struct PageFragment {
    pub(super) lsn: u64,
    pub(super) offset: u64,
    pub(super) length: u64,
    pub(super) blob: Option<u64>,
}

/// One entry of the page table.
#[derive(Clone, Debug)]
pub(super) enum PageEntry {
    /// A later page exists, but nothing has been found of this one.
    Missing,
    Free(PageFragment),
    /// The base, and then the changes in order.
    InUse(Vec<PageFragment>),
}

/// The entry of each page, by its number.
#[derive(Debug, Default)]
pub(super) struct PageTable(pub(super) Vec<PageEntry>);

impl PageTable {
    /// Takes in a message that is about a page.
    pub(super) fn apply(&mut self, message: &LogMessage<'_>, lsn: u64, offset: u64) {
        let fragment = PageFragment {
            lsn,
            offset,
            length: message.length,
            blob: message.blob,
        };
        let page = message.page as usize;
        let is_new = page >= self.0.len();
        if is_new {
            self.0.resize(page + 1, PageEntry::Missing);
        }
        match (message.kind, &mut self.0[page]) {
            (MessageKind::Base, entry) => *entry = PageEntry::InUse(vec![fragment]),
            (MessageKind::FreePage, entry) => *entry = PageEntry::Free(fragment),
            (_, PageEntry::InUse(fragments)) => fragments.push(fragment),
            // The base that this changed is gone, and a newer one comes later in the log.
            _ if is_new => drop(self.0.pop()),
            _ => {}
        }
    }

    /// Fails unless every page is accounted for, in segments that the file still has.
    pub(super) fn check(&self, headers: &[Option<SegmentHeader>]) -> io::Result<()> {
        let is_kept = |fragment: &PageFragment| {
            let header = headers.get((fragment.offset / SEGMENT_BYTES) as usize);
            let is_its_own =
                |it: SegmentHeader| it.lsn / SEGMENT_BYTES == fragment.lsn / SEGMENT_BYTES;
            header.is_some_and(|header| header.is_none_or(is_its_own))
        };
        let is_whole = self.0.iter().all(|entry| match entry {
            PageEntry::Missing => false,
            PageEntry::Free(fragment) => is_kept(fragment),
            PageEntry::InUse(all) => all.len() <= MAX_FRAGMENTS && all.iter().all(is_kept),
        });
        (is_whole.then_some(())).ok_or_else(|| corruption("part of its database is missing"))
    }

    /// The fragments of a page, if it is in use.
    pub(super) fn fragments(&self, page: u64) -> Option<&[PageFragment]> {
        match self.0.get(page as usize)? {
            PageEntry::InUse(fragments) => Some(fragments),
            _ => None,
        }
    }
}

impl PageFragment {
    /// The body of the message, which must be about `page`.
    pub(super) fn read(&self, log: &LogFile, page: u64) -> io::Result<Vec<u8>> {
        let body = match self.blob {
            Some(number) => log.blob(number)?.and_then(Result::ok),
            None => (log
                .read(self.offset, self.length)?
                .message(0, self.lsn)
                .ok())
            .filter(|message| message.page == page)
            .map(|message| message.body.to_vec()),
        };
        body.ok_or_else(|| corruption("a page of its database fails its checksum"))
    }
}
