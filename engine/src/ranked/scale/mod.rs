//! SCALE: approximate ranked search by selection and evaluation (Chowdhury et al.,
//! *Select-and-Evaluate: A Learning Framework for Large-Scale Knowledge Graph Search*, 2017).
//!
//! *Selection* grows a small subgraph from seed vertices, one *action* at a time, in the order that
//! a learned policy ranks the actions. *Evaluation* then runs the exact search within that
//! subgraph. A policy can therefore lose matches, but every match returned is real and has its true
//! score.
//!
//! From the top down:
//!
//! - [`search`] runs the two phases, and [`imitation`] makes the examples that train a policy.
//! - [`selection`] is the greedy search that grows the subgraph, as a [`policy`] directs.
//! - [`space`] is its search space. A [`scan`] of neighbours or of [`seeds`] gives each possible
//!   [`action`], with its [`features`].
//! - [`order`] says in which order query vertices are placed, and [`profile`] what each asks for.
//! - [`one_hop`] is the index that rules out a vertex without reading its edges.

mod action;
mod features;
mod imitation;
mod one_hop;
mod order;
mod policy;
mod profile;
mod scan;
mod search;
mod seeds;
mod selection;
mod space;

pub use features::{ACTION_FEATURES, ActionFeatures};
pub use imitation::{SelectionExample, selection_examples};
pub use one_hop::OneHopIndex;
pub use policy::{HeuristicSelection, SelectionBounds, SelectionPolicy, SubgraphSelector};
pub use search::ScaleSearch;
