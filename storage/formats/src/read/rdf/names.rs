//! Shortens the IRIs in labels, edge types and property keys, so that a pattern can say `[:knows]`.
//!
//! Turtle's prefixes play no part, so that the same triples give the same graph in any syntax.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use seine_engine::NameKind;

use crate::read::import::GraphImport;

/// How many of the names that could not be shortened fully are listed in the warning.
const NAMES_SHOWN: usize = 6;

/// Renames each IRI to its local name if no other has that, else to its qualified name if no other
/// has that. Otherwise the IRI stays whole.
pub(super) fn shorten(is_iri: impl Fn(&str) -> bool, import: &mut GraphImport<'_>) {
    let mut shared = Vec::new();
    for kind in [NameKind::Label, NameKind::EdgeType, NameKind::VertexKey] {
        let mut taken: HashSet<String> = import.builder.names(kind).map(str::to_owned).collect();
        let mut left: Vec<String> = taken.iter().filter(|name| is_iri(name)).cloned().collect();
        let mut names = assign_unique_names(&mut left, &mut taken, local_name);
        let qualified = assign_unique_names(&mut left, &mut taken, qualified_name);
        shared.extend(qualified.values().cloned().chain(left));
        names.extend(qualified);
        import.builder.rename(kind, |iri| names.get(iri).cloned());
    }
    if !shared.is_empty() {
        shared.sort();
        let more = if shared.len() > NAMES_SHOWN {
            ", …"
        } else {
            ""
        };
        shared.truncate(NAMES_SHOWN);
        let names = shared.join(", ");
        import.warn(format!(
            "IRIs without a local name of their own keep a longer one: {names}{more}"
        ));
    }
}

/// Gives each IRI the name that `propose` makes for it, if that is neither in `taken` nor proposed
/// for another. Those IRIs are removed from `iris`, and returned with their names.
fn assign_unique_names(
    iris: &mut Vec<String>,
    taken: &mut HashSet<String>,
    propose: fn(&str) -> Option<String>,
) -> BTreeMap<String, String> {
    let mut claims: HashMap<String, usize> = HashMap::default();
    for name in iris.iter().filter_map(|iri| propose(iri)) {
        *claims.entry(name).or_default() += 1;
    }
    let mut names = BTreeMap::new();
    iris.retain(|iri| {
        let name = propose(iri).filter(|name| claims[name] == 1 && taken.insert(name.clone()));
        name.map(|name| names.insert(iri.clone(), name)).is_none()
    });
    names
}

/// Splits an IRI into its namespace and its local name.
fn split_iri(iri: &str) -> Option<(&str, &str)> {
    let iri = iri.trim_end_matches(['#', '/']);
    (iri.rsplit_once(['#', '/']).or_else(|| iri.rsplit_once(':')))
        .filter(|(_, local)| !local.is_empty())
}

/// `knows` for `http://xmlns.com/foaf/0.1/knows`.
fn local_name(iri: &str) -> Option<String> {
    split_iri(iri).map(|(_, local)| local.to_owned())
}

/// The local name after the last distinctive word of the namespace: `foaf_knows` for
/// `http://xmlns.com/foaf/0.1/knows`.
fn qualified_name(iri: &str) -> Option<String> {
    let (namespace, local) = split_iri(iri)?;
    let is_telling = |word: &&str| {
        word.starts_with(char::is_alphabetic) && !["org", "com", "net", "ns"].contains(word)
    };
    let word = namespace
        .rsplit(|character: char| !character.is_alphanumeric())
        .find(is_telling)?;
    Some(format!("{word}_{local}"))
}
