//! The columns that a ranked answer adds to a table: names, the score and the missing edges.

use itertools::Itertools;
use seine_actors::RankEntry;
use serde_json::{Map, Value};

/// A ranked answer as a table in memory, into which columns can be inserted.
pub(super) struct RankedTable {
    pub(super) header: Vec<String>,
    pub(super) rows: Vec<Vec<Value>>,
}

impl RankedTable {
    /// Adds the names, the score and the missing edges. A column of names follows its vertex's
    /// column, unless the names are all null or another column already shows them.
    pub(super) fn add_ranks(&mut self, ranks: &[RankEntry<'_>]) -> serde_json::Result<()> {
        let names: Vec<Map<String, Value>> = (ranks.iter().filter_map(|rank| rank.names))
            .map(serde_json::from_slice)
            .collect::<Result<_, _>>()?;
        for at in (0..self.header.len()).rev() {
            let name_of = |names: &Map<_, _>| names.get(&self.header[at]).cloned();
            let names: Vec<Value> = names.iter().filter_map(name_of).collect();
            let is_news = |other: usize| {
                (names.iter().zip(&self.rows))
                    .any(|(name, row)| !name.is_null() && *name != row[other])
            };
            if (0..self.header.len()).all(is_news) {
                self.insert(at + 1, format!("{}.name", self.header[at]), names);
            }
        }
        let scores = ranks.iter().map(|rank| serde_json::from_slice(rank.score));
        let scores = scores.collect::<Result<_, _>>()?;
        self.insert(self.header.len(), "score".into(), scores);
        let missing: Vec<Value> = (ranks.iter().filter_map(|rank| rank.missing_edges))
            .map(|json| serde_json::from_slice(json).map(|edges: Vec<_>| drawn(&edges).into()))
            .collect::<Result<_, _>>()?;
        if !missing.is_empty() {
            self.insert(self.header.len(), "missing".into(), missing);
        }
        Ok(())
    }

    fn insert(&mut self, at: usize, title: String, cells: Vec<Value>) {
        self.header.insert(at, title);
        let cells = cells.into_iter().chain(std::iter::repeat(Value::Null));
        (self.rows.iter_mut().zip(cells)).for_each(|(row, cell)| row.insert(at, cell));
    }

    /// Three decimals are enough for people.
    pub(super) fn round_scores(&mut self) {
        let at = self.header.iter().rposition(|title| title == "score");
        for cell in self.rows.iter_mut().filter_map(|row| row.get_mut(at?)) {
            *cell = format!("{:.3}", cell.as_f64().unwrap_or_default()).into();
        }
    }
}

/// The missing edges, written as a pattern would write them.
fn drawn(edges: &[Value]) -> String {
    let mut drawn = edges.iter().map(|edge| {
        let [source, target] =
            ["source", "target"].map(|end| edge[end].as_str().unwrap_or_default());
        format!("({source})--({target})")
    });
    drawn.join(", ")
}
