//! What the `<data>` of nodes and of edges mean.

use foldhash::{HashMap, HashSet};
use seine_engine::ValueRef;

use crate::escape;
use crate::read::error::{ReadError, quoted};
use crate::read::import::{ElementHandle, GraphImport};
use crate::read::lines::trim;
use crate::read::type_inference::{self, DecimalMarkHint, UntypedColumn};
use crate::read::values::DeclaredType;

const DATA_TAG_BYTES: usize = r#"<data key="k"></data>"#.len();

/// The text of one `<data>`.
#[derive(Clone)]
pub(super) struct GraphMlData {
    pub(super) key: usize,
    pub(super) text: String,
    pub(super) is_escaped: bool,
}

struct GraphMlKey {
    name: String,
    declared_type: Option<DeclaredType>,
    untyped: UntypedColumn,
}

/// The keys of either nodes or edges.
pub(super) struct GraphMlKeys {
    keys: Vec<GraphMlKey>,
    by_id: HashMap<String, usize>,
    defaults: Vec<GraphMlData>,
    /// About how much longer the file would be with the defaults written out.
    pub(super) default_bytes: u64,
    /// The names that a key for labels or for the type may have, the most telling first.
    role_names: [&'static str; 3],
    /// The place in `role_names` of the best such key, and its number.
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

    pub(super) fn declare(&mut self, id: &str, name: &str, kind: Option<DeclaredType>) -> usize {
        let key = self.keys.len();
        self.keys.push(GraphMlKey {
            name: name.to_owned(),
            declared_type: kind,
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

    pub(super) fn set_default(&mut self, datum: GraphMlData) {
        self.defaults.push(datum);
    }

    /// A key that was never declared is named by its id.
    pub(super) fn find_or_declare(&mut self, id: &str, kind: Option<DeclaredType>) -> usize {
        let known = self.by_id.get(id).copied();
        known.unwrap_or_else(|| self.declare(id, id, kind))
    }

    /// Adds the defaults that `data` lack, and checks every declared type.
    pub(super) fn add_defaults_and_check(
        &mut self,
        data: &mut Vec<GraphMlData>,
    ) -> Result<(), String> {
        if !self.defaults.is_empty() {
            let mut given: HashSet<usize> = data.iter().map(|datum| datum.key).collect();
            for default in &self.defaults {
                self.default_bytes += (DATA_TAG_BYTES + default.text.len()) as u64;
                data.extend(given.insert(default.key).then(|| default.clone()));
            }
        }
        for datum in data {
            let key = &self.keys[datum.key];
            if let Some(Err(cause)) = key.declared_type.map(|kind| kind.parse(&datum.text, None)) {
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
        data.iter().rfind(|datum| datum.key == key)
    }

    /// TinkerPop joins labels with `::`, Neo4j writes `:A:B`, and others use `;`.
    pub(super) fn for_each_label(&self, data: &[GraphMlData], add: impl FnMut(&str)) {
        let Some(datum) = self.role_data(data) else {
            return;
        };
        if datum.is_escaped {
            escape::for_each_label(&datum.text, add);
            return;
        }
        let text = trim(&datum.text);
        let separator = if text.starts_with(':') { ":" } else { "::" };
        let labels = text
            .split(separator)
            .flat_map(|part| part.split(';'))
            .map(trim);
        labels.filter(|label| !label.is_empty()).for_each(add);
    }

    pub(super) fn edge_type(&self, data: &[GraphMlData]) -> Option<String> {
        let datum = self.role_data(data)?;
        if datum.is_escaped {
            return Some(escape::unescape_name(&datum.text).into_owned());
        }
        Some(trim(&datum.text).to_owned()).filter(|name| !name.is_empty())
    }

    /// `label` and `type` are properties too: the tools that write them give them no meaning.
    pub(super) fn set_properties(
        &mut self,
        element: ElementHandle,
        data: &[GraphMlData],
        draft: &mut GraphImport<'_>,
    ) {
        let only_role = (self.role)
            .filter(|&(rank, _)| !["label", "type"].contains(&self.role_names[rank]))
            .map(|(_, key)| key);
        for datum in data.iter().filter(|datum| Some(datum.key) != only_role) {
            let (key, text) = (&mut self.keys[datum.key], &datum.text);
            match key.declared_type {
                _ if datum.is_escaped => draft.set_property(
                    element,
                    &key.name,
                    ValueRef::Text(&escape::unescape_name(text)),
                ),
                Some(kind) => {
                    if let Ok(Some(value)) = kind.parse(text, None) {
                        draft.set_property(element, &key.name, value);
                    }
                }
                None if trim(text).is_empty() => {}
                None => key.untyped.push(element, trim(text), draft),
            }
        }
    }

    pub(super) fn finish(self, draft: &mut GraphImport<'_>) -> Result<(), ReadError> {
        let columns = self.keys.into_iter().map(|key| key.untyped);
        type_inference::infer_and_set_properties(columns.collect(), DecimalMarkHint::Point, draft)
    }
}
