//! What a header makes of a table: vertices or edges, and the role of each column.

use foldhash::HashSet;

use super::heading::{Content, Heading, Role, spelling};
use crate::read::ColumnNames;
use crate::read::error::quoted;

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
const WEAK_ENDS: [(&str, &str); 4] = [
    ("head", "tail"),
    ("subject", "object"),
    ("node1", "node2"),
    ("start", "end"),
];

/// Whether a header with this name could be taken for a role.
pub(crate) fn is_reserved(name: &str) -> bool {
    let spelling = spelling(name);
    [ID, EDGE_ID, LABELS, SOURCE, TARGET, TYPE]
        .iter()
        .any(|names| names.contains(&&*spelling))
}

/// The columns that are not properties.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Shape {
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
pub(super) struct Header {
    pub(super) headings: Vec<Heading>,
    pub(super) shape: Shape,
}

impl Header {
    /// `None` unless the cells name a vertex's id or an edge's ends.
    pub(super) fn parse<'a>(
        cells: impl Iterator<Item = &'a str>,
        names: &ColumnNames,
    ) -> Option<Self> {
        let mut headings: Vec<Heading> = cells.map(Heading::parse).collect();
        while headings.pop_if(|last| last.is_blank()).is_some() {}
        let finder = Finder {
            headings: &headings,
            names,
        };
        let shape = finder.edges().or_else(|| finder.vertices())?;
        let mut header = Self { headings, shape };
        header.name_vertices_as_gephi_does(names);
        Some(header)
    }

    /// Gephi's `Id,Label` is told from `id,label` by its capitals.
    fn name_vertices_as_gephi_does(&mut self, names: &ColumnNames) {
        let Shape::Vertices { id, labels } = &mut self.shape else {
            return;
        };
        let label = self
            .headings
            .iter()
            .position(|heading| heading.name == "Label");
        let is_named = self
            .headings
            .iter()
            .any(|heading| heading.spelling == "name");
        let is_flagged = names.labels.iter().any(|name| spelling(name) == "label");
        if let Some(label) = label
            && self.headings[*id].name == "Id"
            && !is_named
            && !is_flagged
        {
            labels.retain(|&column| column != label);
            self.headings[label] = Heading::parse("name:string");
        }
    }

    /// Takes the type column for the direction, as it is in Gephi's edge tables.
    pub(super) fn take_type_for_direction(&mut self) {
        let Shape::Edges {
            edge_type,
            direction,
            ..
        } = &mut self.shape
        else {
            return;
        };
        *direction = edge_type.take();
        let find = |name| (self.headings.iter()).position(|heading| heading.spelling == name);
        if let (Some(label), None) = (find("label"), find("name")) {
            self.headings[label] = Heading::parse("name:string");
        }
    }

    /// The columns that are properties. Neo4j's `name:ID` is both the id and a property.
    pub(super) fn properties(&self) -> Result<Vec<usize>, String> {
        let roles: HashSet<usize> = match &self.shape {
            Shape::Vertices { id, labels } => (labels.iter().copied())
                .chain(
                    (self.headings[*id].marked.is_none() || self.headings[*id].name.is_empty())
                        .then_some(*id),
                )
                .collect(),
            &Shape::Edges {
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
                || matches!(heading.content, Content::Ignored | Content::Undirected)
                || heading.is_blank()
            {
                continue;
            }
            if heading.name.is_empty() && heading.marked.is_some() {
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

struct Finder<'a> {
    headings: &'a [Heading],
    names: &'a ColumnNames,
}

impl Finder<'_> {
    fn marked(&self, role: Role) -> impl Iterator<Item = usize> {
        (0..self.headings.len()).filter(move |&column| self.headings[column].marked == Some(role))
    }

    fn flagged(&self, role: Role) -> Option<usize> {
        let names = self.names.of(role);
        names.iter().find_map(|name| {
            self.headings
                .iter()
                .position(|heading| heading.is_named(name))
        })
    }

    /// Beside Neo4j's or Gremlin's markers, a column that declares a type is a property.
    fn spelled(&self, spellings: &[&str]) -> Option<usize> {
        let has_markers = self.headings.iter().any(|heading| heading.marked.is_some());
        let is_free = |heading: &Heading| match heading.content {
            Content::Ignored | Content::Undirected => false,
            Content::Typed(_) => !has_markers,
            Content::Untyped | Content::Any => heading.marked.is_none(),
        };
        let is_flagged =
            |heading: &Heading| self.names.all().any(|(_, name)| heading.is_named(name));
        spellings.iter().find_map(|&spelling| {
            (self.headings.iter()).position(|heading| {
                heading.spelling == spelling && is_free(heading) && !is_flagged(heading)
            })
        })
    }

    fn stated(&self, role: Role) -> Option<usize> {
        self.flagged(role).or_else(|| self.marked(role).next())
    }

    fn find(&self, role: Role, spellings: &[&str]) -> Option<usize> {
        self.stated(role).or_else(|| self.spelled(spellings))
    }

    fn ends(&self) -> Option<(usize, usize)> {
        let has_id = self.find(Role::Id, ID).is_some();
        // A vertex may have `from` and `to` among its properties.
        let is_vertices = self.marked(Role::Id).next().is_some()
            || has_id && self.find(Role::Labels, &["labels"]).is_some();
        if is_vertices && self.stated(Role::Source).is_none() {
            return None;
        }
        let usual = self
            .find(Role::Source, SOURCE)
            .zip(self.find(Role::Target, TARGET));
        let weak = |&(source, target)| self.spelled(&[source]).zip(self.spelled(&[target]));
        usual.or_else(|| WEAK_ENDS.iter().find_map(weak).filter(|_| !has_id))
    }

    fn edges(&self) -> Option<Shape> {
        let (source, target) = self.ends()?;
        let id_spellings = if self.headings[source].marked.is_some() {
            &[]
        } else {
            EDGE_ID
        };
        Some(Shape::Edges {
            source,
            target,
            edge_type: (self.stated(Role::Type))
                .or_else(|| self.marked(Role::Labels).next())
                .or_else(|| self.spelled(TYPE)),
            id: self.find(Role::Id, id_spellings),
            direction: None,
        })
    }

    fn vertices(&self) -> Option<Shape> {
        let id = self.find(Role::Id, ID)?;
        let mut labels: Vec<usize> = self.marked(Role::Labels).collect();
        labels.extend(self.flagged(Role::Labels));
        if labels.is_empty() {
            labels.extend(self.spelled(LABELS));
        }
        Some(Shape::Vertices { id, labels })
    }
}

impl ColumnNames {
    fn of(&self, role: Role) -> &[String] {
        match role {
            Role::Id => &self.id,
            Role::Labels => &self.labels,
            Role::Source => &self.source,
            Role::Target => &self.target,
            Role::Type => &self.edge_type,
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
