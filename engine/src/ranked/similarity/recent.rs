//! The names that batches of changes have given since a graph's base was built.
//!
//! They are only ever added to, a page at a time. A version shares its full pages with the next, so
//! a batch costs as much as its own names, and a page is indexed once, when a term first asks.

use std::sync::{Arc, OnceLock};

use super::Lexicon;

/// A page is indexed in about a tenth of a millisecond.
const PAGE: usize = 1024;
/// About the work of indexing a name.
const WORK_PER_NAME: u64 = 16;

/// A vertex may be here more than once, or have been deleted.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecentNames(Vec<Arc<Page>>);

#[derive(Debug, Default)]
pub(crate) struct Page {
    names: imbl::Vector<(u32, Arc<str>)>,
    lexicon: OnceLock<Lexicon>,
}

impl RecentNames {
    pub(crate) fn push(&mut self, vertex: u32, name: &str) {
        let open = self.0.pop_if(|page| page.names.len() < PAGE);
        let mut names = open.map(|page| page.names.clone()).unwrap_or_default();
        names.push_back((vertex, name.into()));
        let lexicon = OnceLock::new();
        self.0.push(Arc::new(Page { names, lexicon }));
    }

    pub(crate) fn pages(&self) -> &[Arc<Page>] {
        &self.0
    }
}

impl Page {
    pub(crate) fn lexicon(&self, work: &mut u64) -> &Lexicon {
        self.lexicon.get_or_init(|| {
            *work += WORK_PER_NAME * self.names.len() as u64;
            let mut lexicon = Lexicon::default();
            self.names.iter().for_each(|(_, name)| lexicon.push(name));
            lexicon
        })
    }

    /// The vertex of an item of the lexicon.
    pub(crate) fn vertex(&self, item: u32) -> u32 {
        self.names[item as usize].0
    }
}
