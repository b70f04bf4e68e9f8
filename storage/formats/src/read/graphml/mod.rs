//! GraphML. Nested graphs are flattened; ports and drawing instructions are ignored.

mod keys;
mod xml;

use std::io::BufRead;

use foldhash::HashSet;
use seine_engine::{Direction, VertexHandle};

use super::draft::{Draft, Element};
use super::error::{ReadError, quoted};
use super::expansion;
use super::lines::trim;
use super::values::Kind;
use keys::{Datum, Keys};
use xml::{Tag, Token, Tokens};

const DEEPEST_NESTING: usize = 1000;

/// An open element.
enum Frame {
    Root,
    /// With its default direction.
    Graph(Option<Direction>),
    /// With its number among the keys of nodes and of edges.
    Key([Option<usize>; 2]),
    Default(String),
    Item(Item),
    /// `<data>` or `<desc>`. It is dropped if it turns out to hold markup.
    Data(Datum),
    /// Inside a `<data>` that holds markup, where only yEd's captions matter.
    Drawing,
    Caption(String),
    Ignored,
}

/// A node or an edge, which is added when it closes.
struct Item {
    tag: Tag,
    line: u64,
    data: Vec<Datum>,
    caption: Option<String>,
}

impl Item {
    fn is_edge(&self) -> bool {
        self.tag.name == "edge"
    }
}

struct Reader {
    open: Vec<Frame>,
    /// Of nodes, then of edges.
    keys: [Keys; 2],
    listed: HashSet<VertexHandle>,
    /// The default direction of the outermost graph, once it has been seen.
    graph: Option<Option<Direction>>,
    has_edges: bool,
}

pub(super) fn read(input: impl BufRead, draft: &mut Draft<'_>) -> Result<(), ReadError> {
    let mut reader = Reader {
        open: Vec::new(),
        keys: [Keys::of_nodes(), Keys::of_edges()],
        listed: HashSet::default(),
        graph: None,
        has_edges: false,
    };
    let mut tokens = Tokens::new(input);
    while let Some((token, line)) = tokens.next()? {
        draft.line = line;
        match token {
            Token::Open(tag) => {
                let frame = reader.enter(tag, draft)?;
                reader.open.push(frame);
            }
            Token::Text(piece) => {
                if let Some(
                    Frame::Data(Datum { text, .. }) | Frame::Default(text) | Frame::Caption(text),
                ) = reader.open.last_mut()
                {
                    text.push_str(&piece);
                }
            }
            Token::Close => {
                reader.leave(draft)?;
                let defaults = reader.keys.iter().map(|keys| keys.default_bytes).sum();
                expansion::check(tokens.bytes_read(), defaults, "writing out its defaults")
                    .map_err(|limit| ReadError::at(line, limit))?;
            }
        }
    }
    if !reader.open.is_empty() {
        return Err(ReadError::at(draft.line, "the file ends before </graphml>"));
    }
    match reader.graph {
        None => return Err(ReadError::new("the file holds no <graph>")),
        Some(Some(direction)) if !reader.has_edges => draft.state(direction)?,
        Some(_) => {}
    }
    reader
        .keys
        .into_iter()
        .try_for_each(|keys| keys.finish(draft))
}

impl Reader {
    fn enter(&mut self, tag: Tag, draft: &mut Draft<'_>) -> Result<Frame, ReadError> {
        let refuse = |cause: &str| Err(ReadError::at(draft.line, cause));
        if self.open.len() == DEEPEST_NESTING {
            return refuse("elements are nested more than 1,000 deep");
        }
        Ok(match (self.open.last_mut(), tag.name.as_str()) {
            (None, "graphml") => Frame::Root,
            (None, name) => {
                return refuse(&format!(
                    "the root element is {}, not `graphml`",
                    quoted(name)
                ));
            }
            (Some(Frame::Root | Frame::Graph(_)), "key") => Frame::Key(self.declare(&tag)),
            (Some(Frame::Key(_)), "default") => Frame::Default(String::new()),
            (Some(Frame::Root), "graph") if self.graph.is_some() => {
                return refuse("a second graph starts here, and a file holds one");
            }
            (Some(Frame::Root | Frame::Item(_)), "graph") => {
                let direction = direction(&tag, "edgedefault", ["directed", "undirected"]);
                let direction = direction.map_err(|cause| ReadError::at(draft.line, cause))?;
                Frame::Graph(direction.or(*self.graph.get_or_insert(direction)))
            }
            (Some(Frame::Graph(_)), "node" | "edge") => Frame::Item(Item {
                tag,
                line: draft.line,
                data: Vec::new(),
                caption: None,
            }),
            (Some(Frame::Root | Frame::Item(_)), "node" | "edge")
            | (Some(Frame::Graph(_)), "graph") => {
                return refuse(&format!("<{}> cannot stand here", tag.name));
            }
            (Some(Frame::Graph(_)), "hyperedge") => {
                draft.bad_line("hyperedges are not supported")?;
                Frame::Ignored
            }
            (Some(Frame::Item(item)), name @ ("data" | "desc")) => {
                let keys = &mut self.keys[usize::from(item.is_edge())];
                let key = match tag.get("key") {
                    _ if name == "desc" => keys.find("desc", Some(Kind::Text)),
                    Some(id) => keys.find(&id, None),
                    None => {
                        return draft
                            .bad_line("<data> has no `key`")
                            .map(|()| Frame::Ignored);
                    }
                };
                Frame::Data(Datum {
                    key,
                    text: String::new(),
                    is_escaped: tag.is_escaped(),
                })
            }
            (Some(Frame::Drawing), "NodeLabel" | "EdgeLabel") => Frame::Caption(String::new()),
            (Some(frame @ (Frame::Data(_) | Frame::Drawing)), _) => {
                *frame = Frame::Drawing;
                Frame::Drawing
            }
            _ => Frame::Ignored,
        })
    }

    fn declare(&mut self, tag: &Tag) -> [Option<usize>; 2] {
        let Some(id) = tag.get("id") else {
            return [None; 2];
        };
        let name = tag.get("attr.name").unwrap_or_else(|| id.clone());
        let kind =
            (tag.get("attr.type")).map(|name| Kind::named(trim(&name)).unwrap_or(Kind::Text));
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

    fn leave(&mut self, draft: &mut Draft<'_>) -> Result<(), ReadError> {
        match (self.open.pop(), self.open.last_mut()) {
            (Some(Frame::Data(datum)), Some(Frame::Item(item))) => item.data.push(datum),
            (Some(Frame::Default(text)), Some(Frame::Key(numbers))) if !trim(&text).is_empty() => {
                for (keys, key) in self.keys.iter_mut().zip(*numbers) {
                    if let Some(key) = key {
                        keys.set_default(Datum {
                            key,
                            text: text.clone(),
                            is_escaped: false,
                        });
                    }
                }
            }
            (Some(Frame::Caption(text)), _) if !trim(&text).is_empty() => {
                let is_item = |frame: &&mut Frame| matches!(frame, Frame::Item(_));
                if let Some(Frame::Item(item)) = self.open.iter_mut().rfind(is_item) {
                    item.caption.get_or_insert_with(|| trim(&text).to_owned());
                }
            }
            (Some(Frame::Item(item)), Some(&mut Frame::Graph(default))) => {
                draft.line = item.line;
                match self.add(item, draft) {
                    Ok(Some(own)) => own
                        .or(default)
                        .map_or(Ok(()), |direction| draft.state(direction))?,
                    Ok(None) => {}
                    Err(cause) => draft.bad_line(cause)?,
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// For an edge, gives the direction that it states itself, if any.
    fn add(
        &mut self,
        mut item: Item,
        draft: &mut Draft<'_>,
    ) -> Result<Option<Option<Direction>>, String> {
        let keys = &mut self.keys[usize::from(item.is_edge())];
        keys.complete(&mut item.data)?;
        let (element, stated) = if item.is_edge() {
            let (source, target) = (item.tag.require("source")?, item.tag.require("target")?);
            let stated = direction(&item.tag, "directed", ["true", "false"])?;
            let (source, target) = (draft.vertex(&source)?, draft.vertex(&target)?);
            let edge = draft.edge(source, target, keys.edge_type(&item.data).as_deref())?;
            if let Some(id) = item.tag.get("id") {
                draft.builder.set_edge_id(edge, &id);
            }
            self.has_edges = true;
            (Element::Edge(edge), Some(stated))
        } else {
            let id = item.tag.require("id")?;
            let vertex = draft.vertex(&id)?;
            if !self.listed.insert(vertex) {
                return Err(format!("the node {} is listed twice", quoted(&id)));
            }
            keys.for_each_label(&item.data, |label| draft.builder.add_label(vertex, label));
            (Element::Vertex(vertex), None)
        };
        // First, so that a `name` among the data replaces it.
        if let Some(caption) = &item.caption {
            draft.set(element, "name", seine_engine::ValueRef::Text(caption));
        }
        keys.set_properties(element, &item.data, draft);
        Ok(stated)
    }
}

/// `words` are the attribute's values for directed and for undirected.
fn direction(tag: &Tag, attribute: &str, words: [&str; 2]) -> Result<Option<Direction>, String> {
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
