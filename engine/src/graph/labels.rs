//! Which vertices have which labels.
//!
//! Vertices with the same set of labels form a *class* and are numbered consecutively, so a label
//! is a few ranges of vertices, and a sorted list of neighbours is already grouped by label. Vertices
//! that come after the base go into further classes, which leave room to grow, so they stay few.

use std::ops::Range;
use std::sync::Arc;

use super::MAX_ELEMENTS;
use super::names::NameDictionary;
use super::overlay::PersistentMap;

/// The numbers set aside for the first new vertices with a set of labels.
const FIRST_CAPACITY: u32 = 8;
/// How many times larger each further class for that set is.
const GROWTH: u32 = 4;

#[derive(Clone, Debug)]
pub(crate) struct LabelClass {
    /// Ascending.
    pub(crate) labels: Vec<u32>,
    /// Deleted vertices stay in it.
    pub(crate) vertices: Range<u32>,
}

/// In the order of their vertices.
#[derive(Clone, Debug, Default)]
struct LabelClasses {
    all: Vec<LabelClass>,
    by_label: Vec<Vec<u32>>,
}

impl LabelClasses {
    fn push(&mut self, class: LabelClass) {
        for &label in &class.labels {
            if self.by_label.len() <= label as usize {
                self.by_label.resize_with(label as usize + 1, Vec::new);
            }
            self.by_label[label as usize].push(self.all.len() as u32);
        }
        self.all.push(class);
    }

    fn of(&self, vertex: u32) -> Option<&LabelClass> {
        let class = (self.all).partition_point(|class| class.vertices.end <= vertex);
        self.all.get(class)
    }

    fn with<'a>(&'a self, labels: &'a [u32]) -> impl Iterator<Item = &'a LabelClass> {
        let rarest = (labels.iter())
            .map(|&label| (self.by_label.get(label as usize)).map_or(&[][..], Vec::as_slice))
            .min_by_key(|classes| classes.len());
        let all = rarest.is_none().then_some(&self.all);
        (rarest.into_iter().flatten())
            .map(|&class| &self.all[class as usize])
            .filter(|class| labels.iter().all(|label| class.labels.contains(label)))
            .chain(all.into_iter().flatten())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct VertexLabels {
    pub(crate) names: Arc<NameDictionary>,
    base: Arc<LabelClasses>,
    added: Arc<LabelClasses>,
    /// For a set of labels, its last added class and the end of that class's room.
    growing: PersistentMap<Vec<u32>, (usize, u32)>,
    /// Deleted vertices, by label.
    deleted: PersistentMap<u32, usize>,
    /// The end of the last class's room.
    reserved_end: u32,
}

impl VertexLabels {
    pub(super) fn new(names: NameDictionary, classes: Vec<LabelClass>) -> Self {
        let mut base = LabelClasses::default();
        classes.into_iter().for_each(|class| base.push(class));
        Self {
            names: Arc::new(names),
            reserved_end: base.all.last().map_or(0, |class| class.vertices.end),
            base: Arc::new(base),
            added: Arc::default(),
            growing: PersistentMap::default(),
            deleted: PersistentMap::default(),
        }
    }

    pub(crate) fn base_classes(&self) -> &[LabelClass] {
        &self.base.all
    }

    /// Above every vertex's number.
    pub(super) fn vertex_bound(&self) -> u32 {
        let last = self.added.all.last().or(self.base.all.last());
        last.map_or(0, |class| class.vertices.end)
    }

    pub(crate) fn of(&self, vertex: u32) -> &[u32] {
        (self.base.of(vertex).or_else(|| self.added.of(vertex))).map_or(&[], |class| &class.labels)
    }

    /// The classes that have all of `labels`, in the order of their vertices.
    pub(crate) fn classes_with<'a>(
        &'a self,
        labels: &'a [u32],
    ) -> impl Iterator<Item = &'a LabelClass> {
        self.base.with(labels).chain(self.added.with(labels))
    }

    pub(crate) fn vertex_count(&self, label: u32) -> usize {
        let labels = [label];
        let numbered = self.classes_with(&labels).map(|class| class.vertices.len());
        numbered.sum::<usize>() - self.deleted.get(&label).unwrap_or(&0)
    }

    /// Numbers a new vertex with these labels, which ascend. `None` if the numbers have run out.
    pub(super) fn add_vertex(&mut self, labels: &[u32]) -> Option<u32> {
        let added = Arc::make_mut(&mut self.added);
        let growing = self.growing.get(labels).copied();
        let has_room = |&(class, end): &(usize, u32)| added.all[class].vertices.end < end;
        let class = match growing.filter(has_room) {
            Some((class, _)) => class,
            None => {
                let held = growing.map_or(0, |(class, _)| added.all[class].vertices.len() as u32);
                let start = self.reserved_end;
                let end = start.saturating_add(held.saturating_mul(GROWTH).max(FIRST_CAPACITY));
                self.reserved_end =
                    Some(end.min(MAX_ELEMENTS as u32)).filter(|&end| end > start)?;
                // A class that ends the numbering can simply go on.
                let class = growing.filter(|&(_, end)| end == start).map_or_else(
                    || {
                        let (labels, vertices) = (labels.to_vec(), start..start);
                        added.push(LabelClass { labels, vertices });
                        added.all.len() - 1
                    },
                    |(class, _)| class,
                );
                self.growing
                    .insert(labels.to_vec(), (class, self.reserved_end));
                class
            }
        };
        let vertices = &mut added.all[class].vertices;
        vertices.end += 1;
        Some(vertices.end - 1)
    }

    pub(super) fn delete_vertex(&mut self, vertex: u32) {
        for label in self.of(vertex).to_vec() {
            *self.deleted.entry(label).or_default() += 1;
        }
    }
}
