//! The traits that each type had in 0.1, checked when this file is compiled.
//!
//! The auto traits are listed too, because a new private field can remove one without any change
//! to a signature.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use seine_engine::{
    Candidates, Cell, Direction, Edge, EdgeHandle, Filter, Filtering, Graph, GraphBuilder,
    GraphError, Match, Matches, Options, Order, Output, Parameter, Parameters, Pattern,
    PatternError, Plan, Progress, Query, RankedMatch, RankedQuery, RankedSearch, Search, Semantics,
    UnknownChoice, Value, ValueRef, VertexHandle, VertexId,
};

/// Fails to compile unless each of the types meets the bounds.
macro_rules! implement {
    ([$($name:ty),+ $(,)?]: $($bounds:tt)+) => {
        const _: fn() = || {
            fn check<T: $($bounds)+>() {}
            $(check::<$name>();)+
        };
    };
}

/// What every documented type had.
trait Basic: Debug + Send + Sync + Unpin + 'static {}
impl<T: Debug + Send + Sync + Unpin + 'static> Basic for T {}

/// What every documented type but the two searches had.
trait Usual: Basic + UnwindSafe + RefUnwindSafe {}
impl<T: Basic + UnwindSafe + RefUnwindSafe> Usual for T {}

implement!([RankedSearch]: Basic);
implement!([Search]: Basic + Clone);
implement!([Filtering, Graph, Query, RankedQuery]: Usual);
implement!([GraphBuilder]: Usual + Default);
implement!([Candidates, Pattern]: Usual + Clone);
implement!([Matches]: Usual + Clone + Default);
implement!([Match<'static>]: Usual + Copy);
implement!([Cell<'static>]: Usual + Copy + PartialEq);
implement!([ValueRef<'static>]: Usual + Copy + PartialEq + Display);
implement!([Value]: Usual + Clone + PartialEq + for<'a> From<ValueRef<'a>>);
implement!([Parameter]: Usual + Clone + PartialEq);
implement!([Parameters]: Usual + Clone + Default + PartialEq + FromIterator<(String, Parameter)>);
implement!([Options]: Usual + Copy + Default + PartialEq);
implement!([Plan]: Usual + Copy + Default + Eq);
implement!([Progress]: Usual + Copy + Eq);
implement!([Direction]: Usual + Copy + Eq + Hash);
implement!([Edge, EdgeHandle, VertexHandle, VertexId]: Usual + Copy + Ord + Hash);
implement!([RankedMatch]: Usual + Clone + Ord);
implement!([GraphError]: Usual + Copy + Eq + Error);
implement!([PatternError, UnknownChoice]: Usual + Clone + Eq + Error);
implement!([Filter, Order, Output, Semantics]:
    Usual + Copy + Default + Eq + Hash + Display + FromStr<Err = UnknownChoice>);

/// The types that borrow.
type Borrowed<'a> = (Cell<'a>, Match<'a>, ValueRef<'a>);

/// They are covariant: a longer borrow can stand in for a shorter one.
const _: for<'a> fn(&'a (), Borrowed<'static>) -> Borrowed<'a> = |_, borrowed| borrowed;
