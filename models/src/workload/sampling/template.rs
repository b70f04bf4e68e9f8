//! The templates of a fuzzy workload, and the random search for subgraphs that fit them.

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

/// What the fuzzy term of a query vertex describes: its name, its label, or nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum VertexTermKind {
    Name,
    Label,
    Wildcard,
}

/// One query vertex of a [`QueryTemplate`].
#[derive(Clone, Debug)]
pub(super) struct TemplateVertex<'a> {
    pub(super) term_kind: VertexTermKind,
    /// The label that the vertex has in every instance.
    pub(super) label: Option<&'a str>,
    /// The earlier template vertex that this one is joined to. The first has none, and ignores
    /// this.
    parent: usize,
}

/// A data edge of a [`TemplateInstance`], with its ends given as positions in the template.
#[derive(Clone, Copy, Debug)]
pub(super) struct InstanceEdge<'a> {
    pub(super) earlier: usize,
    pub(super) later: usize,
    /// Whether it leaves or enters the earlier vertex.
    pub(super) side: AdjacencySide,
    pub(super) edge_type: Option<&'a str>,
}

/// A subgraph that fits a template: a data vertex for each template vertex, and the edges that join
/// them.
#[derive(Clone, Debug, Default)]
pub(super) struct TemplateInstance<'a> {
    pub(super) vertices: Vec<VertexId>,
    pub(super) edges: Vec<InstanceEdge<'a>>,
}

/// A shape with labels on some of its vertices, from which many similar queries are drawn.
#[derive(Clone, Debug)]
pub(super) struct QueryTemplate<'a> {
    pub(super) shape: TemplateShape,
    pub(super) vertices: Vec<TemplateVertex<'a>>,
    /// The data vertices that fit the first template vertex.
    roots: Vec<VertexId>,
    /// The subgraph that the template was taken from.
    origin: TemplateInstance<'a>,
}

impl<'a> QueryTemplate<'a> {
    /// Takes a template from a random subgraph of this shape and size, keeping those of its labels
    /// that are `frequent`. `None` if no such subgraph is found.
    pub(super) fn sample(
        graph: &'a Graph,
        (shape, size): (TemplateShape, usize),
        frequent: &[&str],
        random: &mut Pcg64,
    ) -> Option<Self> {
        if shape == TemplateShape::Cycle && size < 3 {
            return None;
        }
        let template_vertex = |position: usize| TemplateVertex {
            term_kind: VertexTermKind::Wildcard,
            label: None,
            parent: match shape {
                TemplateShape::Star => 0,
                TemplateShape::Path | TemplateShape::Cycle => position.saturating_sub(1),
                TemplateShape::Tree => random.random_range(0..position.max(1)),
            },
        };
        let mut template = Self {
            shape,
            vertices: (0..size).map(template_vertex).collect(),
            roots: graph.vertices().collect(),
            origin: TemplateInstance::default(),
        };
        template.origin = template.find_instance(graph, random)?;
        while (template.vertices.iter())
            .all(|template_vertex| template_vertex.term_kind == VertexTermKind::Wildcard)
        {
            for (template_vertex, &vertex) in
                template.vertices.iter_mut().zip(&template.origin.vertices)
            {
                let labels = graph.labels(vertex);
                let labels: Vec<&str> = labels.filter(|label| frequent.contains(label)).collect();
                let label = labels.choose(random).copied();
                (template_vertex.term_kind, template_vertex.label) =
                    match random.random_range(0..100) {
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

    /// A random subgraph that fits, or the template's origin if the random search finds none.
    pub(super) fn instance(&self, graph: &'a Graph, random: &mut Pcg64) -> TemplateInstance<'a> {
        (self.find_instance(graph, random)).unwrap_or_else(|| self.origin.clone())
    }

    fn find_instance(&self, graph: &'a Graph, random: &mut Pcg64) -> Option<TemplateInstance<'a>> {
        (0..ATTEMPTS).find_map(|_| self.grow(graph, random))
    }

    /// One attempt at an instance: from a random root, it adds a random neighbour for each template
    /// vertex, and never backtracks.
    fn grow(&self, graph: &'a Graph, random: &mut Pcg64) -> Option<TemplateInstance<'a>> {
        let root = *self.roots.choose(random)?;
        let mut instance = TemplateInstance {
            vertices: vec![root],
            edges: Vec::new(),
        };
        for (later, template_vertex) in self.vertices.iter().enumerate().skip(1) {
            let closes = self.shape == TemplateShape::Cycle && later + 1 == self.vertices.len();
            let parent = instance.vertices[template_vertex.parent];
            let instance_edge = |earlier, (side, edge_type)| InstanceEdge {
                earlier,
                later,
                side,
                edge_type,
            };
            let (vertex, edge, closing) = (0..PROBES).find_map(|_| {
                let (vertex, edge) = random_neighbour(graph, parent, random)?;
                if instance.vertices.contains(&vertex) || !template_vertex.fits(graph, vertex) {
                    return None;
                }
                if closes {
                    return Some((vertex, edge, Some(any_edge(graph, root, vertex)?)));
                }
                Some((vertex, edge, None))
            })?;
            instance.vertices.push(vertex);
            instance
                .edges
                .push(instance_edge(template_vertex.parent, edge));
            instance
                .edges
                .extend(closing.map(|edge| instance_edge(0, edge)));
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
