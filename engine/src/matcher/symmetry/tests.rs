//! Tests of symmetry breaking against known group sizes and Pólya's counts.

use super::SymmetryBreaking;
use crate::language::ast::PatternElement;
use crate::progress::{WorkMeter, run_to_end};
use crate::{Parameter, Parameters, Pattern, PatternError, Value};

fn symmetry(text: &str, directed: bool, injective: bool) -> Result<SymmetryBreaking, PatternError> {
    let mut parameters = Parameters::default();
    parameters.insert("one", Parameter::Value(Value::Integer(1)));
    run_to_end(SymmetryBreaking::of(
        &Pattern::parse(text)?,
        &parameters,
        &[],
        directed,
        injective,
    )?)
}

/// The number of symmetries: the product of the orbits' sizes. Each orbit is one larger than the
/// number of ordering constraints that start at its base point.
fn group_size(text: &str, directed: bool) -> f64 {
    let mut order = symmetry(text, directed, true).unwrap().order;
    order.sort_unstable();
    let orbits = order.chunk_by(|left, right| left.0 == right.0);
    orbits.map(|pairs| pairs.len() as f64 + 1.0).product()
}

fn edges(size: usize, joined: impl Fn(usize, usize) -> bool) -> String {
    let pairs = (0..size).flat_map(|high| (0..high).map(move |low| (low, high)));
    let paths = (pairs.filter(|&(low, high)| joined(low, high)))
        .map(|(low, high)| format!("(v{low})--(v{high})"));
    paths.collect::<Vec<_>>().join(", ")
}

fn repeated(count: usize, path: &str) -> String {
    let paths = (0..count).map(|number| path.replace('#', &number.to_string()));
    paths.collect::<Vec<_>>().join(", ")
}

#[test]
fn a_symmetry_keeps_labels_types_direction_and_conditions() {
    for (text, size) in [
        ("(a)--(b)--(c)--(a)", 6),
        ("(a)-->(b)-->(c)-->(a)", 3),
        ("(a:A)--(b)--(c)--(a)", 2),
        ("(a)-[:T|U]-(b)-[:U|T]-(c)-[:T]-(a)", 2),
        ("(a)-[e]-(b)--(c)", 1),
        ("(a)--(b)--(c)--(b)", 1),
        ("(a)-[e]-(b)-[f]-(a)", 4),
        ("(a)-->(a), (b)--(b)", 2),
        ("(a)-[{k: 1}]-(b)-[{k: $one}]-(c)", 2),
        ("(a)-[{k: 1}]-(b)-[{k: 2}]-(c)", 1),
        ("(a {k: 1})--(b) WHERE $one = b.k", 2),
        ("(a)--(b) WHERE a.k < b.k", 1),
        ("(a)--(b) WHERE a.k < 1 AND 1 > b.k AND a.k < 1", 2),
        ("(a)--(b) WHERE a.k <> 1 AND NOT b.k = 1", 2),
        ("(a)--(b) WHERE a.k IN [1, 2] AND b.k IN [2, $one]", 2),
        ("(a), (b), (c) WHERE a.k OR (b.k OR c.k)", 6),
        ("(a), (b), (c) WHERE a.k OR b.k AND c.k", 2),
        ("(a), (b) WHERE a.k CONTAINS b.k", 1),
        ("(a), (b) WHERE NOT (a)-->(b)", 1),
        ("(a), (b) WHERE NOT (a)--(b)", 2),
        ("(a)--(b), (c), (d) WHERE (c)--(d)", 4),
    ] {
        assert_eq!(group_size(text, true), f64::from(size), "{text}");
    }
    assert_eq!(group_size("(a)-->(b)-->(c)-->(a)", false), 6.0);
}

#[test]
fn known_graphs_have_their_known_groups() {
    let apart = |low: usize, high: usize| ((high / 4 - low / 4) % 4, (4 + high % 4 - low % 4) % 4);
    let shrikhande =
        |low, high| matches!(apart(low, high), (0, 1 | 3) | (1 | 3, 0) | (1, 1) | (3, 3));
    let rooks = |low, high| matches!(apart(low, high), (0, _) | (_, 0));
    // Refinement cannot tell these two apart, even with a vertex of each singled out.
    let both = |low, high| match (low / 16, high / 16) {
        (0, 0) => shrikhande(low, high),
        (1, 1) => rooks(low, high),
        _ => false,
    };
    let hypercube = |low: usize, high: usize| (low ^ high).is_power_of_two();
    let cycle = |low, high| matches!(high - low, 1 | 255);
    for (text, size) in [
        (edges(32, both), 192 * 1152),
        (edges(256, hypercube), 256 * 40_320),
        (edges(256, cycle), 512),
        (edges(8, |low, high| low / 4 != high / 4), 2 * 24 * 24),
    ] {
        assert_eq!(group_size(&text, false), f64::from(size));
    }
}

#[test]
fn the_largest_groups_are_found_within_the_budget() {
    let pairs = |count: usize| count * (count - 1) / 2;
    for (text, expected) in [
        (edges(256, |_, _| true), pairs(256)),
        (repeated(255, "(hub)--()"), pairs(255)),
        (repeated(255, "(hub)-[e#]-()"), pairs(255)),
        (repeated(128, "()--()"), 128 + 2 * pairs(128)),
        (repeated(85, "(hub)--()--()--()"), pairs(85)),
        (edges(255, |low, high| (high - 1) / 2 == low), 127),
    ] {
        let symmetry = symmetry(&text, false, true).unwrap();
        assert_eq!(symmetry.order.len(), expected, "{}", &text[..40]);
    }
}

#[test]
fn a_pattern_beyond_the_budget_is_too_large() {
    let all_but_a_cycle = edges(256, |low, high| !matches!(high - low, 1 | 255));
    let error = symmetry(&all_but_a_cycle, false, true).unwrap_err();
    assert!(error.is_too_large() && error.to_string().contains("drop `unique`"));
}

/// The lex-leader test, which must give the same outcome and work if it pauses wherever it can.
fn is_lex_leader(symmetry: &SymmetryBreaking, value_of: &impl Fn(PatternElement) -> u32) -> bool {
    let [plain, paused] = [u64::MAX, 0].map(|limit| {
        let mut meter = WorkMeter::default();
        meter.limit = limit;
        let mut attempts = std::iter::repeat_with(|| symmetry.is_lex_leader(value_of, &mut meter));
        (attempts.find_map(Result::ok).unwrap(), meter.work)
    });
    assert_eq!(plain, paused);
    plain.0
}

/// How many colourings of the vertices with three values pass.
fn colourings(text: &str) -> usize {
    let symmetry = symmetry(text, true, false).unwrap();
    let vertices = Pattern::parse(text).unwrap().vertices.len() as u32;
    let passes = |colouring: &u32| {
        let value_of = |element| match element {
            PatternElement::Vertex(vertex) => colouring / 3_u32.pow(vertex as u32) % 3,
            PatternElement::Edge(_) => 0,
        };
        (symmetry.order.iter()).all(|&(left, right)| value_of(left) <= value_of(right))
            && is_lex_leader(&symmetry, &value_of)
    };
    (0..3_u32.pow(vertices)).filter(passes).count()
}

#[test]
fn repeated_values_leave_as_many_classes_as_polya_counts() {
    assert_eq!(colourings("(a)-->()-->()-->()-->()-->()-->(a)"), 130);
    assert_eq!(colourings("(a)--()--()--()--()--()--(a)"), 92);
    assert_eq!(colourings(&edges(8, |a, b| (a ^ b).is_power_of_two())), 267);
    assert_eq!(colourings(&repeated(4, "()--()")), 126);
    assert_eq!(colourings(&repeated(4, "()-->()")), 495);
    assert_eq!(colourings(&edges(5, |_, _| true)), 21);
}

#[test]
fn only_symmetries_beyond_swaps_need_a_final_check_and_are_limited() {
    let needs_check = |text: &str| symmetry(text, true, false).map(|it| it.needs_final_check);
    assert_eq!(needs_check(&repeated(255, "(hub)--()")), Ok(false));
    assert_eq!(needs_check(&repeated(8, "()-->()")), Ok(true));
    assert!(needs_check(&repeated(9, "()-->()")).is_err_and(|error| error.is_too_large()));
}
