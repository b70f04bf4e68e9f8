//! Warnings about labels, edge types and property keys that a graph lacks, each with a "did you
//! mean" suggestion.

use crate::graph::NameDictionary;
use crate::quoting::quoted;

/// The most missing names that are reported one by one.
const MAX_WARNINGS: usize = 16;
/// Names are compared by this many of their first characters.
const COMPARED_LENGTH: usize = 64;
/// How many pairs of characters one query may compare for suggestions: a few milliseconds' worth.
const MAX_WORK: usize = 2_000_000;

/// The kind of name that a warning is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MissingNameKind {
    Label,
    EdgeType,
    VertexKey,
    EdgeKey,
}

/// The warnings that binding one pattern has given so far.
#[derive(Default)]
pub(super) struct BindWarnings {
    reported: Vec<(MissingNameKind, String)>,
    messages: Vec<String>,
    /// Whether more than [`MAX_WARNINGS`] names were missing.
    is_truncated: bool,
    suggester: NameSuggester,
}

impl BindWarnings {
    /// Warns that `name` is not among the `known` names of its kind, unless that was said before.
    #[cold]
    pub(super) fn missing(&mut self, kind: MissingNameKind, name: &str, known: &NameDictionary) {
        if (self.reported.iter()).any(|earlier| earlier.0 == kind && earlier.1 == name) {
            return;
        }
        if self.reported.len() == MAX_WARNINGS {
            self.is_truncated = true;
            return;
        }
        self.reported.push((kind, name.to_owned()));
        let what = match kind {
            MissingNameKind::Label => "label",
            MissingNameKind::EdgeType => "edge type",
            MissingNameKind::VertexKey => "vertex property",
            MissingNameKind::EdgeKey => "edge property",
        };
        let advice = if kind == MissingNameKind::VertexKey && name == "id" {
            ": a vertex's id is written id(v)".to_owned()
        } else if kind == MissingNameKind::EdgeKey && name == "id" {
            ": an edge's id is written id(e)".to_owned()
        } else if let Some(nearest) = self.suggester.nearest(name, known.iter()) {
            format!(": did you mean {}?", quoted(nearest))
        } else if known.len() == 0 {
            ", nor any other".to_owned()
        } else {
            String::new()
        };
        let message = format!("the graph has no {what} {}{advice}", quoted(name));
        self.messages.push(message);
    }

    pub(super) fn into_messages(mut self) -> Vec<String> {
        if self.is_truncated {
            let message = "the graph lacks more of the pattern's names than are listed here";
            self.messages.push(message.to_owned());
        }
        self.messages
    }
}

/// Suggests the known name that is nearest to a misspelt one. Its work is limited, since a graph
/// may have millions of names.
#[derive(Default)]
pub(super) struct NameSuggester {
    work: usize,
}

impl NameSuggester {
    /// The nearest name by optimal string alignment distance, which counts a swap of two
    /// neighbouring characters as one edit. Case is ignored. If [`MAX_WORK`] runs out, this is the
    /// nearest of the names seen until then.
    pub(super) fn nearest<'a>(
        &mut self,
        name: &str,
        known: impl Iterator<Item = &'a str>,
    ) -> Option<&'a str> {
        let name: String = comparison_key(name).collect();
        let length = name.chars().count();
        let (mut nearest, mut least) = (None, usize::MAX);
        let mut other = String::new();
        for candidate in known {
            if self.work > MAX_WORK {
                break;
            }
            other.clear();
            other.extend(comparison_key(candidate));
            let other_length = other.chars().count();
            self.work += 1 + other_length;
            if length.abs_diff(other_length) < least {
                self.work += length * other_length;
                let distance = strsim::osa_distance(&name, &other);
                if distance < least {
                    (nearest, least) = (Some(candidate), distance);
                }
            }
        }
        nearest
    }
}

/// The part of a name that is compared, in lower case.
fn comparison_key(name: &str) -> impl Iterator<Item = char> {
    (name.chars().flat_map(char::to_lowercase)).take(COMPARED_LENGTH)
}
