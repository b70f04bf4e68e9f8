//! Finds keys in sled's tree.
//!
//! A crash can leave a split or a merge half done, so that a parent does not list exactly its
//! children. The links from each node to the next are always right, and a search that has come down
//! too far to the left follows them.

use std::collections::btree_map;
use std::path::{Path, PathBuf};
use std::{io, mem};

use sled::IVec;

use super::decoder::SledDecoder;
use super::log_file::LogFile;
use super::node::{NodeContent, TreeNode};
use super::page_table::PageTable;
use super::recovery::recover;
use super::snapshot::SledSnapshot;
use crate::error::corruption;

/// The page that lists the root of each tree by its name.
const META_PAGE: u64 = 0;
const DEFAULT_TREE: &[u8] = b"__sled__default";
/// No tree is this deep, so a search that goes deeper is in a cycle.
const MAX_DEPTH: usize = 64;

/// A sled database as its next open would find it. Nothing may write to it meanwhile.
#[derive(Debug)]
pub(crate) struct SledFiles {
    log: LogFile,
    pages: PageTable,
    /// `None` if the database was never completely made, and so is empty.
    root: Option<u64>,
    /// The files that must be removed before sled can open the database.
    pub(crate) unusable_snapshots: Vec<PathBuf>,
}

/// A place in the keys of [`SledFiles`], from which they are read in order.
#[derive(Default)]
pub(crate) struct FileCursor {
    /// The rest of the current leaf.
    entries: btree_map::IntoIter<IVec, IVec>,
    /// That leaf, without its entries.
    leaf: Option<TreeNode>,
}

impl SledFiles {
    /// Reads the page table of the database in `folder`. A folder without files is an empty one.
    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        let (log, mut snapshot) = (LogFile::open(folder)?, SledSnapshot::read(folder)?);
        let unusable_snapshots = mem::take(&mut snapshot.unusable);
        let pages = recover(&log, snapshot)?;
        let mut root = None;
        if let Some([meta, ..]) = pages.fragments(META_PAGE) {
            let meta = meta.read(&log, META_PAGE)?;
            let mut decoder = SledDecoder(&meta);
            while let Some((name, page)) = decoder.bytes().zip(decoder.varint()) {
                root = root.or((name == DEFAULT_TREE).then_some(page));
            }
        }
        Ok(Self {
            log,
            pages,
            root,
            unusable_snapshots,
        })
    }

    pub(crate) fn get(&self, key: &[u8]) -> io::Result<Option<IVec>> {
        let first = self.seek(key)?.entries.next();
        Ok(first.and_then(|(found, value)| (found == key).then_some(value)))
    }

    /// A cursor at the first key that is not less than `key`.
    pub(crate) fn seek(&self, key: &[u8]) -> io::Result<FileCursor> {
        let Some(mut page) = self.root else {
            return Ok(FileCursor::default());
        };
        for _ in 0..MAX_DEPTH {
            let mut node = self.node(page)?;
            while node.high.as_ref().is_some_and(|high| **high <= *key) {
                node = self.node_after(&node)?.ok_or_else(misshapen)?;
            }
            let NodeContent::Index(children) = &node.content else {
                return FileCursor::at(node, key);
            };
            // A child that is being merged may be out of date, and the one before it never is.
            let before = children.range(..=IVec::from(key)).map(|(_, &child)| child);
            let mut settled = before.filter(|&child| Some(child) != node.merging_child);
            page = settled.next_back().ok_or_else(misshapen)?;
        }
        Err(misshapen())
    }

    /// Moves a cursor on by one key. It reads no leaf that starts at or after `until`.
    pub(crate) fn next(
        &self,
        cursor: &mut FileCursor,
        until: Option<&[u8]>,
    ) -> io::Result<Option<(IVec, IVec)>> {
        let is_wanted = |key: &IVec| until.is_none_or(|until| **key < *until);
        loop {
            if let Some((key, value)) = cursor.entries.next() {
                return Ok(is_wanted(&key).then_some((key, value)));
            }
            let leaf =
                (cursor.leaf.take()).filter(|leaf| leaf.high.as_ref().is_some_and(is_wanted));
            match leaf
                .map(|leaf| self.node_after(&leaf))
                .transpose()?
                .flatten()
            {
                Some(next) => *cursor = FileCursor::at(next, b"")?,
                None => return Ok(None),
            }
        }
    }

    /// Checks every node above the leaves, which is about one page in a hundred. Sled searches for
    /// ever if one of them points at a page that is gone.
    pub(crate) fn check_index(&self) -> io::Result<()> {
        let mut first_of_level = self.root;
        for _ in 0..MAX_DEPTH {
            let Some(first) = first_of_level.take() else {
                return Ok(());
            };
            let mut next = Some(self.node(first)?);
            while let Some(node) = next
                && let NodeContent::Index(children) = &node.content
            {
                let pages = || children.values().copied();
                let is_sound = pages().all(|child| self.pages.fragments(child).is_some())
                    && (node.merging_child).is_none_or(|it| pages().skip(1).any(|page| page == it));
                if !is_sound {
                    return Err(misshapen());
                }
                first_of_level = first_of_level.or(pages().next());
                next = self.node_after(&node)?;
            }
        }
        Err(misshapen())
    }

    fn node(&self, page: u64) -> io::Result<TreeNode> {
        let Some([base, changes @ ..]) = self.pages.fragments(page) else {
            return Err(misshapen());
        };
        let mut node = TreeNode::decode(&base.read(&self.log, page)?).ok_or_else(misshapen)?;
        for change in changes {
            (node.apply(&change.read(&self.log, page)?)).ok_or_else(misshapen)?;
        }
        Ok(node)
    }

    /// The next node of the same level. It must cover the very next keys, so none is skipped and no
    /// walk goes in a circle.
    fn node_after(&self, node: &TreeNode) -> io::Result<Option<TreeNode>> {
        let Some(high) = &node.high else {
            return Ok(None);
        };
        let next = self.node(node.next.ok_or_else(misshapen)?)?;
        let follows = next.low == *high && next.high.as_ref().is_none_or(|it| it > high);
        follows.then_some(Some(next)).ok_or_else(misshapen)
    }
}

impl FileCursor {
    fn at(mut leaf: TreeNode, key: &[u8]) -> io::Result<Self> {
        let NodeContent::Leaf(entries) = &mut leaf.content else {
            return Err(misshapen());
        };
        Ok(Self {
            entries: entries.split_off(&IVec::from(key)).into_iter(),
            leaf: Some(leaf),
        })
    }
}

fn misshapen() -> io::Error {
    corruption("the pages of its database do not fit together")
}
