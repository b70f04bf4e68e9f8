//! The templates of a fuzzy workload, and places in the graph that fit them.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;
use seine_engine::{AdjacencySide, Graph, VertexId};

use super::ATTEMPTS;

/// Random neighbours tried for one pattern vertex before the whole instance is begun again.
const PROBES: usize = 24;

/// The shape of a sampled fuzzy pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TemplateShape {
    /// Every vertex is joined to the first.
    Star,
    /// Each vertex is joined to the one before it.
    Path,
    /// Each vertex is joined to any earlier one.
    Tree,
    /// A path whose last vertex is also joined to its first.
    Cycle,
}

impl TemplateShape {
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
pub(super) enum VertexTermKind {
    Name,
    Label,
    Wildcard,
}

#[derive(Clone, Debug)]
pub(super) struct TemplateVertex<'a> {
    pub(super) term_kind: VertexTermKind,
    /// The label that the vertex has in every instance.
    pub(super) label: Option<&'a str>,
    /// The earlier slot that this one is joined to. The first slot's means nothing.
    parent: usize,
}

/// An edge of the graph, between two slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct InstanceEdge<'a> {
    pub(super) earlier: usize,
    pub(super) later: usize,
    /// As seen from the earlier slot.
    pub(super) side: AdjacencySide,
    pub(super) edge_type: Option<&'a str>,
}

/// A vertex for each slot, and the edges that join them.
#[derive(Clone, Debug, Default)]
pub(super) struct TemplateInstance<'a> {
    pub(super) vertices: Vec<VertexId>,
    pub(super) edges: Vec<InstanceEdge<'a>>,
}

#[derive(Clone, Debug)]
pub(super) struct QueryTemplate<'a> {
    pub(super) shape: TemplateShape,
    pub(super) vertices: Vec<TemplateVertex<'a>>,
    /// The vertices that fit the first slot.
    roots: Vec<VertexId>,
    /// The place that the template was taken from.
    origin: TemplateInstance<'a>,
}

impl<'a> QueryTemplate<'a> {
    /// A template taken from a random place, with the labels there that are among `frequent`.
    pub(super) fn sample(
        graph: &'a Graph,
        (layout, size): (TemplateShape, usize),
        frequent: &[&str],
        random: &mut Pcg64,
    ) -> Option<Self> {
        if layout == TemplateShape::Cycle && size < 3 {
            return None;
        }
        let slot = |position: usize| TemplateVertex {
            term_kind: VertexTermKind::Wildcard,
            label: None,
            parent: match layout {
                TemplateShape::Star => 0,
                TemplateShape::Path | TemplateShape::Cycle => position.saturating_sub(1),
                TemplateShape::Tree => random.random_range(0..position.max(1)),
            },
        };
        let mut template = Self {
            shape: layout,
            vertices: (0..size).map(slot).collect(),
            roots: graph.vertices().collect(),
            origin: TemplateInstance::default(),
        };
        template.origin = template.find_instance(graph, random)?;
        while (template.vertices.iter()).all(|slot| slot.term_kind == VertexTermKind::Wildcard) {
            for (slot, &vertex) in template.vertices.iter_mut().zip(&template.origin.vertices) {
                let labels = graph.labels(vertex);
                let labels: Vec<&str> = labels.filter(|label| frequent.contains(label)).collect();
                let label = labels.choose(random).copied();
                (slot.term_kind, slot.label) = match random.random_range(0..100) {
                    0..25 => (VertexTermKind::Wildcard, None),
                    25..65 if label.is_some() => (VertexTermKind::Label, label),
                    _ => (VertexTermKind::Name, label),
                };
            }
        }
        let first = template.vertices[0].clone();
        template.roots.retain(|&vertex| first.fits(graph, vertex));
        Some(template)
    }

    /// A random place that fits; the template's origin if chance finds none.
    pub(super) fn instance(&self, graph: &'a Graph, random: &mut Pcg64) -> TemplateInstance<'a> {
        (self.find_instance(graph, random)).unwrap_or_else(|| self.origin.clone())
    }

    fn find_instance(&self, graph: &'a Graph, random: &mut Pcg64) -> Option<TemplateInstance<'a>> {
        (0..ATTEMPTS).find_map(|_| self.grow(graph, random))
    }

    fn grow(&self, graph: &'a Graph, random: &mut Pcg64) -> Option<TemplateInstance<'a>> {
        let root = *self.roots.choose(random)?;
        let mut instance = TemplateInstance {
            vertices: vec![root],
            edges: Vec::new(),
        };
        for (later, slot) in self.vertices.iter().enumerate().skip(1) {
            let closes = self.shape == TemplateShape::Cycle && later + 1 == self.vertices.len();
            let parent = instance.vertices[slot.parent];
            let joint = |earlier, (side, edge_type)| InstanceEdge {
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
            instance.edges.push(joint(slot.parent, edge));
            instance.edges.extend(closing.map(|edge| joint(0, edge)));
        }
        Some(instance)
    }
}

impl TemplateVertex<'_> {
    fn fits(&self, graph: &Graph, vertex: VertexId) -> bool {
        (self.label).is_none_or(|label| graph.labels(vertex).any(|own| own == label))
    }
}

/// The side of a vertex that an edge is on, and the edge's type.
type SideAndType<'a> = (AdjacencySide, Option<&'a str>);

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
    first(from, to, AdjacencySide::Outgoing).or_else(|| first(to, from, AdjacencySide::Incoming))
}
