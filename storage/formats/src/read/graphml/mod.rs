//! Reads GraphML, as a stream of tokens with a stack of the open elements.
//!
//! Nested graphs are flattened. Ports and drawing instructions are ignored.

mod keys;
mod xml;

use std::io::BufRead;

use foldhash::HashSet;
use seine_engine::{Direction, VertexHandle};

use super::error::{ReadError, quoted};
use super::expansion;
use super::import::{ElementHandle, GraphImport};
use super::lines::trim;
use super::values::DeclaredType;
use keys::{GraphMlData, GraphMlKeys};
use xml::{XmlTag, XmlToken, XmlTokeniser};

const MAX_DEPTH: usize = 1000;

/// An XML element whose end tag has not been reached, with what has been collected from it.
enum OpenXmlElement {
    /// `<graphml>`.
    Root,
    /// `<graph>`, with the default direction of its edges.
    Graph(Option<Direction>),
    /// `<key>`, with its index among the keys of nodes and among those of edges.
    Key([Option<usize>; 2]),
    /// A key's `<default>`, with its text.
    Default(String),
    NodeOrEdge(OpenNodeOrEdge),
    /// `<data>` or `<desc>`. It is dropped if it turns out to hold markup.
    Data(GraphMlData),
    /// Markup inside a `<data>`, such as yEd's shapes. Only their captions are read.
    Drawing,
    /// yEd's `<NodeLabel>` or `<EdgeLabel>`, whose text becomes the property `name`.
    Caption(String),
    Ignored,
}

/// A `<node>` or an `<edge>` that is being read. It is added to the graph at its end tag.
struct OpenNodeOrEdge {
    tag: XmlTag,
    line: u64,
    data: Vec<GraphMlData>,
    caption: Option<String>,
}

impl OpenNodeOrEdge {
    fn is_edge(&self) -> bool {
        self.tag.name == "edge"
    }
}

/// The state of reading one GraphML file.
struct GraphMlReader {
    /// The open elements, outermost first.
    open: Vec<OpenXmlElement>,
    /// The keys of nodes, then those of edges.
    keys: [GraphMlKeys; 2],
    /// The vertices that have had a `<node>`, to catch one that has two.
    listed: HashSet<VertexHandle>,
    /// The default direction of the outermost graph, once it has been seen.
    outer_graph: Option<Option<Direction>>,
    has_edges: bool,
}

/// Reads one file into `import`.
pub(super) fn read(input: impl BufRead, import: &mut GraphImport<'_>) -> Result<(), ReadError> {
    let mut reader = GraphMlReader {
        open: Vec::new(),
        keys: [GraphMlKeys::of_nodes(), GraphMlKeys::of_edges()],
        listed: HashSet::default(),
        outer_graph: None,
        has_edges: false,
    };
    let mut tokens = XmlTokeniser::new(input);
    while let Some((token, line)) = tokens.next()? {
        import.line = line;
        match token {
            XmlToken::Open(tag) => {
                let xml_element = reader.open_element(tag, import)?;
                reader.open.push(xml_element);
            }
            XmlToken::Text(piece) => {
                if let Some(
                    OpenXmlElement::Data(GraphMlData { text, .. })
                    | OpenXmlElement::Default(text)
                    | OpenXmlElement::Caption(text),
                ) = reader.open.last_mut()
                {
                    text.push_str(&piece);
                }
            }
            XmlToken::Close => {
                reader.close_element(import)?;
                let defaults = reader.keys.iter().map(|keys| keys.default_bytes).sum();
                expansion::check(tokens.bytes_read(), defaults, "writing out its defaults")
                    .map_err(|limit| ReadError::at(line, limit))?;
            }
        }
    }
    if !reader.open.is_empty() {
        return Err(ReadError::at(
            import.line,
            "the file ends before </graphml>",
        ));
    }
    match reader.outer_graph {
        None => return Err(ReadError::new("the file holds no <graph>")),
        Some(Some(direction)) if !reader.has_edges => import.declare_direction(direction)?,
        Some(_) => {}
    }
    reader
        .keys
        .into_iter()
        .try_for_each(|keys| keys.finish(import))
}

impl GraphMlReader {
    /// Decides what a start tag means, from its name and its parent.
    fn open_element(
        &mut self,
        tag: XmlTag,
        import: &mut GraphImport<'_>,
    ) -> Result<OpenXmlElement, ReadError> {
        let refuse = |cause: &str| Err(ReadError::at(import.line, cause));
        if self.open.len() == MAX_DEPTH {
            return refuse("elements are nested more than 1,000 deep");
        }
        Ok(match (self.open.last_mut(), tag.name.as_str()) {
            (None, "graphml") => OpenXmlElement::Root,
            (None, name) => {
                return refuse(&format!(
                    "the root element is {}, not `graphml`",
                    quoted(name)
                ));
            }
            (Some(OpenXmlElement::Root | OpenXmlElement::Graph(_)), "key") => {
                OpenXmlElement::Key(self.declare_key(&tag))
            }
            (Some(OpenXmlElement::Key(_)), "default") => OpenXmlElement::Default(String::new()),
            (Some(OpenXmlElement::Root), "graph") if self.outer_graph.is_some() => {
                return refuse("a second graph starts here, and a file holds one");
            }
            (Some(OpenXmlElement::Root | OpenXmlElement::NodeOrEdge(_)), "graph") => {
                let direction = parse_direction(&tag, "edgedefault", ["directed", "undirected"]);
                let direction = direction.map_err(|cause| ReadError::at(import.line, cause))?;
                OpenXmlElement::Graph(direction.or(*self.outer_graph.get_or_insert(direction)))
            }
            (Some(OpenXmlElement::Graph(_)), "node" | "edge") => {
                OpenXmlElement::NodeOrEdge(OpenNodeOrEdge {
                    tag,
                    line: import.line,
                    data: Vec::new(),
                    caption: None,
                })
            }
            (Some(OpenXmlElement::Root | OpenXmlElement::NodeOrEdge(_)), "node" | "edge")
            | (Some(OpenXmlElement::Graph(_)), "graph") => {
                return refuse(&format!("<{}> cannot stand here", tag.name));
            }
            (Some(OpenXmlElement::Graph(_)), "hyperedge") => {
                import.reject_line("hyperedges are not supported")?;
                OpenXmlElement::Ignored
            }
            (Some(OpenXmlElement::NodeOrEdge(node_or_edge)), name @ ("data" | "desc")) => {
                let keys = &mut self.keys[usize::from(node_or_edge.is_edge())];
                let key = match tag.get("key") {
                    _ if name == "desc" => keys.find_or_declare("desc", Some(DeclaredType::Text)),
                    Some(id) => keys.find_or_declare(&id, None),
                    None => {
                        return import
                            .reject_line("<data> has no `key`")
                            .map(|()| OpenXmlElement::Ignored);
                    }
                };
                OpenXmlElement::Data(GraphMlData {
                    key,
                    text: String::new(),
                    is_escaped: tag.is_escaped(),
                })
            }
            (Some(OpenXmlElement::Drawing), "NodeLabel" | "EdgeLabel") => {
                OpenXmlElement::Caption(String::new())
            }
            (Some(xml_element @ (OpenXmlElement::Data(_) | OpenXmlElement::Drawing)), _) => {
                *xml_element = OpenXmlElement::Drawing;
                OpenXmlElement::Drawing
            }
            _ => OpenXmlElement::Ignored,
        })
    }

    /// Declares a `<key>` for nodes, edges or both, and returns its index among the keys of each.
    fn declare_key(&mut self, tag: &XmlTag) -> [Option<usize>; 2] {
        let Some(id) = tag.get("id") else {
            return [None; 2];
        };
        let name = tag.get("attr.name").unwrap_or_else(|| id.clone());
        let declared_type = (tag.get("attr.type"))
            .map(|name| DeclaredType::named(trim(&name)).unwrap_or(DeclaredType::Text));
        let domain = tag.get("for").unwrap_or_else(|| "all".to_owned());
        // Gephi writes captions under keys with these ids and names. They become the property
        // `name`.
        let captions = [
            ("node", "label", "label"),
            ("edge", "edgelabel", "Edge Label"),
        ];
        std::array::from_fn(|side| {
            let (element, caption_id, caption_name) = captions[side];
            let name = if id == caption_id && name == caption_name {
                "name"
            } else {
                &name
            };
            (domain == element || domain == "all")
                .then(|| self.keys[side].declare(&id, name, declared_type))
        })
    }

    /// Handles an end tag: passes the element's content to its parent, or adds it to the graph.
    fn close_element(&mut self, import: &mut GraphImport<'_>) -> Result<(), ReadError> {
        match (self.open.pop(), self.open.last_mut()) {
            (Some(OpenXmlElement::Data(entry)), Some(OpenXmlElement::NodeOrEdge(node_or_edge))) => {
                node_or_edge.data.push(entry)
            }
            (Some(OpenXmlElement::Default(text)), Some(OpenXmlElement::Key(numbers)))
                if !trim(&text).is_empty() =>
            {
                for (keys, key) in self.keys.iter_mut().zip(*numbers) {
                    if let Some(key) = key {
                        keys.set_default(GraphMlData {
                            key,
                            text: text.clone(),
                            is_escaped: false,
                        });
                    }
                }
            }
            (Some(OpenXmlElement::Caption(text)), _) if !trim(&text).is_empty() => {
                let is_node_or_edge = |xml_element: &&mut OpenXmlElement| {
                    matches!(xml_element, OpenXmlElement::NodeOrEdge(_))
                };
                if let Some(OpenXmlElement::NodeOrEdge(node_or_edge)) =
                    self.open.iter_mut().rfind(is_node_or_edge)
                {
                    node_or_edge
                        .caption
                        .get_or_insert_with(|| trim(&text).to_owned());
                }
            }
            (
                Some(OpenXmlElement::NodeOrEdge(node_or_edge)),
                Some(&mut OpenXmlElement::Graph(default)),
            ) => {
                import.line = node_or_edge.line;
                match self.add_node_or_edge(node_or_edge, import) {
                    Ok(Some(own)) => own
                        .or(default)
                        .map_or(Ok(()), |direction| import.declare_direction(direction))?,
                    Ok(None) => {}
                    Err(cause) => import.reject_line(cause)?,
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Adds a node or an edge to the graph. Returns `None` for a node. For an edge, it returns
    /// `Some` of the direction in the edge's own `directed` attribute, if it has one.
    fn add_node_or_edge(
        &mut self,
        mut node_or_edge: OpenNodeOrEdge,
        import: &mut GraphImport<'_>,
    ) -> Result<Option<Option<Direction>>, String> {
        let keys = &mut self.keys[usize::from(node_or_edge.is_edge())];
        keys.add_defaults_and_check(&mut node_or_edge.data)?;
        let (element, stated) = if node_or_edge.is_edge() {
            let (source, target) = (
                node_or_edge.tag.require("source")?,
                node_or_edge.tag.require("target")?,
            );
            let stated = parse_direction(&node_or_edge.tag, "directed", ["true", "false"])?;
            let (source, target) = (import.vertex(&source)?, import.vertex(&target)?);
            let edge = import.edge(
                source,
                target,
                keys.edge_type(&node_or_edge.data).as_deref(),
            )?;
            if let Some(id) = node_or_edge.tag.get("id") {
                import.builder.set_edge_id(edge, &id);
            }
            self.has_edges = true;
            (ElementHandle::Edge(edge), Some(stated))
        } else {
            let id = node_or_edge.tag.require("id")?;
            let vertex = import.vertex(&id)?;
            if !self.listed.insert(vertex) {
                return Err(format!("the node {} is listed twice", quoted(&id)));
            }
            keys.for_each_label(&node_or_edge.data, |label| {
                import.builder.add_label(vertex, label)
            });
            (ElementHandle::Vertex(vertex), None)
        };
        // The caption is set first, so that a `name` among the data replaces it.
        if let Some(caption) = &node_or_edge.caption {
            import.set_property(element, "name", seine_engine::ValueRef::Text(caption));
        }
        keys.set_properties(element, &node_or_edge.data, import);
        Ok(stated)
    }
}

/// The direction that an attribute gives. `words` are its values for directed and for undirected.
fn parse_direction(
    tag: &XmlTag,
    attribute: &str,
    words: [&str; 2],
) -> Result<Option<Direction>, String> {
    let Some(value) = tag.get(attribute) else {
        return Ok(None);
    };
    let is = |word: &str, digit| trim(&value).eq_ignore_ascii_case(word) || value == digit;
    if is(words[0], "1") {
        Ok(Some(Direction::Directed))
    } else if is(words[1], "0") {
        Ok(Some(Direction::Undirected))
    } else {
        Err(format!(
            "`{attribute}` is {}, not `{}` or `{}`",
            quoted(&value),
            words[0],
            words[1]
        ))
    }
}
