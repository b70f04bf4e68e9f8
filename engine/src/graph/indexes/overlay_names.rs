//! The vertex names that changes have added since the base, which the base's index lacks.
//!
//! They form an append-only log, cut into pages. A snapshot shares its full pages with the next, so
//! a batch of changes pays only for its own names. Each page gets a small index of its own, which
//! is built once, when a fuzzy term first asks.

use std::sync::{Arc, OnceLock};

use super::qgram::QGramIndex;

/// The number of names in a full page. Indexing that many takes about a tenth of a millisecond.
const PAGE_NAMES: usize = 1024;
/// About the work of indexing a name.
const WORK_PER_NAME: u64 = 16;

/// The log of names that vertices were given after the base. Nothing is ever removed, so a vertex
/// may be here more than once, or may have been renamed or deleted since.
#[derive(Clone, Debug, Default)]
pub(crate) struct OverlayNames(imbl::Vector<Arc<NamePage>>);

/// Up to [`PAGE_NAMES`] vertices with their new names, and a lazily built index of those names.
#[derive(Debug, Default)]
pub(crate) struct NamePage {
    names: imbl::Vector<(u32, Arc<str>)>,
    index: OnceLock<QGramIndex>,
}

impl OverlayNames {
    /// Appends a name. The last page is replaced by a longer copy, since earlier snapshots share
    /// it.
    pub(in crate::graph) fn push(&mut self, vertex: u32, name: &str) {
        let has_room = (self.0.back()).is_some_and(|page| page.names.len() < PAGE_NAMES);
        let open = has_room.then(|| self.0.pop_back()).flatten();
        let mut names = open.map(|page| page.names.clone()).unwrap_or_default();
        names.push_back((vertex, name.into()));
        let index = OnceLock::new();
        self.0.push_back(Arc::new(NamePage { names, index }));
    }

    pub(crate) fn pages(&self) -> &imbl::Vector<Arc<NamePage>> {
        &self.0
    }
}

impl NamePage {
    /// The index of the page's names. The first call builds it, and adds the cost to `work`.
    pub(crate) fn index(&self, work: &mut u64) -> &QGramIndex {
        self.index.get_or_init(|| {
            *work += WORK_PER_NAME * self.names.len() as u64;
            let mut index = QGramIndex::default();
            self.names.iter().for_each(|(_, name)| index.push(name));
            index
        })
    }

    /// The vertex that an item of [`Self::index`] names.
    pub(crate) fn vertex(&self, item: u32) -> u32 {
        self.names[item as usize].0
    }
}
