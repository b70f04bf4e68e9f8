//! The arrays that stand beside the matches of a ranked answer: scores, names and missing edges.

use seine_engine::{RankedMatch, RankedQuery};
use serde::Serialize;

use super::encode::{write_json, write_key};
use super::rows::JsonRows;

/// The `scores`, `names` and `missing_edges` of a ranked response, each with one entry for each
/// match.
#[derive(Debug, Default)]
pub(crate) struct RankArrays {
    pub(super) scores: JsonRows,
    /// An object with the `name` of each vertex in the columns. A graph without names has none.
    pub(super) names: Option<JsonRows>,
    /// Present only if the request lets edges be missing.
    pub(super) missing_edges: Option<JsonRows>,
}

/// A pattern edge that a match lacks, as a response spells it: its number, and the variables at its
/// ends.
#[derive(Serialize)]
struct MissingEdgeJson<'a> {
    edge: usize,
    source: Option<&'a str>,
    target: Option<&'a str>,
}

/// One ranked match's score, names and missing edges, each as JSON.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RankEntry<'a> {
    /// The match's score.
    pub score: &'a [u8],
    /// The names of its vertices, by column.
    pub names: Option<&'a [u8]>,
    /// The pattern's edges that it lacks.
    pub missing_edges: Option<&'a [u8]>,
}

impl RankArrays {
    pub(crate) fn new(query: &RankedQuery) -> Self {
        let has_names = query.graph().vertex_keys().any(|key| key == "name");
        Self {
            scores: JsonRows::default(),
            names: has_names.then(JsonRows::default),
            missing_edges: (query.options().max_missing_edges > 0).then(JsonRows::default),
        }
    }

    pub(crate) fn push(&mut self, query: &RankedQuery, found: &RankedMatch) {
        self.scores.push(|out| write_json(out, &found.score()));
        if let Some(names) = &mut self.names {
            names.push(|out| {
                out.push(b'{');
                for (index, (column, name)) in query.names(found).enumerate() {
                    write_key(out, index, column);
                    write_json(out, &name.map(|name| name.to_string()));
                }
                out.push(b'}');
            });
        }
        if let Some(missing_edges) = &mut self.missing_edges {
            let missing = found.missing_edges().map(|edge| {
                let [source, target] = query.edge_ends(edge);
                MissingEdgeJson {
                    edge,
                    source,
                    target,
                }
            });
            missing_edges.push(|out| write_json(out, &Vec::from_iter(missing)));
        }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = RankEntry<'_>> {
        (0..self.scores.len()).map(|row| {
            let entry = |rows| JsonRows::json(rows, row..row + 1);
            RankEntry {
                score: entry(&self.scores),
                names: self.names.as_ref().map(entry),
                missing_edges: self.missing_edges.as_ref().map(entry),
            }
        })
    }

    /// Each array, with the comma and the key that come before it in a response.
    pub(super) fn arrays(&self) -> impl Iterator<Item = (&'static [u8], &JsonRows)> {
        let lists: [(&[u8], _); _] = [
            (br#","scores":"#, Some(&self.scores)),
            (br#","names":"#, self.names.as_ref()),
            (br#","missing_edges":"#, self.missing_edges.as_ref()),
        ];
        (lists.into_iter()).filter_map(|(key, rows)| Some((key, rows?)))
    }
}
