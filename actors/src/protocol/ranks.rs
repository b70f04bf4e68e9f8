//! What a ranked answer says of each match, beside its columns.

use seine_engine::{RankedMatch, RankedQuery};
use serde::Serialize;

use super::encode::{write_json, write_key};
use super::{Response, Rows};

/// Lists with one entry for each match.
#[derive(Debug, Default)]
pub(crate) struct Ranks {
    pub(super) scores: Rows,
    /// An object with the `name` of each vertex in the columns. A graph without names has none.
    pub(super) names: Option<Rows>,
    /// Only where edges may be missing.
    pub(super) missing_edges: Option<Rows>,
}

#[derive(Serialize)]
struct MissingEdge<'a> {
    edge: usize,
    source: Option<&'a str>,
    target: Option<&'a str>,
}

/// One entry of each list of a ranked answer, as JSON.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RankJson<'a> {
    /// The match's score.
    pub score: &'a [u8],
    /// The names of its vertices, by column.
    pub names: Option<&'a [u8]>,
    /// The pattern's edges that it lacks.
    pub missing_edges: Option<&'a [u8]>,
}

impl Ranks {
    pub(crate) fn new(query: &RankedQuery) -> Self {
        let has_names = query.graph().vertex_keys().any(|key| key == "name");
        Self {
            scores: Rows::default(),
            names: has_names.then(Rows::default),
            missing_edges: (query.options().max_missing_edges > 0).then(Rows::default),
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
                MissingEdge {
                    edge,
                    source,
                    target,
                }
            });
            missing_edges.push(|out| write_json(out, &Vec::from_iter(missing)));
        }
    }

    /// Each list, with the text that comes before it in a response.
    pub(super) fn lists(&self) -> impl Iterator<Item = (&'static [u8], &Rows)> {
        let lists: [(&[u8], _); _] = [
            (br#","scores":"#, Some(&self.scores)),
            (br#","names":"#, self.names.as_ref()),
            (br#","missing_edges":"#, self.missing_edges.as_ref()),
        ];
        (lists.into_iter()).filter_map(|(key, rows)| Some((key, rows?)))
    }
}

impl Response {
    /// For a ranked answer that lists matches, what it says of each.
    pub fn ranks(&self) -> Option<impl Iterator<Item = RankJson<'_>>> {
        let ranks = self.ranks.as_ref()?;
        Some((0..ranks.scores.len()).map(|row| {
            let entry = |rows| Rows::json(rows, row..row + 1);
            RankJson {
                score: entry(&ranks.scores),
                names: ranks.names.as_ref().map(entry),
                missing_edges: ranks.missing_edges.as_ref().map(entry),
            }
        }))
    }
}
