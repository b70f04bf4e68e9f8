//! A node of sled's tree, decoded from the fragments of its page.

use std::collections::BTreeMap;

use sled::IVec;

use super::decoder::SledDecoder;

/// What a node holds. Its keys are whole, though sled stores them without their common prefix.
pub(super) enum NodeContent {
    Leaf(BTreeMap<IVec, IVec>),
    /// The page of each child, by the child's lowest key.
    Index(BTreeMap<IVec, u64>),
}

/// A node, which covers the keys from `low` up to but not including `high`.
pub(super) struct TreeNode {
    pub(super) low: IVec,
    /// `None` for the last node of its level.
    pub(super) high: Option<IVec>,
    /// The page of the next node of its level.
    pub(super) next: Option<u64>,
    /// The page of a child that is being merged into the child before it.
    pub(super) merging_child: Option<u64>,
    pub(super) content: NodeContent,
    prefix: IVec,
}

impl TreeNode {
    /// Decodes a page's base.
    pub(super) fn decode(base: &[u8]) -> Option<Self> {
        let decoder = &mut SledDecoder(base);
        let (next, merging_child) = (decoder.varint()?, decoder.varint()?);
        let (_is_merging, prefix_length) = (decoder.byte()?, decoder.byte()?);
        let (low, high) = (decoder.bytes()?, decoder.bytes()?);
        let prefix = low.get(..prefix_length.into())?;
        let (is_leaf, count) = (decoder.byte()? == 0, decoder.varint()?);
        let keys = (0..count).map(|_| Some(whole_key(prefix, decoder.bytes()?)));
        let keys = keys.collect::<Option<Vec<_>>>()?.into_iter();
        let content = if is_leaf {
            let entries = keys.map(|key| Some((key, decoder.bytes()?.into())));
            NodeContent::Leaf(entries.collect::<Option<_>>()?)
        } else {
            let children = keys.map(|key| Some((key, decoder.varint()?)));
            NodeContent::Index(children.collect::<Option<_>>()?)
        };
        Some(Self {
            low: low.into(),
            high: (!high.is_empty()).then(|| high.into()),
            next: (next > 0).then_some(next),
            merging_child: (merging_child > 0).then_some(merging_child),
            content,
            prefix: prefix.into(),
        })
    }

    /// Applies one of the page's changes. `None` if it does not fit this node.
    pub(super) fn apply(&mut self, change: &[u8]) -> Option<()> {
        const SET: u8 = 0;
        const DELETE: u8 = 1;
        const BEGIN_MERGE: u8 = 2;
        const END_MERGE: u8 = 3;
        const FREEZE_FOR_MERGE: u8 = 4;

        let mut decoder = SledDecoder(change);
        match (decoder.byte()?, &mut self.content) {
            (SET, NodeContent::Leaf(entries)) => {
                let key = whole_key(&self.prefix, decoder.bytes()?);
                if self.high.as_ref().is_some_and(|high| key >= *high) {
                    return None;
                }
                entries.insert(key, decoder.bytes()?.into());
            }
            (DELETE, NodeContent::Leaf(entries)) => {
                entries.remove(&whole_key(&self.prefix, decoder.bytes()?));
            }
            (BEGIN_MERGE, NodeContent::Index(_)) => self.merging_child = Some(decoder.varint()?),
            (END_MERGE, NodeContent::Index(children)) => {
                let merged = self.merging_child.take()?;
                children.retain(|_, child| *child != merged);
            }
            (FREEZE_FOR_MERGE, _) => {}
            _ => return None,
        }
        Some(())
    }
}

fn whole_key(prefix: &[u8], rest: &[u8]) -> IVec {
    [prefix, rest].concat().into()
}
