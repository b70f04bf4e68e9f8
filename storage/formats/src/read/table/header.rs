//! What a header makes of a table: vertices or edges, and the role of each column.

use foldhash::HashSet;

use super::heading::{ColumnContent, ColumnHeading, ColumnRole, normalise_name};
use crate::read::error::quoted;
use crate::read::options::ColumnNames;

/// The usual spellings of each role, the most telling first.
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

/// These name an edge's ends only in a table without ids, where they cannot be a vertex's properties.
const AMBIGUOUS_ENDPOINTS: [(&str, &str); 4] = [
    ("head", "tail"),
    ("subject", "object"),
    ("node1", "node2"),
    ("start", "end"),
];

/// Whether a header with this name could be taken for a role.
pub(crate) fn is_reserved(name: &str) -> bool {
    let spelling = normalise_name(name);
    [ID, EDGE_ID, LABELS, SOURCE, TARGET, TYPE]
        .iter()
        .any(|names| names.contains(&&*spelling))
}

/// The columns that are not properties.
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
        /// Gephi's `Type`.
        direction: Option<usize>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct TableHeader {
    pub(super) headings: Vec<ColumnHeading>,
    pub(super) kind: TableKind,
}

impl TableHeader {
    /// `None` unless the cells name a vertex's id or an edge's ends.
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
        let shape = finder.edges().or_else(|| finder.vertices())?;
        let mut header = Self {
            headings,
            kind: shape,
        };
        header.name_vertices_as_gephi_does(names);
        Some(header)
    }

    /// Gephi's `Id,Label` is told from `id,label` by its capitals.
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

    /// Takes the type column for the direction, as it is in Gephi's edge tables.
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

    /// The columns that are properties. Neo4j's `name:ID` is both the id and a property.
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

struct RoleFinder<'a> {
    headings: &'a [ColumnHeading],
    names: &'a ColumnNames,
}

impl RoleFinder<'_> {
    fn by_marker(&self, role: ColumnRole) -> impl Iterator<Item = usize> {
        (0..self.headings.len())
            .filter(move |&column| self.headings[column].marked_role == Some(role))
    }

    fn by_flag(&self, role: ColumnRole) -> Option<usize> {
        let names = self.names.of(role);
        names.iter().find_map(|name| {
            self.headings
                .iter()
                .position(|heading| heading.is_named(name))
        })
    }

    /// Beside Neo4j's or Gremlin's markers, a column that declares a type is a property.
    fn by_usual_name(&self, spellings: &[&str]) -> Option<usize> {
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
        spellings.iter().find_map(|&spelling| {
            (self.headings.iter()).position(|heading| {
                heading.normalised_name == spelling && is_free(heading) && !is_flagged(heading)
            })
        })
    }

    fn by_flag_or_marker(&self, role: ColumnRole) -> Option<usize> {
        self.by_flag(role).or_else(|| self.by_marker(role).next())
    }

    fn find(&self, role: ColumnRole, spellings: &[&str]) -> Option<usize> {
        self.by_flag_or_marker(role)
            .or_else(|| self.by_usual_name(spellings))
    }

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
        let weak = |&(source, target)| {
            self.by_usual_name(&[source])
                .zip(self.by_usual_name(&[target]))
        };
        usual.or_else(|| {
            AMBIGUOUS_ENDPOINTS
                .iter()
                .find_map(weak)
                .filter(|_| !has_id)
        })
    }

    fn edges(&self) -> Option<TableKind> {
        let (source, target) = self.endpoints()?;
        let id_spellings = if self.headings[source].marked_role.is_some() {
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
            id: self.find(ColumnRole::Id, id_spellings),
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
