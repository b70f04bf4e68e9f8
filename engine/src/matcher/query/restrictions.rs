//! Restrictions that a caller adds to a pattern as it is bound. A ranked query uses them to turn
//! its fuzzy terms into the vertices and types that are similar enough.

use itertools::Itertools;

use super::Query;
use crate::language::ast::PatternElement;
use crate::language::binder::BoundCondition;

/// What a query must satisfy beyond its pattern's text. The default adds nothing.
#[derive(Debug, Default)]
pub(crate) struct BindRestrictions {
    /// Whether a match may lack some query edges. A query vertex's edges then imply nothing about
    /// its degree or its neighbours.
    pub(crate) has_optional_edges: bool,
    /// For each query vertex, the only data vertices that it may take, ascending; `None` for any.
    pub(crate) vertices: Vec<Option<Vec<u32>>>,
    /// For each edge, in the order that the pattern writes them, the only types that it may take;
    /// `None` keeps the pattern's.
    pub(crate) types: Vec<Option<Vec<u32>>>,
}

impl BindRestrictions {
    /// Each restricted element, with the vertices or the types that it may take, ascending.
    pub(super) fn by_element(&self) -> Vec<(PatternElement, Vec<u32>)> {
        let vertices = (0..).map(PatternElement::Vertex).zip(&self.vertices);
        let edges = (0..).map(PatternElement::Edge).zip(&self.types);
        let sorted = |list: &Vec<u32>| list.iter().copied().sorted_unstable().collect();
        (vertices.chain(edges))
            .filter_map(|(element, list)| Some((element, sorted(list.as_ref()?))))
            .collect()
    }

    /// Adds the restrictions to `query`, whose edges must still be in the pattern's order.
    pub(super) fn apply(self, query: &mut Query) {
        for (vertex, among) in self.vertices.into_iter().enumerate() {
            let predicate = among.map(|among| BoundCondition::vertex_in(vertex, among));
            query.vertices[vertex].predicates.extend(predicate);
        }
        for (edge, types) in query.edges.iter_mut().zip(self.types) {
            if let Some(mut types) = types {
                types.sort_unstable();
                query.is_unsatisfiable |= types.is_empty();
                edge.types = types;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    //! Tests that the search's shortcuts respect restrictions, which no pattern's text shows.

    use std::sync::Arc;

    use itertools::{Itertools, iproduct};

    use super::BindRestrictions;
    use crate::{
        Direction, Filter, Filtering, Graph, GraphBuilder, Matches, Options, Order, Output,
        Parameters, Pattern, Progress, Query, Search,
    };

    const TRIANGLE: &str = "(a)--(b)--(c)--(a)";

    /// A complete graph of five vertices, so that any two are twins. Each pair is joined by an edge
    /// of each of `types`.
    fn clique(types: &[&str]) -> Arc<Graph> {
        let mut builder = GraphBuilder::new();
        for (ends, edge_type) in (0..5).combinations(2).cartesian_product(types) {
            let [source, target] =
                [0, 1].map(|end| builder.vertex(&ends[end].to_string()).unwrap());
            builder.edge(source, target, Some(edge_type)).unwrap();
        }
        Arc::new(builder.build(Direction::Undirected))
    }

    fn finished_search(
        graph: Arc<Graph>,
        pattern: &str,
        options: &Options,
        restrictions: BindRestrictions,
    ) -> Search {
        let (pattern, parameters) = (Pattern::parse(pattern).unwrap(), Parameters::default());
        let query = Query::bind_restricted(graph, &pattern, &parameters, options, restrictions);
        let query = query.and_then(Query::with_symmetries);
        let mut search = Search::new(Filtering::new(Arc::new(query.unwrap())).finish());
        while search.run(1000, &mut Matches::default()) == Progress::More {}
        search
    }

    /// Restricts each of these query vertices to its list.
    fn restrict(lists: &[(usize, &[u32])]) -> BindRestrictions {
        let mut vertices = vec![None; 3];
        for &(vertex, list) in lists {
            vertices[vertex] = Some(list.to_vec());
        }
        BindRestrictions {
            vertices,
            ..BindRestrictions::default()
        }
    }

    fn unique() -> Options {
        Options {
            unique: true,
            ..Options::default()
        }
    }

    /// Under `ldf` the other query vertices keep the restricted value among their candidates, so it
    /// fails there, and its twins must not inherit the failure.
    #[test]
    fn twin_pruning_keeps_the_matches_of_a_restricted_vertex() {
        let orders = [
            Order::Auto,
            Order::Ri,
            Order::Vf2pp,
            Order::GraphQl,
            Order::Veq,
        ];
        for (output, filter, order) in iproduct!(
            [Output::Matches, Output::Count],
            [Filter::Ldf, Filter::Auto],
            orders
        ) {
            let mut options = Options {
                output,
                ..Options::default()
            };
            (options.plan.filter, options.plan.order) = (filter, order);
            for (vertex, list) in iproduct!(0..3, (0..5).powerset()) {
                let restrictions = restrict(&[(vertex, &list)]);
                let search = finished_search(clique(&["T"]), TRIANGLE, &options, restrictions);
                let case = format!("{output:?} {filter:?} {order:?}: {vertex} in {list:?}");
                assert_eq!(search.count(), list.len() as u64 * 4 * 3, "{case}");
            }
        }
    }

    #[test]
    fn twin_pruning_applies_exactly_where_no_predicate_is_bound() {
        let options = Options {
            output: Output::Count,
            ..Options::default()
        };
        let steps = |pattern: &str, restrictions| {
            let search = finished_search(clique(&["T"]), pattern, &options, restrictions);
            assert_eq!(search.count(), 5 * 4 * 3);
            search.steps()
        };
        let pruned = steps(TRIANGLE, restrict(&[]));
        let typed = BindRestrictions {
            types: vec![Some(vec![0]); 3],
            ..BindRestrictions::default()
        };
        assert_eq!(steps(TRIANGLE, typed), pruned, "twins have the same types");
        assert!(steps(TRIANGLE, restrict(&[(2, &[0, 1, 2, 3, 4])])) > pruned);
        assert!(steps(&format!("{TRIANGLE} WHERE 1 = 1"), restrict(&[])) > pruned);
    }

    #[test]
    fn unique_swaps_only_vertices_that_are_restricted_alike() {
        let count = |lists: &[(usize, &[u32])]| {
            finished_search(clique(&["T"]), TRIANGLE, &unique(), restrict(lists)).count()
        };
        for (vertex, value) in (0..3).cartesian_product(0..5) {
            assert_eq!(count(&[(vertex, &[value])]), 6, "{vertex} is {value}");
        }
        assert_eq!(count(&[(0, &[4]), (1, &[3])]), 3);
        assert_eq!(count(&[(0, &[3, 4]), (1, &[3, 4])]), 3);
    }

    #[test]
    fn unique_swaps_only_edges_that_are_restricted_alike() {
        let count = |pattern: &str, types: [&[u32]; 2]| {
            let restrictions = BindRestrictions {
                types: types.map(|list| Some(list.to_vec())).into(),
                ..BindRestrictions::default()
            };
            finished_search(clique(&["T", "U"]), pattern, &unique(), restrictions).count()
        };
        assert_eq!(count("(a)--(b)--(c)", [&[0], &[1]]), 5 * 4 * 3);
        assert_eq!(count("(a)-[e]-(b)-[f]-(c)", [&[0], &[1]]), 5 * 4 * 3);
        assert_eq!(count("(a)--(b)--(c)", [&[0, 1], &[1, 0]]), 5 * 4 * 3 / 2);
    }
}
