//! GraphML's `<key>` declarations, which turn the `<data>` of a node or an edge into its labels,
//! its edge type and its properties.

use foldhash::{HashMap, HashSet};
use seine_engine::ValueRef;

use crate::escape;
use crate::read::error::{ReadError, quoted};
use crate::read::import::{ElementHandle, GraphImport};
use crate::read::lines::trim;
use crate::read::type_inference::{self, DecimalMarkHint, UntypedColumn};
use crate::read::values::DeclaredType;

/// The size of a `<data>` element without its text.
const DATA_TAG_BYTES: usize = r#"<data key="k"></data>"#.len();

/// The content of one `<data>` element.
#[derive(Clone)]
pub(super) struct GraphMlData {
    /// The index of its key in [`GraphMlKeys`].
    pub(super) key: usize,
    pub(super) text: String,
    /// Whether `text` is JSON, because XML could not hold it.
    pub(super) is_escaped: bool,
}

/// One `<key>`: the name and type of a property.
struct GraphMlKey {
    name: String,
    declared_type: Option<DeclaredType>,
    /// The values so far, if no type is declared.
    untyped: UntypedColumn,
}

/// The keys that a GraphML file declares for nodes, or those for edges.
pub(super) struct GraphMlKeys {
    keys: Vec<GraphMlKey>,
    by_id: HashMap<String, usize>,
    defaults: Vec<GraphMlData>,
    /// About how much longer the file would be with the defaults written out. The guard against
    /// decompression bombs checks it.
    pub(super) default_bytes: u64,
    /// The names that mark a key as holding the labels or the edge type, in order of preference.
    role_names: [&'static str; 3],
    /// The key that holds the labels or the edge type: the index of its name in `role_names`, and
    /// its index in `keys`.
    role: Option<(usize, usize)>,
}

impl GraphMlKeys {
    pub(super) fn of_nodes() -> Self {
        Self::new(["labelV", "labels", "label"])
    }

    pub(super) fn of_edges() -> Self {
        Self::new(["labelE", "type", "label"])
    }

    fn new(role_names: [&'static str; 3]) -> Self {
        Self {
            keys: Vec::new(),
            by_id: HashMap::default(),
            defaults: Vec::new(),
            default_bytes: 0,
            role_names,
            role: None,
        }
    }

    /// Adds a key, and returns its index.
    pub(super) fn declare(
        &mut self,
        id: &str,
        name: &str,
        declared_type: Option<DeclaredType>,
    ) -> usize {
        let key = self.keys.len();
        self.keys.push(GraphMlKey {
            name: name.to_owned(),
            declared_type,
            untyped: UntypedColumn::new(name),
        });
        self.by_id.insert(id.to_owned(), key);
        if let Some(rank) = self
            .role_names
            .iter()
            .position(|role| role.eq_ignore_ascii_case(name))
            && self.role.is_none_or(|(best, _)| rank < best)
        {
            self.role = Some((rank, key));
        }
        key
    }

    pub(super) fn set_default(&mut self, entry: GraphMlData) {
        self.defaults.push(entry);
    }

    /// The index of the key with this id. A key that the file never declared is added, with its id
    /// as its name.
    pub(super) fn find_or_declare(
        &mut self,
        id: &str,
        declared_type: Option<DeclaredType>,
    ) -> usize {
        let known = self.by_id.get(id).copied();
        known.unwrap_or_else(|| self.declare(id, id, declared_type))
    }

    /// Adds the default of each key that `data` lacks, and checks each value against its key's
    /// type.
    pub(super) fn add_defaults_and_check(
        &mut self,
        data: &mut Vec<GraphMlData>,
    ) -> Result<(), String> {
        if !self.defaults.is_empty() {
            let mut given: HashSet<usize> = data.iter().map(|entry| entry.key).collect();
            for default in &self.defaults {
                self.default_bytes += (DATA_TAG_BYTES + default.text.len()) as u64;
                data.extend(given.insert(default.key).then(|| default.clone()));
            }
        }
        for entry in data {
            let key = &self.keys[entry.key];
            if let Some(Err(cause)) = key
                .declared_type
                .map(|declared_type| declared_type.parse(&entry.text, None))
            {
                return Err(format!(
                    "{cause}, as the key {} requires",
                    quoted(&key.name)
                ));
            }
        }
        Ok(())
    }

    fn role_data<'a>(&self, data: &'a [GraphMlData]) -> Option<&'a GraphMlData> {
        let (_, key) = self.role?;
        data.iter().rfind(|entry| entry.key == key)
    }

    /// Calls `add` for each label of a node. TinkerPop joins labels with `::`, Neo4j writes `:A:B`,
    /// and other tools use `;`.
    pub(super) fn for_each_label(&self, data: &[GraphMlData], add: impl FnMut(&str)) {
        let Some(entry) = self.role_data(data) else {
            return;
        };
        if entry.is_escaped {
            escape::for_each_label(&entry.text, add);
            return;
        }
        let text = trim(&entry.text);
        let separator = if text.starts_with(':') { ":" } else { "::" };
        let labels = text
            .split(separator)
            .flat_map(|part| part.split(';'))
            .map(trim);
        labels.filter(|label| !label.is_empty()).for_each(add);
    }

    pub(super) fn edge_type(&self, data: &[GraphMlData]) -> Option<String> {
        let entry = self.role_data(data)?;
        if entry.is_escaped {
            return Some(escape::unescape_name(&entry.text).into_owned());
        }
        Some(trim(&entry.text).to_owned()).filter(|name| !name.is_empty())
    }

    /// Sets `data` as the properties of `element`. The key of the labels or the edge type is left
    /// out, unless its name is `label` or `type`: the tools that write those mean them as ordinary
    /// properties.
    pub(super) fn set_properties(
        &mut self,
        element: ElementHandle,
        data: &[GraphMlData],
        import: &mut GraphImport<'_>,
    ) {
        let only_role = (self.role)
            .filter(|&(rank, _)| !["label", "type"].contains(&self.role_names[rank]))
            .map(|(_, key)| key);
        for entry in data.iter().filter(|entry| Some(entry.key) != only_role) {
            let (key, text) = (&mut self.keys[entry.key], &entry.text);
            match key.declared_type {
                _ if entry.is_escaped => import.set_property(
                    element,
                    &key.name,
                    ValueRef::Text(&escape::unescape_name(text)),
                ),
                Some(declared_type) => {
                    if let Ok(Some(value)) = declared_type.parse(text, None) {
                        import.set_property(element, &key.name, value);
                    }
                }
                None if trim(text).is_empty() => {}
                None => key.untyped.push(element, trim(text), import),
            }
        }
    }

    /// Infers a type for each key that declares none, and sets its values in the graph.
    pub(super) fn finish(self, import: &mut GraphImport<'_>) -> Result<(), ReadError> {
        let columns = self.keys.into_iter().map(|key| key.untyped);
        type_inference::infer_and_set_properties(columns.collect(), DecimalMarkHint::Point, import)
    }
}
