//! Parses one cell of a table's header, such as `age:int`, Neo4j's `:ID(Person)` or Gremlin's
//! `~from`.

use crate::read::lines::trim;
use crate::read::values::DeclaredType;

/// What a table's column holds if it is not a property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ColumnRole {
    Id,
    Labels,
    Source,
    Target,
    Type,
}

/// How the cells of a table's column are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ColumnContent {
    /// No type is declared, so one is inferred from the cells.
    Untyped,
    /// The heading declares a type, as in `age:int`.
    Typed(DeclaredType),
    /// `:any`: each cell is a JSON value, or else plain text.
    Any,
    /// `:IGNORE`, or a type without a name: the column is left out.
    Ignored,
    /// `:UNDIRECTED`: the heading says that the graph is undirected, and the cells are not read.
    Undirected,
}

/// One cell of a table's header: the column's name, and the type or role that it declares.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ColumnHeading {
    pub(super) name: String,
    /// The name as [`normalise_name`] gives it. It is empty for a name that is written as a JSON
    /// string, which can therefore never be taken for a role.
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
        let marked_role = Some(match cell.to_ascii_lowercase().as_str() {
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
            marked_role,
            ..Self::named("", ColumnContent::Untyped)
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.name.is_empty() && self.marked_role.is_none() && self.content == ColumnContent::Untyped
    }

    /// Whether `name`, as given to a flag such as `--id-column`, means this column.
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

    /// Parses `name:suffix` or `name:suffix(argument)`, either of which may end in Neo4j's
    /// `{options}`. `None` if the suffix is not a known role or type.
    fn with_suffix(cell: &str) -> Option<Self> {
        let (cell, _) = split_enclosed(cell, '{', '}');
        let (cell, argument) = split_enclosed(cell, '(', ')');
        let (name, suffix) = cell.rsplit_once(':')?;
        let (name, suffix) = (trim(name), trim(suffix).to_ascii_lowercase());
        // After a name, `label` and `type` in lower case are part of it, as in `dc:type` and
        // `rdfs:label`. They mark a role if they have a capital or stand alone, as in `:type`.
        let is_marker = name.is_empty() || !cell.ends_with(&suffix);
        let (marked_role, content) = match suffix.as_str() {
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
        } else if name.is_empty() && marked_role.is_none() {
            heading.content = ColumnContent::Ignored;
        }
        heading.marked_role = marked_role;
        heading.id_space = marked_role.and(argument).map(str::to_owned);
        Some(heading)
    }
}

/// A column's name in lower case and without white space, `_` and `-`, for comparing names.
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
