//! One cell of a header: the name of a column, and what it declares.

use crate::read::lines::trim;
use crate::read::values::DeclaredType;

/// What a column can be, other than a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ColumnRole {
    Id,
    Labels,
    Source,
    Target,
    Type,
}

/// How the cells of a column are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ColumnContent {
    Untyped,
    Typed(DeclaredType),
    /// A JSON value, or else plain text.
    Any,
    Ignored,
    /// Nothing: the heading alone says that the graph is undirected.
    Undirected,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ColumnHeading {
    pub(super) name: String,
    /// The name without case, spaces and punctuation; empty if it cannot name a role.
    pub(super) normalised_name: String,
    pub(super) content: ColumnContent,
    /// The role that Neo4j's or Gremlin's syntax gives it.
    pub(super) marked_role: Option<ColumnRole>,
    /// Neo4j's id space, as in `:ID(Person)`.
    pub(super) id_space: Option<String>,
}

impl ColumnHeading {
    pub(super) fn parse(cell: &str) -> Self {
        let cell = trim(cell);
        let marked = Some(match cell.to_ascii_lowercase().as_str() {
            "~id" => ColumnRole::Id,
            "~label" | "~labels" => ColumnRole::Labels,
            "~from" => ColumnRole::Source,
            "~to" => ColumnRole::Target,
            _ => {
                return Self::with_suffix(cell)
                    .unwrap_or_else(|| Self::named(cell, ColumnContent::Untyped));
            }
        });
        Self {
            marked_role: marked,
            ..Self::named("", ColumnContent::Untyped)
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.name.is_empty() && self.marked_role.is_none() && self.content == ColumnContent::Untyped
    }

    /// Whether a flag that gives `name` means this column.
    pub(super) fn is_named(&self, name: &str) -> bool {
        !self.normalised_name.is_empty()
            && self.normalised_name == Self::parse(name).normalised_name
    }

    fn named(name: &str, content: ColumnContent) -> Self {
        Self {
            name: name.to_owned(),
            normalised_name: normalise_name(name),
            content,
            marked_role: None,
            id_space: None,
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
            "id" => (
                Some(ColumnRole::Id),
                ColumnContent::Typed(DeclaredType::Text),
            ),
            "start_id" => (Some(ColumnRole::Source), ColumnContent::Untyped),
            "end_id" => (Some(ColumnRole::Target), ColumnContent::Untyped),
            "label" if is_marker => (Some(ColumnRole::Labels), ColumnContent::Untyped),
            "type" if is_marker => (Some(ColumnRole::Type), ColumnContent::Untyped),
            "ignore" => (None, ColumnContent::Ignored),
            "undirected" if name.is_empty() => {
                return Some(Self::named("", ColumnContent::Undirected));
            }
            "any" => (None, ColumnContent::Any),
            other => (None, ColumnContent::Typed(DeclaredType::named(other)?)),
        };
        let mut heading = Self::named(name, content);
        if let Ok(name) = serde_json::from_str(name) {
            (heading.name, heading.normalised_name) = (name, String::new());
        } else if name.is_empty() && marked.is_none() {
            heading.content = ColumnContent::Ignored;
        }
        heading.marked_role = marked;
        heading.id_space = marked.and(argument).map(str::to_owned);
        Some(heading)
    }
}

pub(super) fn normalise_name(name: &str) -> String {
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
