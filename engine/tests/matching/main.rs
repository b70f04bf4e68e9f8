//! Differential tests: the engine's answers against references that share no code with it.
//!
//! A case is a graph and a pattern as plain [`data`], usually drawn by [`random`]. The [`driver`]
//! gives it to the engine as a caller would, [`reference`](mod@reference) answers it from the
//! definitions, and [`shrink`] reduces it if the two differ. The other modules are the suites. Keep
//! the references independent: code shared with the engine would share its bugs.
//!
//! `MATCHING_ROUNDS=100 cargo test -p seine-engine --test matching` tries 100 times as many random
//! cases.

mod budgets;
mod closed_forms;
mod data;
mod driver;
mod manual;
mod mid_size;
mod oracles;
mod pauses;
mod random;
mod ranked;
mod reference;
mod rng;
mod shrink;
mod small;
mod step_bounds;
