//! One cell of a header: the name of a column, and what it declares.

use crate::read::lines::trim;
use crate::read::values::Kind;

/// What a column can be, other than a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Id,
    Labels,
    Source,
    Target,
    Type,
}

/// How the cells of a column are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Content {
    Untyped,
    Typed(Kind),
    /// A JSON value, or else plain text.
    Any,
    Ignored,
    /// Nothing: the heading alone says that the graph is undirected.
    Undirected,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Heading {
    pub(super) name: String,
    /// The name without case, spaces and punctuation; empty if it cannot name a role.
    pub(super) spelling: String,
    pub(super) content: Content,
    /// The role that Neo4j's or Gremlin's syntax gives it.
    pub(super) marked: Option<Role>,
    /// Neo4j's id space, as in `:ID(Person)`.
    pub(super) space: Option<String>,
}

impl Heading {
    pub(super) fn parse(cell: &str) -> Self {
        let cell = trim(cell);
        let marked = Some(match cell.to_ascii_lowercase().as_str() {
            "~id" => Role::Id,
            "~label" | "~labels" => Role::Labels,
            "~from" => Role::Source,
            "~to" => Role::Target,
            _ => {
                return Self::with_suffix(cell)
                    .unwrap_or_else(|| Self::named(cell, Content::Untyped));
            }
        });
        Self {
            marked,
            ..Self::named("", Content::Untyped)
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.name.is_empty() && self.marked.is_none() && self.content == Content::Untyped
    }

    /// Whether a flag that gives `name` means this column.
    pub(super) fn is_named(&self, name: &str) -> bool {
        !self.spelling.is_empty() && self.spelling == Self::parse(name).spelling
    }

    fn named(name: &str, content: Content) -> Self {
        Self {
            name: name.to_owned(),
            spelling: spelling(name),
            content,
            marked: None,
            space: None,
        }
    }

    /// `name:suffix`, `name:suffix(argument)` or either with Neo4j's `{options}`.
    fn with_suffix(cell: &str) -> Option<Self> {
        let (cell, _) = split_enclosed(cell, '{', '}');
        let (cell, argument) = split_enclosed(cell, '(', ')');
        let (name, suffix) = cell.rsplit_once(':')?;
        let (name, suffix) = (trim(name), trim(suffix).to_ascii_lowercase());
        // `dc:type` and `rdfs:label` are names; `name:ID` and `:type` are roles.
        let is_marker = name.is_empty() || !cell.ends_with(&suffix);
        let (marked, content) = match suffix.as_str() {
            "id" => (Some(Role::Id), Content::Typed(Kind::Text)),
            "start_id" => (Some(Role::Source), Content::Untyped),
            "end_id" => (Some(Role::Target), Content::Untyped),
            "label" if is_marker => (Some(Role::Labels), Content::Untyped),
            "type" if is_marker => (Some(Role::Type), Content::Untyped),
            "ignore" => (None, Content::Ignored),
            "undirected" if name.is_empty() => return Some(Self::named("", Content::Undirected)),
            "any" => (None, Content::Any),
            other => (None, Content::Typed(Kind::named(other)?)),
        };
        let mut heading = Self::named(name, content);
        if let Ok(name) = serde_json::from_str(name) {
            (heading.name, heading.spelling) = (name, String::new());
        } else if name.is_empty() && marked.is_none() {
            heading.content = Content::Ignored;
        }
        heading.marked = marked;
        heading.space = marked.and(argument).map(str::to_owned);
        Some(heading)
    }
}

pub(super) fn spelling(name: &str) -> String {
    (name.chars())
        .filter(|character| !character.is_whitespace() && !"_-".contains(*character))
        .flat_map(char::to_lowercase)
        .collect()
}

/// Splits `text(inner)` into `text` and `inner`.
fn split_enclosed(text: &str, open: char, close: char) -> (&str, Option<&str>) {
    (text.strip_suffix(close))
        .and_then(|rest| rest.rsplit_once(open))
        .map_or((text, None), |(before, inner)| (before, Some(inner)))
}
