//! The templates of a fuzzy workload, and places in the graph that fit them.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;
use seine_engine::{Graph, Side, VertexId};

use super::ATTEMPTS;

/// Random neighbours tried for one pattern vertex before the whole instance is begun again.
const PROBES: usize = 24;

/// The shape of a sampled fuzzy pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Every vertex is joined to the first.
    Star,
    /// Each vertex is joined to the one before it.
    Path,
    /// Each vertex is joined to any earlier one.
    Tree,
    /// A path whose last vertex is also joined to its first.
    Cycle,
}

impl Layout {
    pub(super) const ALL: [Self; 4] = [Self::Star, Self::Path, Self::Tree, Self::Cycle];

    /// The shape's name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Star => "star",
            Self::Path => "path",
            Self::Tree => "tree",
            Self::Cycle => "cycle",
        }
    }
}

/// What a query says of one of its vertices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Name,
    Label,
    Wildcard,
}

#[derive(Clone, Debug)]
pub(super) struct Slot<'a> {
    pub(super) role: Role,
    /// The label that the vertex has in every instance.
    pub(super) label: Option<&'a str>,
    /// The earlier slot that this one is joined to. The first slot's means nothing.
    parent: usize,
}

/// An edge of the graph, between two slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Joint<'a> {
    pub(super) earlier: usize,
    pub(super) later: usize,
    /// As seen from the earlier slot.
    pub(super) side: Side,
    pub(super) edge_type: Option<&'a str>,
}

/// A vertex for each slot, and the edges that join them.
#[derive(Clone, Debug, Default)]
pub(super) struct Instance<'a> {
    pub(super) vertices: Vec<VertexId>,
    pub(super) joints: Vec<Joint<'a>>,
}

#[derive(Clone, Debug)]
pub(super) struct Template<'a> {
    pub(super) layout: Layout,
    pub(super) slots: Vec<Slot<'a>>,
    /// The vertices that fit the first slot.
    roots: Vec<VertexId>,
    /// The place that the template was taken from.
    origin: Instance<'a>,
}

impl<'a> Template<'a> {
    /// A template taken from a random place, with the labels there that are among `frequent`.
    pub(super) fn sample(
        graph: &'a Graph,
        (layout, size): (Layout, usize),
        frequent: &[&str],
        random: &mut Pcg64,
    ) -> Option<Self> {
        if layout == Layout::Cycle && size < 3 {
            return None;
        }
        let slot = |position: usize| Slot {
            role: Role::Wildcard,
            label: None,
            parent: match layout {
                Layout::Star => 0,
                Layout::Path | Layout::Cycle => position.saturating_sub(1),
                Layout::Tree => random.random_range(0..position.max(1)),
            },
        };
        let mut template = Self {
            layout,
            slots: (0..size).map(slot).collect(),
            roots: graph.vertices().collect(),
            origin: Instance::default(),
        };
        template.origin = template.search(graph, random)?;
        while (template.slots.iter()).all(|slot| slot.role == Role::Wildcard) {
            for (slot, &vertex) in template.slots.iter_mut().zip(&template.origin.vertices) {
                let labels = graph.labels(vertex);
                let labels: Vec<&str> = labels.filter(|label| frequent.contains(label)).collect();
                let label = labels.choose(random).copied();
                (slot.role, slot.label) = match random.random_range(0..100) {
                    0..25 => (Role::Wildcard, None),
                    25..65 if label.is_some() => (Role::Label, label),
                    _ => (Role::Name, label),
                };
            }
        }
        let first = template.slots[0].clone();
        template.roots.retain(|&vertex| first.fits(graph, vertex));
        Some(template)
    }

    /// A random place that fits; the template's origin if chance finds none.
    pub(super) fn instance(&self, graph: &'a Graph, random: &mut Pcg64) -> Instance<'a> {
        (self.search(graph, random)).unwrap_or_else(|| self.origin.clone())
    }

    fn search(&self, graph: &'a Graph, random: &mut Pcg64) -> Option<Instance<'a>> {
        (0..ATTEMPTS).find_map(|_| self.grow(graph, random))
    }

    fn grow(&self, graph: &'a Graph, random: &mut Pcg64) -> Option<Instance<'a>> {
        let root = *self.roots.choose(random)?;
        let mut instance = Instance {
            vertices: vec![root],
            joints: Vec::new(),
        };
        for (later, slot) in self.slots.iter().enumerate().skip(1) {
            let closes = self.layout == Layout::Cycle && later + 1 == self.slots.len();
            let parent = instance.vertices[slot.parent];
            let joint = |earlier, (side, edge_type)| Joint {
                earlier,
                later,
                side,
                edge_type,
            };
            let (vertex, edge, closing) = (0..PROBES).find_map(|_| {
                let (vertex, edge) = random_neighbour(graph, parent, random)?;
                if instance.vertices.contains(&vertex) || !slot.fits(graph, vertex) {
                    return None;
                }
                if closes {
                    return Some((vertex, edge, Some(any_edge(graph, root, vertex)?)));
                }
                Some((vertex, edge, None))
            })?;
            instance.vertices.push(vertex);
            instance.joints.push(joint(slot.parent, edge));
            instance.joints.extend(closing.map(|edge| joint(0, edge)));
        }
        Some(instance)
    }
}

impl Slot<'_> {
    fn fits(&self, graph: &Graph, vertex: VertexId) -> bool {
        (self.label).is_none_or(|label| graph.labels(vertex).any(|own| own == label))
    }
}

/// The side of a vertex that an edge is on, and the edge's type.
type SideAndType<'a> = (Side, Option<&'a str>);

/// The far end of a random edge at `vertex`, with the edge's side and type.
fn random_neighbour<'a>(
    graph: &'a Graph,
    vertex: VertexId,
    random: &mut Pcg64,
) -> Option<(VertexId, SideAndType<'a>)> {
    let position = random.random_range(0..graph.degree(vertex).max(1));
    let (neighbour, side, edge_type) = graph.neighbour_at(vertex, position)?;
    Some((neighbour, (side, edge_type)))
}

fn any_edge(graph: &Graph, from: VertexId, to: VertexId) -> Option<SideAndType<'_>> {
    let first = |source, target, side| {
        let edge = graph.edges_between(source, target).next()?;
        Some((side, graph.edge_type(edge)))
    };
    first(from, to, Side::Outgoing).or_else(|| first(to, from, Side::Incoming))
}
