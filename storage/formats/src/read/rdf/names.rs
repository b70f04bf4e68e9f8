//! Short names for the IRIs of labels, types and keys.
//!
//! Turtle's prefixes play no part, so that the same triples give the same graph in any syntax.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use seine_engine::NameKind;

use crate::read::import::GraphImport;

/// How many names that kept a qualifier are shown.
const NAMES_SHOWN: usize = 6;

/// Gives each IRI the first of its local name, its qualified name and itself that no other has.
pub(super) fn shorten(is_iri: impl Fn(&str) -> bool, draft: &mut GraphImport<'_>) {
    let mut shared = Vec::new();
    for kind in [NameKind::Label, NameKind::EdgeType, NameKind::VertexKey] {
        let mut taken: HashSet<String> = draft.builder.names(kind).map(str::to_owned).collect();
        let mut left: Vec<String> = taken.iter().filter(|name| is_iri(name)).cloned().collect();
        let mut names = assign_unique_names(&mut left, &mut taken, local_name);
        let qualified = assign_unique_names(&mut left, &mut taken, qualified_name);
        shared.extend(qualified.values().cloned().chain(left));
        names.extend(qualified);
        draft.builder.rename(kind, |iri| names.get(iri).cloned());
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
        draft.warn(format!(
            "IRIs without a local name of their own keep a longer one: {names}{more}"
        ));
    }
}

/// Takes out of `iris` those whose proposed name is free and proposed for no other.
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

/// The namespace and the local name.
fn split_iri(iri: &str) -> Option<(&str, &str)> {
    let iri = iri.trim_end_matches(['#', '/']);
    (iri.rsplit_once(['#', '/']).or_else(|| iri.rsplit_once(':')))
        .filter(|(_, local)| !local.is_empty())
}

/// `knows` for `http://xmlns.com/foaf/0.1/knows`.
fn local_name(iri: &str) -> Option<String> {
    split_iri(iri).map(|(_, local)| local.to_owned())
}

/// `foaf_knows`: the last word of the namespace that says something, then the local name.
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
