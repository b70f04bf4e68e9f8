//! SCALE.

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
