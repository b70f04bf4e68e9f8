//! The tests whose cost depends on the data, and so has no bound: those that read a long text, or
//! many parallel edges.
//!
//! Only these can pause a condition. The rest of it costs little, so a paused condition is simply
//! evaluated again, and is given the outcomes of the long tests that it has finished.

use crate::graph::Graph;
use crate::progress::{BudgetExhausted, Budgeted, WorkMeter, scan_work};

/// A text of fewer bytes than this is read within a test's usual price.
pub(super) const LONG_TEXT: usize = 256;
/// So are this many parallel edges.
const FEW_EDGES: usize = 16;
/// How much a long test reads between two checks of the budget.
const PIECE_BYTES: usize = 1 << 14;
const PIECE_EDGES: usize = 1 << 10;
/// The bytes that one unit of work searches for a part, and that it compares.
const SEARCHED_BYTES: usize = 16;
const COMPARED_BYTES: usize = 128;

/// Runs the long tests of one evaluation of a condition.
pub(super) struct LongTests<'a> {
    meter: &'a mut WorkMeter,
    /// How many the evaluation has come to.
    reached: usize,
    /// Whether a piece has been read, as one must be before a pause.
    has_advanced: bool,
    /// Whether the budget has run out. Later tests then give false, and the result is discarded.
    is_paused: bool,
}

impl<'a> LongTests<'a> {
    #[inline]
    pub(super) fn new(meter: &'a mut WorkMeter) -> Self {
        Self {
            meter,
            reached: 0,
            has_advanced: false,
            is_paused: false,
        }
    }

    /// Ends the evaluation, whose result holds only if this succeeds.
    #[inline]
    pub(super) fn finish(self) -> Budgeted<()> {
        if self.is_paused {
            return Err(BudgetExhausted);
        }
        if self.reached > 0 {
            self.meter.outcomes.clear();
        }
        Ok(())
    }

    /// Whether a long `text` contains `part`.
    #[cold]
    pub(super) fn contains(&mut self, text: &str, part: &str) -> bool {
        // Pieces overlap by the part's length, so that no occurrence is cut in two.
        let stride = PIECE_BYTES.max(part.len());
        self.run(|piece| {
            let start = text.floor_char_boundary(piece * stride);
            let end = text.ceil_char_boundary(((piece + 1) * stride + part.len()).min(text.len()));
            let is_found = text[start..end].contains(part);
            let outcome = (is_found || end == text.len()).then_some(is_found);
            (outcome, ((end - start) / SEARCHED_BYTES) as u64)
        })
    }

    /// A test that compares texts byte by byte. It gives its outcome, and how many bytes it may have
    /// compared.
    #[cold]
    pub(super) fn compare(&mut self, test: impl Fn() -> (bool, usize)) -> bool {
        self.run(|_| {
            let (outcome, bytes) = test();
            (Some(outcome), (bytes / COMPARED_BYTES) as u64)
        })
    }

    /// Whether an edge from `source` to `target` has a type that `admits` accepts.
    #[inline]
    pub(super) fn has_edge(
        &mut self,
        graph: &Graph,
        [source, target]: [u32; 2],
        admits: impl Fn(u32) -> bool,
    ) -> bool {
        // `None` if there are more than `count` edges to read, and none of those is admitted.
        let search = |skipped: usize, count: usize| {
            let mut edges = graph.topology.edges_between_after(source, target, skipped);
            let is_found = (edges.by_ref().take(count)).any(|(_, edge_type)| admits(edge_type));
            (is_found || edges.next().is_none()).then_some(is_found)
        };
        search(0, FEW_EDGES).unwrap_or_else(|| {
            self.run(|piece| {
                let outcome = search(FEW_EDGES + piece * PIECE_EDGES, PIECE_EDGES);
                (
                    outcome,
                    4 * scan_work(outcome.map_or(PIECE_EDGES, |_| PIECE_EDGES / 8)),
                )
            })
        })
    }

    /// Runs a test in numbered pieces. Each gives the outcome if that is now known, and its work.
    #[cold]
    fn run(&mut self, read_piece: impl Fn(usize) -> (Option<bool>, u64)) -> bool {
        self.reached += 1;
        if let Some(&outcome) = self.meter.outcomes.get(self.reached - 1) {
            return outcome;
        }
        if self.is_paused {
            return false;
        }
        let mut piece = self.meter.resume();
        while !(self.has_advanced && self.meter.is_spent()) {
            let (outcome, work) = read_piece(piece);
            self.meter.charge_bulk(work);
            self.has_advanced = true;
            if let Some(outcome) = outcome {
                self.meter.outcomes.push(outcome);
                return outcome;
            }
            piece += 1;
        }
        self.meter.pause(piece);
        self.is_paused = true;
        false
    }
}

#[cfg(test)]
mod tests {
    //! Long tests against plain ones, with no pause and with every pause that is possible.

    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::language::binder::Binder;
    use crate::{Direction, GraphBuilder, Parameter, Parameters, Pattern, Value, ValueRef};

    /// Whether a condition on `v` holds of the vertex `a`, with the text `$part`.
    fn holds(graph: &Graph, condition: &str, part: &str) -> bool {
        let mut parameters = Parameters::default();
        parameters.insert("part", Parameter::Value(Value::Text(part.to_owned())));
        let pattern = Pattern::parse(&format!("(v) WHERE {condition}")).unwrap();
        let mut binder = Binder::new(graph, &pattern, &parameters);
        let bound = binder.condition(&pattern.conditions[0]).unwrap();
        let vertex = graph.find_vertex("a").unwrap().0;
        let [plain, paused] = [u64::MAX, 0].map(|limit| {
            let mut meter = WorkMeter::default();
            meter.limit = limit;
            let mut attempts =
                std::iter::repeat_with(|| bound.holds(graph, &|_| vertex, &mut meter));
            (attempts.find_map(Result::ok).unwrap(), meter.work)
        });
        assert_eq!(plain, paused, "{condition}");
        plain.0
    }

    #[test]
    fn a_part_is_found_wherever_it_lies_among_the_pieces() {
        let mut random = Pcg64::seed_from_u64(0);
        for _ in 0..200 {
            let letters = (0..random.random_range(100..2 * PIECE_BYTES))
                .map(|_| ['a', 'é', '京', '🎸'][random.random_range(0..4)]);
            let text = String::from_iter(letters);
            let cut = PIECE_BYTES * random.random_range(0..4);
            let start = text.floor_char_boundary(cut.saturating_sub(random.random_range(0..60)));
            let length = [0, 40, 300, 2 * PIECE_BYTES, text.len()][random.random_range(0..5)];
            let mut part = text[start..text.floor_char_boundary(start + length)].to_owned();
            part.extend(random.random_bool(0.3).then_some('a'));

            let mut builder = GraphBuilder::new();
            let vertex = builder.vertex("a").unwrap();
            builder.set_vertex_property(vertex, "t", ValueRef::Text(&text));
            let graph = builder.build(Direction::Directed);
            let (contains, starts) = (text.contains(&part), text.starts_with(&part));
            for (condition, expected) in [
                ("v.t CONTAINS $part", contains),
                ("v.t CONTAINS 'x' OR NOT v.t CONTAINS $part", !contains),
                (
                    "(v.t CONTAINS $part) = (v.t STARTS WITH $part)",
                    contains == starts,
                ),
                ("v.t < $part", text < part),
                ("v.t IN ['a', $part]", text == part),
                ("$part IN ['a', v.t]", text == part || part == "a"),
            ] {
                assert_eq!(holds(&graph, condition, &part), expected, "{condition}");
            }
        }
    }

    #[test]
    fn an_edge_is_found_wherever_it_lies_among_parallel_ones() {
        for around in [
            FEW_EDGES,
            FEW_EDGES + PIECE_EDGES,
            FEW_EDGES + 2 * PIECE_EDGES,
        ] {
            for before in around - 2..around + 2 {
                let mut builder = GraphBuilder::new();
                let [a, b] = ["a", "b"].map(|id| builder.vertex(id).unwrap());
                for edge_type in std::iter::repeat_n("T", before).chain(["U"]) {
                    builder.edge(a, a, Some(edge_type)).unwrap();
                }
                builder.edge(a, b, Some("V")).unwrap();
                let graph = builder.build(Direction::Directed);
                assert!(holds(&graph, "(v)-[:V]->(v) OR (v)-[:U]->(v)", ""));
                assert!(!holds(&graph, "(v)-[:V]->(v) OR NOT (v)-[:U]->(v)", ""));
            }
        }
    }
}
