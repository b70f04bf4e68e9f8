//! The engine's answers, through its public interface, against references that share no code with it.
//!
//! `MATCHING_ROUNDS=100 cargo test -p seine-engine --test matching` tries 100 times as many random cases.

mod closed_forms;
mod data;
mod driver;
mod manual;
mod mid_size;
mod oracles;
mod random;
mod ranked;
mod reference;
mod rng;
mod shrink;
mod small;
mod step_bounds;
