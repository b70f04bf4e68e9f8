//! Serde helpers that read and write single settings.

use std::fmt::Display;
use std::num::NonZeroU64;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serializer, de};

/// What is shown in place of a secret.
pub(super) const MASK: &str = "********";

/// Deserialises a setting by parsing its text. Asked for an integer directly, the `config` crate
/// would round 2.5 instead of refusing it.
pub(super) fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    from: D,
) -> Result<T, D::Error> {
    let text = String::deserialize(from)?;
    text.parse()
        .map_err(|error| de::Error::custom(format!("{text:?}: {error}")))
}

/// Deserialises a whole number above 0.
pub(super) fn positive<'de, D: Deserializer<'de>, T: TryFrom<u64>>(from: D) -> Result<T, D::Error> {
    let text = String::deserialize(from)?;
    let number = text
        .parse::<NonZeroU64>()
        .ok()
        .and_then(|number| number.get().try_into().ok());
    number.ok_or_else(|| de::Error::custom(format!("{text:?} is not a whole number above 0")))
}

/// Deserialises a list of names, or one string of names separated by commas, since an environment
/// variable cannot hold a list.
pub(super) fn names<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<String>, D::Error> {
    /// The two ways to write a list.
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a list of names")]
    enum NameList {
        List(Vec<String>),
        Text(String),
    }
    Ok(match NameList::deserialize(from)? {
        NameList::List(names) => names,
        NameList::Text(text) => (text.split(',').map(str::trim))
            .filter(|name| !name.is_empty())
            .map(str::to_owned)
            .collect(),
    })
}

/// Serialises a setting as its `Display` text.
pub(super) fn shown<S: Serializer>(value: &impl Display, to: S) -> Result<S::Ok, S::Error> {
    to.collect_str(value)
}
