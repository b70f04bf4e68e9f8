//! The exact type of each function, field and variant of 0.1, checked when this file is compiled.

use std::sync::Arc;

use seine_engine::{
    Candidates, Cell, Direction, Edge, EdgeHandle, Filter, Filtering, Graph, GraphBuilder,
    GraphError, Match, Matches, Options, Order, Output, Parameter, Parameters, Pattern,
    PatternError, Plan, Progress, Query, RankedMatch, RankedQuery, RankedSearch, Search, Semantics,
    Value, ValueRef, VertexHandle, VertexId,
};

const _: fn() -> GraphBuilder = GraphBuilder::new;
const _: fn(&mut GraphBuilder, &str) -> Result<VertexHandle, GraphError> = GraphBuilder::vertex;
const _: fn(&mut GraphBuilder, VertexHandle, &str) = GraphBuilder::add_label;
const _: fn(&mut GraphBuilder, VertexHandle, &str, ValueRef<'_>) =
    GraphBuilder::set_vertex_property;
/// What adding an edge returns.
type AddedEdge = Result<EdgeHandle, GraphError>;
const _: fn(&mut GraphBuilder, VertexHandle, VertexHandle, Option<&str>) -> AddedEdge =
    GraphBuilder::edge;
const _: fn(&mut GraphBuilder, EdgeHandle, &str) = GraphBuilder::set_edge_id;
const _: fn(&mut GraphBuilder, EdgeHandle, &str, ValueRef<'_>) = GraphBuilder::set_edge_property;
const _: fn(GraphBuilder, Direction) -> Graph = GraphBuilder::build;

const _: fn(&Graph) -> Direction = Graph::direction;
const _: fn(&Graph) -> usize = Graph::vertex_count;
const _: fn(&Graph) -> usize = Graph::edge_count;
const _: fn(&Graph, &str) -> Option<VertexId> = Graph::find_vertex;
const _: fn(&Graph, VertexId) -> &str = Graph::vertex_id;
const _: for<'a> fn(&'a Graph, VertexId, &str) -> Option<ValueRef<'a>> = Graph::vertex_property;
const _: fn(&Graph, Edge) -> Option<&str> = Graph::edge_type;
const _: fn(&Graph, Edge) -> Option<&str> = Graph::edge_id;
const _: fn(Edge) -> VertexId = Edge::source;
const _: fn(Edge) -> VertexId = Edge::target;

const _: fn(&Value) -> ValueRef<'_> = Value::as_ref;
const _: fn(String) -> Value = Value::Text;
const _: fn(i64) -> Value = Value::Integer;
const _: fn(f64) -> Value = Value::Float;
const _: fn(bool) -> Value = Value::Boolean;
const _: fn(&'static str) -> ValueRef<'static> = ValueRef::Text;
const _: fn(i64) -> ValueRef<'static> = ValueRef::Integer;
const _: fn(f64) -> ValueRef<'static> = ValueRef::Float;
const _: fn(bool) -> ValueRef<'static> = ValueRef::Boolean;
const _: Cell<'static> = Cell::Null;
const _: fn(ValueRef<'static>) -> Cell<'static> = Cell::Value;
const _: fn(Edge) -> Cell<'static> = Cell::Edge;
const _: Parameter = Parameter::Null;
const _: fn(Value) -> Parameter = Parameter::Value;
const _: fn(Vec<Parameter>) -> Parameter = Parameter::List;
const _: fn(&mut Parameters, String, Parameter) = Parameters::insert;
const _: fn(&mut Parameters, Box<str>, Parameter) = Parameters::insert;

const _: fn(Filter) -> &'static str = Filter::name;
const _: fn(Order) -> &'static str = Order::name;
const _: fn(Output) -> &'static str = Output::name;
const _: fn(Semantics) -> &'static str = Semantics::name;
/// Those four are `const fn`s.
const _: [&str; 4] = [
    Filter::Auto.name(),
    Order::Auto.name(),
    Output::Count.name(),
    Semantics::Induced.name(),
];

const _: fn(&mut Options) -> &mut Semantics = |options| &mut options.semantics;
const _: fn(&mut Options) -> &mut bool = |options| &mut options.unique;
const _: fn(&mut Options) -> &mut Output = |options| &mut options.output;
const _: fn(&mut Options) -> &mut Option<u64> = |options| &mut options.limit;
const _: fn(&mut Options) -> &mut Option<u64> = |options| &mut options.default_match_limit;
const _: fn(&mut Options) -> &mut Plan = |options| &mut options.plan;
const _: fn(&mut Options) -> &mut usize = |options| &mut options.top_k;
const _: fn(&mut Options) -> &mut f64 = |options| &mut options.min_similarity;
const _: fn(&mut Options) -> &mut usize = |options| &mut options.max_missing_edges;
const _: fn(&mut Plan) -> &mut Filter = |plan| &mut plan.filter;
const _: fn(&mut Plan) -> &mut Order = |plan| &mut plan.order;
const _: fn(&mut Plan) -> &mut Option<bool> = |plan| &mut plan.backjump;

const _: fn(&str) -> Result<Pattern, PatternError> = Pattern::parse;
const _: fn(&Pattern) -> bool = Pattern::is_ranked;
const _: fn(&PatternError) -> bool = PatternError::is_too_large;
const _: fn(&PatternError) -> Option<usize> = PatternError::line;
const _: fn(&PatternError) -> Option<usize> = PatternError::column;

/// The type of the function that binds a pattern into a query of type `Q`.
type Bind<Q> = fn(Arc<Graph>, &Pattern, &Parameters, &Options) -> Result<Q, PatternError>;

const _: Bind<Query> = Query::bind;
const _: fn(&Query) -> &Graph = Query::graph;
const _: fn(&Query) -> Semantics = Query::semantics;
const _: fn(&Query) -> Output = Query::output;
const _: fn(&Query) -> Option<u64> = Query::limit;
const _: fn(&Query) -> &[String] = Query::warnings;

const _: fn(Arc<Query>) -> Filtering = Filtering::new;
const _: fn(&mut Filtering, u64) -> Progress = Filtering::run;
const _: fn(Filtering) -> Candidates = Filtering::finish;
const _: fn(Candidates) -> Search = Search::new;
const _: fn(&mut Search, u64, &mut Matches) -> Progress = Search::run;
const _: fn(&Search) -> u64 = Search::count;
const _: fn(&mut Search) -> Option<Search> = Search::split;
const _: fn(&Matches) -> usize = Matches::len;
const _: fn(&Matches) -> bool = Matches::is_empty;
const _: fn(&mut Matches) = Matches::clear;
const _: fn(&mut Matches, usize) = Matches::truncate;

const _: Bind<RankedQuery> = RankedQuery::bind;
const _: fn(&RankedQuery) -> &Graph = RankedQuery::graph;
const _: fn(&RankedQuery) -> usize = RankedQuery::top_k;
const _: fn(&RankedQuery) -> &[String] = RankedQuery::warnings;
const _: fn(Arc<RankedQuery>) -> RankedSearch = RankedSearch::new;
const _: fn(&mut RankedSearch, u64) -> Progress = RankedSearch::run;
const _: fn(&RankedSearch) -> Vec<RankedMatch> = RankedSearch::matches;
const _: fn(&RankedSearch) -> Vec<String> = RankedSearch::warnings;
const _: fn(&RankedMatch) -> f64 = RankedMatch::score;

/// Checks a method that returns `impl Iterator`, and so has no function pointer type.
///
/// It wraps the method in a function of the given signature. The auto traits of such an iterator
/// are visible to callers, so they are required too.
macro_rules! iterates {
    ($owner:ident::$method:ident($($argument:ident: $input:ty),+) -> $item:ty) => {
        const _: () = {
            fn _check<'a>(
                $($argument: $input),+
            ) -> impl Iterator<Item = $item> + Send + Sync + Unpin + use<'a> {
                $owner::$method($($argument),+)
            }
        };
    };
}

iterates!(Graph::labels(graph: &'a Graph, vertex: VertexId) -> &'a str);
iterates!(Graph::vertex_properties(graph: &'a Graph, vertex: VertexId) -> (&'a str, ValueRef<'a>));
iterates!(Graph::edges(graph: &'a Graph) -> Edge);
iterates!(Graph::incident_edges(graph: &'a Graph, vertex: VertexId) -> Edge);
iterates!(Graph::edge_properties(graph: &'a Graph, edge: Edge) -> (&'a str, ValueRef<'a>));
iterates!(Query::columns(query: &'a Query) -> &'a str);
iterates!(Query::row(query: &'a Query, found: Match<'a>) -> Cell<'a>);
iterates!(Query::edges(query: &'a Query, found: Match<'a>) -> Edge);
iterates!(Candidates::sets(candidates: &'a Candidates) -> (&'a str, Vec<VertexId>));
iterates!(Matches::iter(matches: &'a Matches) -> Match<'a>);
iterates!(RankedQuery::columns(query: &'a RankedQuery) -> &'a str);
iterates!(RankedQuery::row(query: &'a RankedQuery, found: &'a RankedMatch) -> Cell<'a>);
iterates!(RankedQuery::edges(query: &'a RankedQuery, found: &'a RankedMatch) -> Edge);
iterates!(RankedSearch::sets(search: &'a RankedSearch) -> (&'a str, Vec<VertexId>));
iterates!(RankedMatch::vertices(found: &'a RankedMatch) -> VertexId);
iterates!(RankedMatch::missing_edges(found: &'a RankedMatch) -> usize);
// The iterator borrows the match, but not the query.
iterates!(Query::vertices(query: &Query, found: Match<'a>) -> VertexId);

/// The iterator knows its length, and does not borrow the graph.
fn _vertices(
    graph: &Graph,
) -> impl ExactSizeIterator<Item = VertexId> + Send + Sync + Unpin + use<> {
    Graph::vertices(graph)
}
