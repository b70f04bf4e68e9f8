//! Which vertices have which labels.
//!
//! Vertices with the same set of labels form a *class* and are numbered consecutively, so a label
//! is a few ranges of vertices, and a sorted list of neighbours is already grouped by label. Vertices
//! that come after the base go into further classes, which leave room to grow, so they stay few.

use std::ops::Range;
use std::sync::Arc;

use super::MAX_ELEMENTS;
use super::names::Names;
use super::overlay::Map;

/// The numbers set aside for the first new vertices with a set of labels.
const FIRST_ROOM: u32 = 8;
/// How many times larger each further class for that set is.
const GROWTH: u32 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Class {
    /// Ascending.
    pub(crate) labels: Vec<u32>,
    /// Deleted vertices stay in it.
    pub(crate) vertices: Range<u32>,
}

/// In the order of their vertices.
#[derive(Clone, Debug, Default)]
struct Classes {
    all: Vec<Class>,
    by_label: Vec<Vec<u32>>,
}

impl Classes {
    fn push(&mut self, class: Class) {
        for &label in &class.labels {
            if self.by_label.len() <= label as usize {
                self.by_label.resize_with(label as usize + 1, Vec::new);
            }
            self.by_label[label as usize].push(self.all.len() as u32);
        }
        self.all.push(class);
    }

    fn of(&self, vertex: u32) -> Option<&Class> {
        let class = (self.all).partition_point(|class| class.vertices.end <= vertex);
        self.all.get(class)
    }

    fn with<'a>(&'a self, labels: &'a [u32]) -> impl Iterator<Item = &'a Class> {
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
pub(crate) struct Labels {
    pub(crate) names: Arc<Names>,
    base: Arc<Classes>,
    added: Arc<Classes>,
    /// For a set of labels, its last added class and the end of that class's room.
    growing: Map<Vec<u32>, (usize, u32)>,
    /// Deleted vertices, by label.
    deleted: Map<u32, usize>,
    /// The end of the last class's room.
    reserved: u32,
}

impl Labels {
    pub(super) fn new(names: Names, classes: Vec<Class>) -> Self {
        let mut base = Classes::default();
        classes.into_iter().for_each(|class| base.push(class));
        Self {
            names: Arc::new(names),
            reserved: base.all.last().map_or(0, |class| class.vertices.end),
            base: Arc::new(base),
            added: Arc::default(),
            growing: Map::default(),
            deleted: Map::default(),
        }
    }

    pub(crate) fn base_classes(&self) -> &[Class] {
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
    pub(crate) fn classes_with<'a>(&'a self, labels: &'a [u32]) -> impl Iterator<Item = &'a Class> {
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
                let start = self.reserved;
                let end = start.saturating_add(held.saturating_mul(GROWTH).max(FIRST_ROOM));
                self.reserved = Some(end.min(MAX_ELEMENTS as u32)).filter(|&end| end > start)?;
                // A class that ends the numbering can simply go on.
                let class = growing.filter(|&(_, end)| end == start).map_or_else(
                    || {
                        let (labels, vertices) = (labels.to_vec(), start..start);
                        added.push(Class { labels, vertices });
                        added.all.len() - 1
                    },
                    |(class, _)| class,
                );
                self.growing.insert(labels.to_vec(), (class, self.reserved));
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
