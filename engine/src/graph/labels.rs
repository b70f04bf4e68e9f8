//! The label index: which vertices have which labels.
//!
//! Vertices with the same set of labels form a *label class* and are numbered consecutively. A
//! label is therefore a few ranges of vertex numbers, and a sorted list of neighbours is already
//! grouped by label.
//!
//! Vertices that are added after the base go into further classes. Each of those reserves a range
//! of numbers to grow into, and the ranges grow geometrically, so that the classes stay few.
//!
//! A hub keeps its number when it is given other labels, since a new number would change the list of
//! every neighbour. It is then an *exception* to its class: it cuts a hole in the ranges of a label
//! that it lost, and is a range of its own for one that it gained.

use std::ops::Range;
use std::sync::Arc;

use itertools::{Either, Itertools};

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

/// Consecutively numbered vertices that all have some labels, and perhaps others.
#[derive(Clone, Debug)]
pub(crate) struct LabelledRange {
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
/// number determines the labels of all but the exceptions.
#[derive(Clone, Debug)]
pub(crate) struct VertexLabels {
    pub(crate) names: Arc<NameDictionary>,
    base: Arc<LabelClasses>,
    /// The classes of the vertices that were added after the base.
    added: Arc<LabelClasses>,
    /// For each set of labels, its last class in `added`, and where the numbers that are reserved
    /// for that class end.
    growing: PersistentMap<Vec<u32>, (usize, u32)>,
    /// The labels of the vertices that were given other labels and kept their numbers.
    relabelled: PersistentMap<u32, Arc<[u32]>>,
    /// The pairs of a label and a vertex on which `relabelled` and the vertex's class disagree.
    exceptions: imbl::OrdSet<(u32, u32)>,
    /// The labels that a vertex of the base has gained while it kept its number.
    gained: imbl::OrdSet<u32>,
    /// For each label, how many more live vertices have it than its classes cover.
    surplus: PersistentMap<u32, isize>,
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
            relabelled: PersistentMap::default(),
            exceptions: imbl::OrdSet::new(),
            gained: imbl::OrdSet::new(),
            surplus: PersistentMap::default(),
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
        if !self.relabelled.is_empty()
            && let Some(labels) = self.relabelled.get(&vertex)
        {
            return labels;
        }
        (self.base.of(vertex).or_else(|| self.added.of(vertex))).map_or(&[], |class| &class.labels)
    }

    /// The vertices that have all of `labels`, in ascending order: a range for each class, unless
    /// exceptions cut it.
    pub(crate) fn classes_with<'a>(
        &'a self,
        labels: &'a [u32],
    ) -> impl Iterator<Item = LabelledRange> {
        let ranges = match self.exceptions.is_empty() {
            true => Either::Left(self.class_ranges(labels)),
            false => Either::Right(self.ranges_with_exceptions(labels).into_iter()),
        };
        ranges.map(|vertices| LabelledRange { vertices })
    }

    /// The vertices of each class that has all of `labels`, exceptions included.
    fn class_ranges<'a>(&'a self, labels: &'a [u32]) -> impl Iterator<Item = Range<u32>> {
        (self.base.with(labels).chain(self.added.with(labels))).map(|class| class.vertices.clone())
    }

    fn ranges_with_exceptions(&self, labels: &[u32]) -> Vec<Range<u32>> {
        let exceptions_to = |&label: &u32| {
            (self.exceptions.range((label, 0)..=(label, u32::MAX))).map(|&(_, vertex)| vertex)
        };
        let mut exceptions = labels.iter().map(exceptions_to).kmerge().dedup().peekable();
        let own_range = |vertex: u32| {
            let own = self.of(vertex);
            (labels.iter().all(|label| own.contains(label))).then_some(vertex..vertex + 1)
        };
        let mut ranges = Vec::new();
        for mut class in self.class_ranges(labels) {
            while let Some(vertex) = exceptions.next_if(|&vertex| vertex < class.end) {
                if vertex >= class.start {
                    ranges.push(class.start..vertex);
                    class.start = vertex + 1;
                }
                ranges.extend(own_range(vertex));
            }
            ranges.push(class);
        }
        ranges.extend(exceptions.filter_map(own_range));
        ranges.retain(|range| !range.is_empty());
        ranges
    }

    /// The labels that a vertex may have beside a neighbour that does not count as changed. What an
    /// index of the base says of these labels around a vertex may be too little.
    pub(crate) fn gained(&self) -> impl Iterator<Item = u32> {
        let gained = (!self.gained.is_empty()).then(|| self.gained.iter());
        gained.into_iter().flatten().copied()
    }

    /// How many times an exception cuts or adds to a label's ranges.
    pub(super) fn exception_count(&self) -> usize {
        self.exceptions.len()
    }

    /// The number of live vertices that have a label.
    pub(crate) fn vertex_count(&self, label: u32) -> usize {
        let numbered: usize = self.class_ranges(&[label]).map(|range| range.len()).sum();
        numbered.saturating_add_signed(self.surplus.get(&label).copied().unwrap_or(0))
    }

    /// Gives a vertex these labels, which must be in ascending order, and lets it keep its number.
    /// Returns the labels that this adds to [`Self::gained`].
    pub(super) fn relabel(&mut self, vertex: u32, labels: &[u32]) -> Vec<u32> {
        let (old, mut gained) = (self.of(vertex).to_vec(), Vec::new());
        let lost = old
            .iter()
            .filter(|label| labels.binary_search(label).is_err());
        let added = labels
            .iter()
            .filter(|label| old.binary_search(label).is_err());
        let is_in_base = self.base.of(vertex).is_some();
        for (&label, change) in (lost.map(|it| (it, -1))).chain(added.map(|it| (it, 1))) {
            *self.surplus.entry(label).or_default() += change;
            // A second change to the same label makes the vertex agree with its class again.
            if self.exceptions.remove(&(label, vertex)).is_none() {
                self.exceptions.insert((label, vertex));
                if change > 0 && is_in_base && self.gained.insert(label).is_none() {
                    gained.push(label);
                }
            }
        }
        self.relabelled.insert(vertex, labels.into());
        gained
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
            *self.surplus.entry(label).or_default() -= 1;
        }
    }
}
