//! The options of a query: their defaults, and the names of their choices.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use seine_engine::{Filter, Options, Order, Output, Plan, Semantics, UnknownChoice};

#[test]
fn the_defaults_are_those_of_the_release() {
    let Options {
        semantics,
        unique,
        output,
        limit,
        default_match_limit,
        plan,
        top_k,
        min_similarity,
        max_missing_edges,
        ..
    } = Options::default();
    assert_eq!(semantics, Semantics::Subgraph);
    assert_eq!((unique, output), (false, Output::Matches));
    assert_eq!((limit, default_match_limit), (None, Some(1000)));
    assert_eq!((top_k, min_similarity, max_missing_edges), (10, 0.5, 0));
    assert_eq!(plan, Plan::default());
    let Plan {
        filter,
        order,
        backjump,
        ..
    } = plan;
    assert_eq!((filter, order, backjump), (Filter::Auto, Order::Auto, None));
}

/// Checks the name of each choice of one option. The first must be the default.
#[track_caller]
fn assert_names<T>(option: &str, name_of: fn(T) -> &'static str, choices: &[(T, &str)])
where
    T: Copy + Debug + Default + Display + PartialEq + FromStr<Err = UnknownChoice>,
{
    assert_eq!(T::default(), choices[0].0);
    // A later release may list more choices after these.
    let names = Vec::from_iter(choices.iter().map(|choice| choice.1)).join(", ");
    let refusal = "x".parse::<T>().unwrap_err().to_string();
    let expected = format!("unknown {option} `x`: expected one of {names}");
    assert!(refusal.starts_with(&expected), "{refusal}");
    for &(choice, name) in choices {
        assert_eq!((name_of(choice), name.parse()), (name, Ok(choice)));
        assert_eq!(format!("{choice:>14}"), format!("{name:>14}"));
    }
}

#[test]
fn every_choice_has_its_name() {
    let semantics = [
        (Semantics::Subgraph, "subgraph"),
        (Semantics::Induced, "induced"),
        (Semantics::Homomorphism, "homomorphism"),
        (Semantics::Simulation, "simulation"),
    ];
    assert_names("semantics", Semantics::name, &semantics);
    let outputs = [(Output::Matches, "matches"), (Output::Count, "count")];
    assert_names("output", Output::name, &outputs);
    let filters = [
        (Filter::Auto, "auto"),
        (Filter::Ldf, "ldf"),
        (Filter::Nlf, "nlf"),
        (Filter::GraphQl, "graphql"),
        (Filter::Simulation, "simulation"),
    ];
    assert_names("filter", Filter::name, &filters);
    let orders = [
        (Order::Auto, "auto"),
        (Order::Adaptive, "adaptive"),
        (Order::Ri, "ri"),
        (Order::Qsi, "qsi"),
        (Order::Vf2pp, "vf2pp"),
        (Order::GraphQl, "graphql"),
        (Order::Veq, "veq"),
    ];
    assert_names("order", Order::name, &orders);
}
