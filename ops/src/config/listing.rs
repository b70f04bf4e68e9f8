//! Lists the configuration as keys and values, for `seine config show` and to find what a reload
//! changes.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::Config;
use super::values::MASK;

/// A Kafka client property with one of these words in its name may hold a secret, and is masked.
const SECRET_WORDS: [&str; 6] = ["password", "secret", "passphrase", "pem", "config", "token"];

impl Config {
    /// Every setting as TOML, with secrets masked.
    pub fn show(&self) -> String {
        let mut shown = self.printable();
        if let Some(token) = &mut shown.http.token {
            *token = MASK.into();
        }
        for (name, value) in shown.kafka.iter_mut().flat_map(|kafka| &mut kafka.client) {
            let name = name.to_lowercase();
            if SECRET_WORDS.iter().any(|word| name.contains(word)) {
                *value = MASK.into();
            }
        }
        toml::to_string(&shown).expect("settings are plain values")
    }

    /// The keys, such as `query.limit`, whose values differ.
    pub(super) fn differences(&self, other: &Self) -> BTreeSet<String> {
        let (ours, theirs) = (self.values(), other.values());
        (ours.keys().chain(theirs.keys()))
            .filter(|key| ours.get(*key) != theirs.get(*key))
            .cloned()
            .collect()
    }

    /// The value of every setting, by its dotted key.
    fn values(&self) -> BTreeMap<String, String> {
        let mut values = BTreeMap::new();
        let tree = serde_json::to_value(self.printable()).expect("settings are plain values");
        flatten("", tree, &mut values);
        values
    }

    /// A copy that can always be serialised, which a store path that is not UTF-8 cannot be.
    fn printable(&self) -> Self {
        let mut copy = self.clone();
        copy.store.path = self.store.path.display().to_string().into();
        copy
    }
}

fn flatten(key: &str, value: Value, values: &mut BTreeMap<String, String>) {
    match value {
        Value::Object(table) => {
            let dot = if key.is_empty() { "" } else { "." };
            for (name, value) in table {
                flatten(&format!("{key}{dot}{name}"), value, values);
            }
        }
        Value::Null => {}
        value => drop(values.insert(key.to_owned(), value.to_string())),
    }
}
