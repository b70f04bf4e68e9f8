//! Subgraph matching on property graphs.
//!
//! Build a [`Graph`], parse a [`Pattern`], and bind the two into a [`Query`]. [`Filtering`] then
//! narrows the candidates, and a [`Search`] finds the matches. Both run for as many steps as they
//! are given, so the caller decides about threads, deadlines and fairness. A pattern with fuzzy
//! terms is bound into a [`RankedQuery`] instead, and answered by a [`RankedSearch`].
//!
//! Later releases keep what is documented here. Hidden items serve Seine's other crates, and may
//! change.
//!
//! ```
//! use std::sync::Arc;
//!
//! use seine_engine::{
//!     Cell, Direction, Filtering, GraphBuilder, Matches, Options, Parameters, Pattern, Progress,
//!     Query, Search, ValueRef,
//! };
//!
//! let mut builder = GraphBuilder::new();
//! for (from, to, amount) in [("ada", "bo", 950), ("bo", "cy", 900), ("cy", "ada", 990)] {
//!     let (from, to) = (builder.vertex(from)?, builder.vertex(to)?);
//!     let payment = builder.edge(from, to, Some("PAID"))?;
//!     builder.set_edge_property(payment, "amount", ValueRef::Integer(amount));
//! }
//! let graph = Arc::new(builder.build(Direction::Directed));
//!
//! let pattern = Pattern::parse("()-[p:PAID]->(v)-[q:PAID]->() WHERE p.amount < q.amount")?;
//! let query = Arc::new(Query::bind(graph, &pattern, &Parameters::default(), &Options::default())?);
//!
//! let mut search = Search::new(Filtering::new(Arc::clone(&query)).finish());
//! let mut matches = Matches::default();
//! while search.run(10_000, &mut matches) == Progress::More {
//!     // Check a deadline here, or hand over the matches so far.
//! }
//!
//! let cells: Vec<_> = matches.iter().flat_map(|found| query.row(found)).collect();
//! assert_eq!(cells, [Cell::Value(ValueRef::Text("cy"))]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod graph;
mod language;
mod learned;
mod matcher;
mod options;
mod progress;
mod quoting;
mod ranked;

pub use graph::{
    Direction, Edge, EdgeHandle, Graph, GraphBuilder, GraphError, Value, ValueRef, VertexHandle,
    VertexId,
};
pub use language::binder::Cell;
pub use language::{Pattern, PatternError};
pub use matcher::filter::{Candidates, Filtering};
pub use matcher::matches::{Match, Matches};
pub use matcher::query::Query;
pub use matcher::search::Search;
pub use options::{
    Filter, Options, Order, Output, Parameter, Parameters, Plan, Semantics, UnknownChoice,
};
pub use progress::Progress;
pub use ranked::{RankedMatch, RankedQuery, RankedSearch};

// For Seine's other crates. Any release may change these.
#[doc(hidden)]
pub use {
    graph::{
        AdjacencySide, EdgeKey, GraphChange, GraphDecodeError, NameKind, TextArena, ValueVariant,
    },
    language::binder::CellVariant,
    language::{MAX_VERTICES, pattern_text},
    learned::learned_order::{
        CandidateOverlap, LearnedOrder, LearnedOrderSearch, NeighbourStats, OrderPredictor,
        RootFeatures, StalledSearch, VertexStats,
    },
    learned::oracle::{Lookahead, Oracle, QueryShape, QueryShapeEdge},
    matcher::oracle::{
        ConfidenceThresholds, MatchedPair, OraclePolicy, OraclePredictions, OracleQuestion,
        OracleQuestions, SearchHistory,
    },
    matcher::query::CellKey,
    options::{OracleMode, ParameterVariant, RankMode},
    progress::{Coroutine, end_slice, run_to_end},
    ranked::scale::{
        ACTION_FEATURES, ActionFeatures, HeuristicSelection, OneHopIndex, ScaleSearch,
        SelectionBounds, SelectionExample, SelectionPolicy, SubgraphSelector, selection_examples,
    },
    ranked::{
        BestFirstMatches, L2pPlanners, PlannerFeatures, RankedExecution, SEARCH_FEATURES,
        STAR_FEATURES, StarAction, StarPlanner, StarSearch, StarStatus, TermScores,
    },
};
