//! The traits and features through which learned models plug into the engine.
//!
//! The engine has no tensors. For each kind of model it defines a small trait, and computes the
//! plain numbers that the model reads. `seine-models` implements the traits.
//!
//! | Trait | Method | What it decides | What it reads |
//! |---|---|---|---|
//! | [`OrderPredictor`] | RL-QVO | The matching order, or its root | [`VertexStats`], [`RootFeatures`] |
//! | [`Oracle`] | VF3M | Which partial matches to prune or postpone | [`Lookahead`], [`QueryShape`] |
//! | [`StarPlanner`] | L2P | The next action of a top-k search | [`PlannerFeatures`] |
//! | [`SelectionPolicy`] | SCALE | How to grow the subgraph to be searched | [`ActionFeatures`] |
//!
//! The first two are defined here, since the exact search calls neither. [`LearnedOrderSearch`]
//! wraps a search and asks the order's model, and a search that wants an oracle stops with
//! questions for its caller. The other two are defined in [`crate::ranked`], whose searches call
//! them as they run.
//!
//! No model produces a match, so none can invent one. An order changes only the time taken. An
//! oracle that prunes, a planner that halts and a selection can each lose matches.
//!
//! [`OrderPredictor`]: learned_order::OrderPredictor
//! [`VertexStats`]: learned_order::VertexStats
//! [`RootFeatures`]: learned_order::RootFeatures
//! [`LearnedOrderSearch`]: learned_order::LearnedOrderSearch
//! [`Oracle`]: oracle::Oracle
//! [`Lookahead`]: oracle::Lookahead
//! [`QueryShape`]: oracle::QueryShape
//! [`StarPlanner`]: crate::StarPlanner
//! [`PlannerFeatures`]: crate::PlannerFeatures
//! [`SelectionPolicy`]: crate::SelectionPolicy
//! [`ActionFeatures`]: crate::ActionFeatures

pub(crate) mod learned_order;
pub(crate) mod oracle;
mod pattern_features;
