//! The label index: which vertices have which labels.
//!
//! Vertices with the same set of labels form a *label class* and are numbered consecutively. A
//! label is therefore a few ranges of vertex numbers, and a sorted list of neighbours is already
//! grouped by label.
//!
//! Vertices that are added after the base go into further classes. Each of those reserves a range
//! of numbers to grow into, and the ranges grow geometrically, so that the classes stay few.

use std::ops::Range;
use std::sync::Arc;

use super::dictionary::NameDictionary;
use super::elements::MAX_ELEMENTS;
use super::overlay::PersistentMap;

/// How many numbers are reserved for the first new vertices with a given set of labels.
const FIRST_CAPACITY: u32 = 8;
/// When a class is full, the next reservation for its labels is this many times its size.
const GROWTH: u32 = 4;

/// A range of consecutively numbered vertices that all have the same set of labels.
#[derive(Clone, Debug)]
pub(crate) struct LabelClass {
    /// The labels' numbers, in ascending order.
    pub(crate) labels: Vec<u32>,
    /// The vertices' numbers. A deleted vertex stays in the range.
    pub(crate) vertices: Range<u32>,
}

/// A list of label classes, with an inverted index from labels to classes.
#[derive(Clone, Debug, Default)]
struct LabelClasses {
    /// In the order of their vertices.
    all: Vec<LabelClass>,
    /// For each label, the positions in `all` of the classes that have it.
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

    /// The first class that ends after `vertex`, which is the vertex's own if it is in this list.
    fn of(&self, vertex: u32) -> Option<&LabelClass> {
        let class = (self.all).partition_point(|class| class.vertices.end <= vertex);
        self.all.get(class)
    }

    /// The classes that have all of `labels`. Only the classes of the rarest label are tested.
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

/// The labels of every vertex in one snapshot. It also gives new vertices their numbers, since a
/// number determines the labels.
#[derive(Clone, Debug)]
pub(crate) struct VertexLabels {
    pub(crate) names: Arc<NameDictionary>,
    base: Arc<LabelClasses>,
    /// The classes of the vertices that were added after the base.
    added: Arc<LabelClasses>,
    /// For each set of labels, its last class in `added`, and where the numbers that are reserved
    /// for that class end.
    growing: PersistentMap<Vec<u32>, (usize, u32)>,
    /// For each label, how many deleted vertices its classes still cover.
    deleted: PersistentMap<u32, usize>,
    /// The first number that is neither used nor reserved.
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

    /// The classes of the base, in the order of their vertices.
    pub(crate) fn base_classes(&self) -> &[LabelClass] {
        &self.base.all
    }

    /// An exclusive upper bound on the numbers of vertices.
    pub(super) fn vertex_bound(&self) -> u32 {
        let last = self.added.all.last().or(self.base.all.last());
        last.map_or(0, |class| class.vertices.end)
    }

    /// The labels of a vertex, in ascending order.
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

    /// The number of live vertices that have a label.
    pub(crate) fn vertex_count(&self, label: u32) -> usize {
        let labels = [label];
        let numbered = self.classes_with(&labels).map(|class| class.vertices.len());
        numbered.sum::<usize>() - self.deleted.get(&label).unwrap_or(&0)
    }

    /// Gives a number to a new vertex with these labels, which must be in ascending order. `None`
    /// if the numbers have run out.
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
                // If the full class has the highest numbers so far, extend it. Otherwise start a
                // new class.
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

    /// Takes a vertex out of the counts of its labels. Its number is not used again.
    pub(super) fn delete_vertex(&mut self, vertex: u32) {
        for label in self.of(vertex).to_vec() {
            *self.deleted.entry(label).or_default() += 1;
        }
    }
}
