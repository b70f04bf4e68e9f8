//! The compatibility test of release 0.1: code that was written against it must still compile, and
//! give the same results.
//!
//! These files use every item that 0.1 documented. If one stops compiling or passing, mend the
//! engine and not the test. The exception is the number of steps that a search takes, which
//! [`recorded`] says how to record again.

mod graphs;
mod options;
mod queries;
mod ranked;
mod recorded;
mod signatures;
mod support;
mod traits;
