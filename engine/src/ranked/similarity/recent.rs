//! The names that batches of changes have given since a graph's base was built.
//!
//! They are only ever added to, a page at a time. A version shares its full pages with the next, so
//! a batch costs as much as its own names, and a page is indexed once, when a term first asks.

use std::sync::{Arc, OnceLock};

use super::QGramIndex;

/// A page is indexed in about a tenth of a millisecond.
const PAGE_NAMES: usize = 1024;
/// About the work of indexing a name.
const WORK_PER_NAME: u64 = 16;

/// A vertex may be here more than once, or have been deleted.
#[derive(Clone, Debug, Default)]
pub(crate) struct OverlayNames(Vec<Arc<NamePage>>);

#[derive(Debug, Default)]
pub(crate) struct NamePage {
    names: imbl::Vector<(u32, Arc<str>)>,
    index: OnceLock<QGramIndex>,
}

impl OverlayNames {
    pub(crate) fn push(&mut self, vertex: u32, name: &str) {
        let open = self.0.pop_if(|page| page.names.len() < PAGE_NAMES);
        let mut names = open.map(|page| page.names.clone()).unwrap_or_default();
        names.push_back((vertex, name.into()));
        let lexicon = OnceLock::new();
        self.0.push(Arc::new(NamePage {
            names,
            index: lexicon,
        }));
    }

    pub(crate) fn pages(&self) -> &[Arc<NamePage>] {
        &self.0
    }
}

impl NamePage {
    pub(crate) fn index(&self, work: &mut u64) -> &QGramIndex {
        self.index.get_or_init(|| {
            *work += WORK_PER_NAME * self.names.len() as u64;
            let mut lexicon = QGramIndex::default();
            self.names.iter().for_each(|(_, name)| lexicon.push(name));
            lexicon
        })
    }

    /// The vertex of an item of the lexicon.
    pub(crate) fn vertex(&self, item: u32) -> u32 {
        self.names[item as usize].0
    }
}
