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

mod binding;
mod distinct;
mod exhaustive;
mod filter;
mod graph;
mod guidance;
mod kernels;
mod mask;
mod matches;
mod options;
mod oracle;
mod order;
mod pattern;
mod progress;
mod query;
mod ranked;
mod search;
mod selection;
mod similarity;
mod symmetry;
mod value;
mod workload;

pub use binding::Cell;
pub use filter::{Candidates, Filtering};
pub use graph::{
    Direction, Edge, EdgeHandle, Graph, GraphBuilder, GraphError, VertexHandle, VertexId,
};
pub use matches::{Match, Matches};
pub use options::{
    Filter, Options, Order, Output, Parameter, Parameters, Plan, Semantics, UnknownChoice,
};
pub use pattern::{Pattern, PatternError};
pub use progress::Progress;
pub use query::Query;
pub use ranked::{RankedMatch, RankedQuery, RankedSearch};
pub use search::Search;
pub use value::{Value, ValueRef};

// For Seine's other crates. Any release may change these.
#[doc(hidden)]
pub use {
    exhaustive::Exhaustive,
    graph::{Change, DecodeError, EdgeKey, NameKind},
    guidance::{GuidedSearch, Impasse, Neighbour, Opening, Ordered, Orderer, Outline, Rival},
    options::{OracleMode, Rank},
    oracle::{
        Answers, Consulting, Oracle, Outlook, Pair, Question, Questions, Record, Shape, ShapeEdge,
        Thresholds,
    },
    pattern::pattern_text,
    query::CellKey,
    ranked::{
        Action, Planner, Planners, RankedRun, SEARCH_FEATURES, STAR_FEATURES, Situation,
        StarSearch, Stop,
    },
    selection::{
        ACTION_FEATURES, ActionFeatures, Example, HandMadeSelection, OneHopIndex, SelectedSearch,
        SelectionBounds, SelectionPolicy, Selector, lessons,
    },
    workload::{Density, FuzzyPattern, FuzzySampler, Layout, PatternSampler, SampleError},
};
