//! Patterns that parse, and the syntax trees that they give.

use crate::graph::Value;
use crate::language::Pattern;
use crate::language::ast::{Expression, LimitClause, PatternEdge, ReturnClause};

fn parse(text: &str) -> Pattern {
    Pattern::parse(text).unwrap_or_else(|error| panic!("{error}"))
}

fn show_edge(edge: &PatternEdge) -> String {
    let arrow = if edge.directed { ">" } else { "-" };
    let name = edge.name.as_deref().unwrap_or_default();
    let types = edge.types.join("|");
    format!("{}{arrow}{}[{name}:{types}]", edge.source, edge.target)
}

fn show(expression: &Expression) -> String {
    let all = |items: &[Expression]| items.iter().map(show).collect::<Vec<_>>().join(" ");
    match expression {
        Expression::Null => "null".into(),
        Expression::Constant(value) => value.as_ref().to_string(),
        Expression::Parameter(name, _) => format!("${name}"),
        Expression::List(items) => format!("[{}]", all(items)),
        Expression::Property(element, key) => format!("{element:?}.{key}"),
        Expression::Id(element) => format!("id{element:?}"),
        Expression::Variable(element) => format!("{element:?}"),
        Expression::HasLabels(vertex, labels) => format!("{vertex}:{}", labels.join(":")),
        Expression::Compare(how, left, right) => {
            format!("({how:?} {} {})", show(left), show(right))
        }
        Expression::In(item, list) => format!("(In {} {})", show(item), show(list)),
        Expression::IsNull(inner) => format!("(IsNull {})", show(inner)),
        Expression::Not(inner) => format!("(Not {})", show(inner)),
        Expression::And(parts) => format!("(And {})", all(parts)),
        Expression::Or(parts) => format!("(Or {})", all(parts)),
        Expression::EdgeExists(edge) => show_edge(edge),
    }
    .replace("Vertex(0)", "a")
    .replace("Vertex(1)", "b")
    .replace("Edge(0)", "e")
}

fn conditions(text: &str) -> Vec<String> {
    let conditions = parse(text).conditions;
    conditions.iter().map(|c| show(&c.expression)).collect()
}

fn columns(text: &str) -> Vec<String> {
    match parse(text).returns {
        ReturnClause::Columns(columns) => columns.into_iter().map(|column| column.name).collect(),
        ReturnClause::Count => vec!["<count>".into()],
    }
}

#[test]
fn every_form_of_edge() {
    for (text, edge) in [
        ("(a)-->(b)", "0>1[:]"),
        ("(a)<--(b)", "1>0[:]"),
        ("(a)--(b)", "0-1[:]"),
        ("(a)<-->(b)", "0-1[:]"),
        ("(a) < - [ ] - (b)", "1>0[:]"),
        ("()-[e:U|T|:U]->()", "0>1[e:T|U]"),
        ("(a)-[:0|`x ``y`]-(a)", "0-0[:0|x `y]"),
        (
            "\u{feff}match /* c */ (a) // d\r\n-[:MATCH]->(b);",
            "0>1[:MATCH]",
        ),
    ] {
        assert_eq!(show_edge(&parse(text).edges[0]), edge, "{text}");
    }
}

#[test]
fn a_repeated_variable_gathers_labels() {
    let pattern = parse("(größe:B:007), (`größe`:Where:B), (:1e5), (नमस्ते:人)");
    let labels: Vec<_> = pattern
        .vertices
        .iter()
        .map(|v| v.labels.join(" "))
        .collect();
    assert_eq!(labels, ["007 B Where", "1e5", "人"]);
}

#[test]
fn maps_become_equalities() {
    assert_eq!(
        conditions("(a {limit: 1, `x y`: $p})-[{2020: null}]->(b {k: a.k}), (b {})"),
        [
            "(Equal a.limit 1)",
            "(Equal a.x y $p)",
            "(Equal e.2020 null)",
            "(Equal b.k a.k)"
        ]
    );
}

#[test]
fn operators_follow_cypher() {
    for (condition, tree) in [
        ("a.x OR NOT a.y AND b.z", "(Or a.x (And (Not a.y) b.z))"),
        ("a.x AND (a.y AND (b.z))", "a.x, a.y, b.z"),
        ("NOT a.x != 1", "(Not (NotEqual a.x 1))"),
        ("1 < a.x <= 3", "(Less 1 a.x), (LessOrEqual a.x 3)"),
        ("a.x<-1", "(Less a.x -1)"),
        ("(a.x)<-1", "(Less a.x -1)"),
        ("a.x is not null = true", "(Equal (Not (IsNull a.x)) true)"),
        ("ID(a) IN ['x', 2, null]", "(In ida [x 2 null])"),
        ("e.x in $0 or e.x in []", "(Or (In e.x $0) (In e.x []))"),
        ("a.x STARTS WITH b.x", "(StartsWith a.x b.x)"),
        ("a.x ends with 'z'", "(EndsWith a.x z)"),
        ("a.contains CONTAINS 'z'", "(Contains a.contains z)"),
        ("a <> b AND (a:A:B)", "(NotEqual a b), 0:A:B"),
        ("NOT (a)<-[:T]-(b)", "(Not 1>0[:T])"),
        ("NOT((a)--(b)) AND NOT(a.x)", "(Not 0-1[:]), (Not a.x)"),
    ] {
        let text = format!("(a)-[e]->(b) WHERE {condition}");
        assert_eq!(conditions(&text).join(", "), tree, "{condition}");
    }
}

#[test]
fn literals_keep_their_value() {
    for (literal, value) in [
        ("-9223372036854775808", Value::Integer(i64::MIN)),
        ("+1_000", Value::Integer(1000)),
        ("0x1E", Value::Integer(30)),
        ("-1.5e-3", Value::Float(-0.0015)),
        ("2E3", Value::Float(2000.0)),
        (".5", Value::Float(0.5)),
        ("-Infinity", Value::Float(f64::NEG_INFINITY)),
        ("False", Value::Boolean(false)),
        (r#""it's \"//\"""#, Value::Text("it's \"//\"".into())),
        (r"'\\\n\u00e9\uD83D\uDE00'", Value::Text("\\\né😀".into())),
    ] {
        let pattern = parse(&format!("(a {{k: {literal}}})"));
        let Expression::Compare(_, _, right) = &pattern.conditions[0].expression else {
            panic!("{literal} gave no equality");
        };
        assert!(
            matches!(&**right, Expression::Constant(found) if *found == value),
            "{literal}: {right:?}"
        );
    }
}

#[test]
fn columns_are_named_as_written() {
    let path = "(b)-[e]->()-->(order)";
    for (clause, names) in [
        ("", "b order"),
        ("RETURN *, e.x", "b e order e.x"),
        (
            "RETURN order, b.`a b`, Id(e), b AS limit",
            "order b.a b id(e) limit",
        ),
        ("return COUNT( * ) as n", "<count>"),
    ] {
        assert_eq!(columns(&format!("{path} {clause}")).join(" "), names);
    }
}

#[test]
fn limit_needs_no_return() {
    assert!(matches!(
        parse("(a) LIMIT 0").limit,
        Some(LimitClause::Constant(0))
    ));
    let limit = parse("(a) RETURN a LIMIT $n").limit;
    assert!(matches!(limit, Some(LimitClause::Parameter(name, _)) if name == "n"));
}

#[test]
fn each_conjunct_of_where_keeps_its_span() {
    let pattern = parse("(a) WHERE a.x = 1 AND (a.y OR a.z)  RETURN a");
    let parts = pattern.conditions.iter();
    let sources: Vec<_> = parts.map(|part| &pattern.text[part.span.clone()]).collect();
    assert_eq!(sources, ["a.x = 1", "(a.y OR a.z)"]);
}
