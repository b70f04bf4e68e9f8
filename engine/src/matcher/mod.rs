//! Exact subgraph matching, in the usual three phases: filter, order and enumerate.
//!
//! A query passes through these modules in turn:
//!
//! 1. [`query`] binds a pattern to a data graph, which gives the query graph. For the `unique`
//!    option it adds constraints from [`symmetry`].
//! 2. [`filter`] finds the *candidates* of the query vertices: the data vertices that could match.
//! 3. [`order`] fixes a matching order, if the plan names a static one. By default the search
//!    chooses as it goes.
//! 4. [`search`] backtracks over the candidates, and either counts the matches or writes them to
//!    [`matches`](mod@matches). With a learned model, it exchanges the messages of [`oracle`].
//!
//! They share three tools: [`kernels`] for sorted lists, [`mask`] for sets of variables, and
//! [`bipartite`] for giving each of several lists a different value.

pub(crate) mod bipartite;
pub(crate) mod filter;
mod kernels;
mod mask;
pub(crate) mod matches;
pub(crate) mod oracle;
mod order;
pub(crate) mod query;
pub(crate) mod search;
mod symmetry;
