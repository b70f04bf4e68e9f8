//! Interprets a table's header: whether the rows are vertices or edges, and which columns hold ids,
//! labels, sources, targets and edge types. Those are the *roles*, and other columns are
//! properties.

use foldhash::HashSet;

use super::column_heading::{ColumnContent, ColumnHeading, ColumnRole, normalise_name};
use crate::read::error::quoted;
use crate::read::options::ColumnNames;

/// The usual column names for each role, normalised, in order of preference.
const ID: &[&str] = &["id", "nodeid", "vertexid"];
const EDGE_ID: &[&str] = &["id", "edgeid"];
const LABELS: &[&str] = &["labels", "label"];
const SOURCE: &[&str] = &[
    "source",
    "src",
    "from",
    "sourceid",
    "srcid",
    "fromid",
    "startid",
    "fromnodeid",
];
const TARGET: &[&str] = &[
    "target",
    "dst",
    "to",
    "targetid",
    "dstid",
    "toid",
    "endid",
    "tonodeid",
    "dest",
    "destination",
];
const TYPE: &[&str] = &[
    "type",
    "edgetype",
    "label",
    "relation",
    "relationship",
    "predicate",
];

/// Pairs of names for an edge's source and target that could also be properties of a vertex. They
/// count as endpoints only in a table without an id column.
const AMBIGUOUS_ENDPOINTS: [(&str, &str); 4] = [
    ("head", "tail"),
    ("subject", "object"),
    ("node1", "node2"),
    ("start", "end"),
];

/// Whether a column with this name could be taken for a role instead of a property.
pub(crate) fn is_reserved(name: &str) -> bool {
    let normalised = normalise_name(name);
    [ID, EDGE_ID, LABELS, SOURCE, TARGET, TYPE]
        .iter()
        .any(|names| names.contains(&&*normalised))
}

/// Whether a table holds vertices or edges, with the index of each column that has a role.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum TableKind {
    Vertices {
        id: usize,
        labels: Vec<usize>,
    },
    Edges {
        source: usize,
        target: usize,
        edge_type: Option<usize>,
        id: Option<usize>,
        /// Gephi's `Type` column, which says `Directed` or `Undirected`.
        direction: Option<usize>,
    },
}

/// The parsed header row of a vertex table or an edge table.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct TableHeader {
    pub(super) headings: Vec<ColumnHeading>,
    pub(super) kind: TableKind,
}

impl TableHeader {
    /// Parses a row as a header. `None` unless it names a vertex's id, or an edge's source and
    /// target.
    pub(super) fn parse<'a>(
        cells: impl Iterator<Item = &'a str>,
        names: &ColumnNames,
    ) -> Option<Self> {
        let mut headings: Vec<ColumnHeading> = cells.map(ColumnHeading::parse).collect();
        while headings.pop_if(|last| last.is_blank()).is_some() {}
        let finder = RoleFinder {
            headings: &headings,
            names,
        };
        let kind = finder.edges().or_else(|| finder.vertices())?;
        let mut header = Self { headings, kind };
        header.name_vertices_as_gephi_does(names);
        Some(header)
    }

    /// In Gephi's vertex tables, `Label` is a caption, so it becomes the property `name`. Only the
    /// capitals tell Gephi's `Id,Label` from an ordinary `id,label`.
    fn name_vertices_as_gephi_does(&mut self, names: &ColumnNames) {
        let TableKind::Vertices { id, labels } = &mut self.kind else {
            return;
        };
        let label = self
            .headings
            .iter()
            .position(|heading| heading.name == "Label");
        let is_named = self
            .headings
            .iter()
            .any(|heading| heading.normalised_name == "name");
        let is_flagged = names
            .labels
            .iter()
            .any(|name| normalise_name(name) == "label");
        if let Some(label) = label
            && self.headings[*id].name == "Id"
            && !is_named
            && !is_flagged
        {
            labels.retain(|&column| column != label);
            self.headings[label] = ColumnHeading::parse("name:string");
        }
    }

    /// Treats the type column as the edges' direction, and `Label` as their `name`, as in Gephi's
    /// edge tables.
    pub(super) fn take_type_for_direction(&mut self) {
        let TableKind::Edges {
            edge_type,
            direction,
            ..
        } = &mut self.kind
        else {
            return;
        };
        *direction = edge_type.take();
        let find =
            |name| (self.headings.iter()).position(|heading| heading.normalised_name == name);
        if let (Some(label), None) = (find("label"), find("name")) {
            self.headings[label] = ColumnHeading::parse("name:string");
        }
    }

    /// The indexes of the columns that are properties. Neo4j's `name:ID` is both the id and a
    /// property. Fails if two columns have the same name, or a marked role cannot be used.
    pub(super) fn property_columns(&self) -> Result<Vec<usize>, String> {
        let roles: HashSet<usize> = match &self.kind {
            TableKind::Vertices { id, labels } => (labels.iter().copied())
                .chain(
                    (self.headings[*id].marked_role.is_none()
                        || self.headings[*id].name.is_empty())
                    .then_some(*id),
                )
                .collect(),
            &TableKind::Edges {
                source,
                target,
                edge_type,
                id,
                direction,
            } => [Some(source), Some(target), edge_type, id, direction]
                .into_iter()
                .flatten()
                .collect(),
        };
        let role_headings: HashSet<_> = roles.iter().map(|&role| &self.headings[role]).collect();
        let mut seen = HashSet::default();
        let mut properties = Vec::new();
        for (column, heading) in self.headings.iter().enumerate() {
            if roles.contains(&column)
                || matches!(
                    heading.content,
                    ColumnContent::Ignored | ColumnContent::Undirected
                )
                || heading.is_blank()
            {
                continue;
            }
            if heading.name.is_empty() && heading.marked_role.is_some() {
                return Err(format!(
                    "column {} has a role that is taken, or that this kind of table lacks",
                    column + 1
                ));
            }
            if !seen.insert(&heading.name) || role_headings.contains(heading) {
                return Err(format!("two columns are named {}", quoted(&heading.name)));
            }
            properties.push(column);
        }
        Ok(properties)
    }
}

/// Finds the column for each role in a header. The user's flag counts first, then Neo4j's or
/// Gremlin's marker, then a usual name.
struct RoleFinder<'a> {
    headings: &'a [ColumnHeading],
    names: &'a ColumnNames,
}

impl RoleFinder<'_> {
    /// The columns that a marker such as `:ID` or `~id` gives this role.
    fn by_marker(&self, role: ColumnRole) -> impl Iterator<Item = usize> {
        (0..self.headings.len())
            .filter(move |&column| self.headings[column].marked_role == Some(role))
    }

    /// The column that a flag such as `--id-column` names for this role.
    fn by_flag(&self, role: ColumnRole) -> Option<usize> {
        let names = self.names.of(role);
        names.iter().find_map(|name| {
            self.headings
                .iter()
                .position(|heading| heading.is_named(name))
        })
    }

    /// The column with the first of these names that no flag or marker has claimed. In a header
    /// that uses Neo4j's or Gremlin's markers, a column that declares a type is always a property.
    fn by_usual_name(&self, usual_names: &[&str]) -> Option<usize> {
        let has_markers = self
            .headings
            .iter()
            .any(|heading| heading.marked_role.is_some());
        let is_free = |heading: &ColumnHeading| match heading.content {
            ColumnContent::Ignored | ColumnContent::Undirected => false,
            ColumnContent::Typed(_) => !has_markers,
            ColumnContent::Untyped | ColumnContent::Any => heading.marked_role.is_none(),
        };
        let is_flagged =
            |heading: &ColumnHeading| self.names.all().any(|(_, name)| heading.is_named(name));
        usual_names.iter().find_map(|&normalised| {
            (self.headings.iter()).position(|heading| {
                heading.normalised_name == normalised && is_free(heading) && !is_flagged(heading)
            })
        })
    }

    fn by_flag_or_marker(&self, role: ColumnRole) -> Option<usize> {
        self.by_flag(role).or_else(|| self.by_marker(role).next())
    }

    fn find(&self, role: ColumnRole, usual_names: &[&str]) -> Option<usize> {
        self.by_flag_or_marker(role)
            .or_else(|| self.by_usual_name(usual_names))
    }

    /// The source and target columns, if this is an edge table.
    fn endpoints(&self) -> Option<(usize, usize)> {
        let has_id = self.find(ColumnRole::Id, ID).is_some();
        // A vertex may have `from` and `to` among its properties.
        let is_vertices = self.by_marker(ColumnRole::Id).next().is_some()
            || has_id && self.find(ColumnRole::Labels, &["labels"]).is_some();
        if is_vertices && self.by_flag_or_marker(ColumnRole::Source).is_none() {
            return None;
        }
        let usual = self
            .find(ColumnRole::Source, SOURCE)
            .zip(self.find(ColumnRole::Target, TARGET));
        let ambiguous = |&(source, target)| {
            self.by_usual_name(&[source])
                .zip(self.by_usual_name(&[target]))
        };
        usual.or_else(|| {
            AMBIGUOUS_ENDPOINTS
                .iter()
                .find_map(ambiguous)
                .filter(|_| !has_id)
        })
    }

    fn edges(&self) -> Option<TableKind> {
        let (source, target) = self.endpoints()?;
        let id_names = if self.headings[source].marked_role.is_some() {
            &[]
        } else {
            EDGE_ID
        };
        Some(TableKind::Edges {
            source,
            target,
            edge_type: (self.by_flag_or_marker(ColumnRole::Type))
                .or_else(|| self.by_marker(ColumnRole::Labels).next())
                .or_else(|| self.by_usual_name(TYPE)),
            id: self.find(ColumnRole::Id, id_names),
            direction: None,
        })
    }

    fn vertices(&self) -> Option<TableKind> {
        let id = self.find(ColumnRole::Id, ID)?;
        let mut labels: Vec<usize> = self.by_marker(ColumnRole::Labels).collect();
        labels.extend(self.by_flag(ColumnRole::Labels));
        if labels.is_empty() {
            labels.extend(self.by_usual_name(LABELS));
        }
        Some(TableKind::Vertices { id, labels })
    }
}

impl ColumnNames {
    fn of(&self, role: ColumnRole) -> &[String] {
        match role {
            ColumnRole::Id => &self.id,
            ColumnRole::Labels => &self.labels,
            ColumnRole::Source => &self.source,
            ColumnRole::Target => &self.target,
            ColumnRole::Type => &self.edge_type,
        }
    }

    /// Every name, with the flag that gives it.
    pub(super) fn all(&self) -> impl Iterator<Item = (&'static str, &String)> {
        [
            ("--id-column", &self.id),
            ("--labels-column", &self.labels),
            ("--source-column", &self.source),
            ("--target-column", &self.target),
            ("--type-column", &self.edge_type),
        ]
        .into_iter()
        .flat_map(|(flag, names)| names.iter().map(move |name| (flag, name)))
    }
}
