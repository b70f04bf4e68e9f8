//! Which vertices have which labels.
//!
//! Vertices with the same set of labels form a *class* and are numbered consecutively, so a label
//! is a few ranges of vertices, and a sorted list of neighbours is already grouped by label.

use std::ops::Range;

use super::names::Names;

#[derive(Clone, Debug)]
pub(crate) struct Class {
    /// Ascending.
    pub(crate) labels: Vec<u32>,
    pub(crate) vertices: Range<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Labels {
    pub(crate) names: Names,
    pub(crate) classes: Vec<Class>,
    classes_by_label: Vec<Vec<u32>>,
}

impl Labels {
    pub(super) fn new(names: Names, classes: Vec<Class>) -> Self {
        let mut classes_by_label = vec![Vec::new(); names.len()];
        for (number, class) in (0..).zip(&classes) {
            for &label in &class.labels {
                classes_by_label[label as usize].push(number);
            }
        }
        Self {
            names,
            classes,
            classes_by_label,
        }
    }

    pub(crate) fn of(&self, vertex: u32) -> &[u32] {
        let class = (self.classes).partition_point(|class| class.vertices.end <= vertex);
        &self.classes[class].labels
    }

    /// The classes that have all of `labels`, in the order of their vertices.
    pub(crate) fn classes_with<'a>(&'a self, labels: &'a [u32]) -> impl Iterator<Item = &'a Class> {
        let rarest = (labels.iter())
            .map(|&label| &self.classes_by_label[label as usize])
            .min_by_key(|classes| classes.len());
        let all = rarest.is_none().then_some(&self.classes);
        (rarest.into_iter().flatten())
            .map(|&class| &self.classes[class as usize])
            .filter(|class| labels.iter().all(|label| class.labels.contains(label)))
            .chain(all.into_iter().flatten())
    }

    pub(crate) fn vertex_count(&self, label: u32) -> usize {
        (self.classes_with(&[label]))
            .map(|class| class.vertices.len())
            .sum()
    }
}
