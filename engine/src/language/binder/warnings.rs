//! Warnings about names that a graph lacks, each offering the nearest that it has.

use crate::graph::Names;
use crate::language::quoted;

const MAX_WARNINGS: usize = 16;
/// Names are compared by this many of their first characters.
const COMPARED_LENGTH: usize = 64;
/// Pairs of characters that one query may compare: some milliseconds' worth.
const MAX_WORK: usize = 2_000_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NameKind {
    Label,
    EdgeType,
    VertexKey,
    EdgeKey,
}

#[derive(Default)]
pub(super) struct Warnings {
    reported: Vec<(NameKind, String)>,
    messages: Vec<String>,
    left_out: bool,
    speller: Speller,
}

impl Warnings {
    #[cold]
    pub(super) fn missing(&mut self, kind: NameKind, name: &str, known: &Names) {
        if (self.reported.iter()).any(|earlier| earlier.0 == kind && earlier.1 == name) {
            return;
        }
        if self.reported.len() == MAX_WARNINGS {
            self.left_out = true;
            return;
        }
        self.reported.push((kind, name.to_owned()));
        let what = match kind {
            NameKind::Label => "label",
            NameKind::EdgeType => "edge type",
            NameKind::VertexKey => "vertex property",
            NameKind::EdgeKey => "edge property",
        };
        let advice = if kind == NameKind::VertexKey && name == "id" {
            ": a vertex's id is written id(v)".to_owned()
        } else if kind == NameKind::EdgeKey && name == "id" {
            ": an edge's id is written id(e)".to_owned()
        } else if let Some(nearest) = self.speller.nearest(name, known.iter()) {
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
        if self.left_out {
            let message = "the graph lacks more of the pattern's names than are listed here";
            self.messages.push(message.to_owned());
        }
        self.messages
    }
}

/// Finds near names within a budget of work, since a graph may have millions.
#[derive(Default)]
pub(super) struct Speller {
    work: usize,
}

impl Speller {
    /// By edits, ignoring case. Once the budget is spent, the nearest of those seen.
    pub(super) fn nearest<'a>(
        &mut self,
        name: &str,
        known: impl Iterator<Item = &'a str>,
    ) -> Option<&'a str> {
        let name: String = folded(name).collect();
        let length = name.chars().count();
        let (mut nearest, mut least) = (None, usize::MAX);
        let mut other = String::new();
        for candidate in known {
            if self.work > MAX_WORK {
                break;
            }
            other.clear();
            other.extend(folded(candidate));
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

fn folded(name: &str) -> impl Iterator<Item = char> {
    (name.chars().flat_map(char::to_lowercase)).take(COMPARED_LENGTH)
}
