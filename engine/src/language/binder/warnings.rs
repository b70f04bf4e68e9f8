//! Warnings about names that a graph lacks, each offering the nearest that it has.

use crate::graph::NameDictionary;
use crate::graph::quoting::quoted;

const MAX_WARNINGS: usize = 16;
/// Names are compared by this many of their first characters.
const COMPARED_LENGTH: usize = 64;
/// Pairs of characters that one query may compare: some milliseconds' worth.
const MAX_WORK: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum MissingNameKind {
    Label,
    EdgeType,
    VertexKey,
    EdgeKey,
}

#[derive(Default)]
pub(super) struct BindWarnings {
    reported: Vec<(MissingNameKind, String)>,
    messages: Vec<String>,
    is_truncated: bool,
    suggester: NameSuggester,
}

impl BindWarnings {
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

/// Finds near names within a budget of work, since a graph may have millions.
#[derive(Default)]
pub(super) struct NameSuggester {
    work: usize,
}

impl NameSuggester {
    /// By edits, ignoring case. Once the budget is spent, the nearest of those seen.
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

fn comparison_key(name: &str) -> impl Iterator<Item = char> {
    (name.chars().flat_map(char::to_lowercase)).take(COMPARED_LENGTH)
}
