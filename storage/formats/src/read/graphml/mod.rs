//! GraphML. Nested graphs are flattened; ports and drawing instructions are ignored.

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

/// An open element.
enum OpenXmlElement {
    Root,
    /// With its default direction.
    Graph(Option<Direction>),
    /// With its number among the keys of nodes and of edges.
    Key([Option<usize>; 2]),
    Default(String),
    NodeOrEdge(OpenNodeOrEdge),
    /// `<data>` or `<desc>`. It is dropped if it turns out to hold markup.
    Data(GraphMlData),
    /// Inside a `<data>` that holds markup, where only yEd's captions matter.
    Drawing,
    Caption(String),
    Ignored,
}

/// A node or an edge, which is added when it closes.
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

struct GraphMlReader {
    open: Vec<OpenXmlElement>,
    /// Of nodes, then of edges.
    keys: [GraphMlKeys; 2],
    listed: HashSet<VertexHandle>,
    /// The default direction of the outermost graph, once it has been seen.
    outer_graph: Option<Option<Direction>>,
    has_edges: bool,
}

pub(super) fn read(input: impl BufRead, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
    let mut reader = GraphMlReader {
        open: Vec::new(),
        keys: [GraphMlKeys::of_nodes(), GraphMlKeys::of_edges()],
        listed: HashSet::default(),
        outer_graph: None,
        has_edges: false,
    };
    let mut tokens = XmlTokeniser::new(input);
    while let Some((token, line)) = tokens.next()? {
        draft.line = line;
        match token {
            XmlToken::Open(tag) => {
                let frame = reader.open_element(tag, draft)?;
                reader.open.push(frame);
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
                reader.close_element(draft)?;
                let defaults = reader.keys.iter().map(|keys| keys.default_bytes).sum();
                expansion::check(tokens.bytes_read(), defaults, "writing out its defaults")
                    .map_err(|limit| ReadError::at(line, limit))?;
            }
        }
    }
    if !reader.open.is_empty() {
        return Err(ReadError::at(draft.line, "the file ends before </graphml>"));
    }
    match reader.outer_graph {
        None => return Err(ReadError::new("the file holds no <graph>")),
        Some(Some(direction)) if !reader.has_edges => draft.declare_direction(direction)?,
        Some(_) => {}
    }
    reader
        .keys
        .into_iter()
        .try_for_each(|keys| keys.finish(draft))
}

impl GraphMlReader {
    fn open_element(
        &mut self,
        tag: XmlTag,
        draft: &mut GraphImport<'_>,
    ) -> Result<OpenXmlElement, ReadError> {
        let refuse = |cause: &str| Err(ReadError::at(draft.line, cause));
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
                let direction = direction.map_err(|cause| ReadError::at(draft.line, cause))?;
                OpenXmlElement::Graph(direction.or(*self.outer_graph.get_or_insert(direction)))
            }
            (Some(OpenXmlElement::Graph(_)), "node" | "edge") => {
                OpenXmlElement::NodeOrEdge(OpenNodeOrEdge {
                    tag,
                    line: draft.line,
                    data: Vec::new(),
                    caption: None,
                })
            }
            (Some(OpenXmlElement::Root | OpenXmlElement::NodeOrEdge(_)), "node" | "edge")
            | (Some(OpenXmlElement::Graph(_)), "graph") => {
                return refuse(&format!("<{}> cannot stand here", tag.name));
            }
            (Some(OpenXmlElement::Graph(_)), "hyperedge") => {
                draft.reject_line("hyperedges are not supported")?;
                OpenXmlElement::Ignored
            }
            (Some(OpenXmlElement::NodeOrEdge(item)), name @ ("data" | "desc")) => {
                let keys = &mut self.keys[usize::from(item.is_edge())];
                let key = match tag.get("key") {
                    _ if name == "desc" => keys.find_or_declare("desc", Some(DeclaredType::Text)),
                    Some(id) => keys.find_or_declare(&id, None),
                    None => {
                        return draft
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
            (Some(frame @ (OpenXmlElement::Data(_) | OpenXmlElement::Drawing)), _) => {
                *frame = OpenXmlElement::Drawing;
                OpenXmlElement::Drawing
            }
            _ => OpenXmlElement::Ignored,
        })
    }

    fn declare_key(&mut self, tag: &XmlTag) -> [Option<usize>; 2] {
        let Some(id) = tag.get("id") else {
            return [None; 2];
        };
        let name = tag.get("attr.name").unwrap_or_else(|| id.clone());
        let kind = (tag.get("attr.type"))
            .map(|name| DeclaredType::named(trim(&name)).unwrap_or(DeclaredType::Text));
        let domain = tag.get("for").unwrap_or_else(|| "all".to_owned());
        // Gephi's captions, which it gives these ids and names.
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
            (domain == element || domain == "all").then(|| self.keys[side].declare(&id, name, kind))
        })
    }

    fn close_element(&mut self, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
        match (self.open.pop(), self.open.last_mut()) {
            (Some(OpenXmlElement::Data(datum)), Some(OpenXmlElement::NodeOrEdge(item))) => {
                item.data.push(datum)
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
                let is_item =
                    |frame: &&mut OpenXmlElement| matches!(frame, OpenXmlElement::NodeOrEdge(_));
                if let Some(OpenXmlElement::NodeOrEdge(item)) = self.open.iter_mut().rfind(is_item)
                {
                    item.caption.get_or_insert_with(|| trim(&text).to_owned());
                }
            }
            (Some(OpenXmlElement::NodeOrEdge(item)), Some(&mut OpenXmlElement::Graph(default))) => {
                draft.line = item.line;
                match self.add_node_or_edge(item, draft) {
                    Ok(Some(own)) => own
                        .or(default)
                        .map_or(Ok(()), |direction| draft.declare_direction(direction))?,
                    Ok(None) => {}
                    Err(cause) => draft.reject_line(cause)?,
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// For an edge, gives the direction that it states itself, if any.
    fn add_node_or_edge(
        &mut self,
        mut item: OpenNodeOrEdge,
        draft: &mut GraphImport<'_>,
    ) -> Result<Option<Option<Direction>>, String> {
        let keys = &mut self.keys[usize::from(item.is_edge())];
        keys.add_defaults_and_check(&mut item.data)?;
        let (element, stated) = if item.is_edge() {
            let (source, target) = (item.tag.require("source")?, item.tag.require("target")?);
            let stated = parse_direction(&item.tag, "directed", ["true", "false"])?;
            let (source, target) = (draft.vertex(&source)?, draft.vertex(&target)?);
            let edge = draft.edge(source, target, keys.edge_type(&item.data).as_deref())?;
            if let Some(id) = item.tag.get("id") {
                draft.builder.set_edge_id(edge, &id);
            }
            self.has_edges = true;
            (ElementHandle::Edge(edge), Some(stated))
        } else {
            let id = item.tag.require("id")?;
            let vertex = draft.vertex(&id)?;
            if !self.listed.insert(vertex) {
                return Err(format!("the node {} is listed twice", quoted(&id)));
            }
            keys.for_each_label(&item.data, |label| draft.builder.add_label(vertex, label));
            (ElementHandle::Vertex(vertex), None)
        };
        // First, so that a `name` among the data replaces it.
        if let Some(caption) = &item.caption {
            draft.set_property(element, "name", seine_engine::ValueRef::Text(caption));
        }
        keys.set_properties(element, &item.data, draft);
        Ok(stated)
    }
}

/// `words` are the attribute's values for directed and for undirected.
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
