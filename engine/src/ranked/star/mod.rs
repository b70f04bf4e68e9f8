//! STAR.

mod budget;
mod context;
mod cursor;
mod features;
mod join;
mod missing_groups;
mod pivots;
mod planner;
mod round;
mod search;
mod top_k;

pub use planner::{
    L2pPlanners, PlannerFeatures, SEARCH_FEATURES, STAR_FEATURES, StarAction, StarPlanner,
};
pub use search::{StarSearch, StarStatus};
