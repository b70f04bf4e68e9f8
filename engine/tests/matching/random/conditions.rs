//! Random `WHERE` conditions.

use rand::RngExt;
use seine_engine::Value;

use super::graphs::{CaseGenerator, KEYS, value};
use crate::data::TestOperator::*;
use crate::data::{TestElement, TestExpression, TestPatternEdge};
use crate::rng::{TestRng, pick};

impl CaseGenerator {
    /// A condition on some of `elements`.
    pub(super) fn condition(
        &self,
        random: &mut TestRng,
        elements: &[TestElement],
    ) -> TestExpression {
        match random.random_range(0..10) {
            0 => TestExpression::Not(self.condition(random, elements).into()),
            1..=2 => TestExpression::binary(
                pick(random, &[And, Or, Or]),
                self.condition(random, elements),
                self.condition(random, elements),
            ),
            _ => self.predicate(random, elements),
        }
    }

    /// A condition without `AND` or `OR`: a comparison, or a test of a list, null, label or edge.
    fn predicate(&self, random: &mut TestRng, elements: &[TestElement]) -> TestExpression {
        let (first, second) = (pick(random, elements), pick(random, elements));
        let key = pick(
            random,
            &["number", "number", "text", "flag", "mixed", "mixed", "id"],
        );
        let subject = operand(first, key).into();
        match (random.random_range(0..12), first, second) {
            (0, ..) => TestExpression::IsNull(subject),
            (1, ..) => {
                let list = (0..random.random_range(0..5)).map(|_| constant(random, key));
                TestExpression::In(subject, list.collect())
            }
            (2, ..) => TestExpression::Property(first, "flag"),
            (3, TestElement::Vertex(query_vertex), _) if !self.labels.is_empty() => {
                TestExpression::HasLabel(query_vertex, pick(random, self.labels))
            }
            (4, TestElement::Vertex(_), TestElement::Vertex(_))
            | (4, TestElement::Edge(_), TestElement::Edge(_))
                if first != second =>
            {
                negated(random, TestExpression::Same(first, second))
            }
            (5 | 6, TestElement::Vertex(source), TestElement::Vertex(target)) => {
                let query_edge = TestPatternEdge {
                    named: false,
                    properties: Default::default(),
                    ..self.query_edge(random, source, target)
                };
                negated(random, TestExpression::EdgeExists(query_edge))
            }
            _ => comparison(random, [first, second], key),
        }
    }
}

fn negated(random: &mut TestRng, test: TestExpression) -> TestExpression {
    if random.random_bool(0.8) {
        TestExpression::Not(test.into())
    } else {
        test
    }
}

fn comparison(
    random: &mut TestRng,
    [first, second]: [TestElement; 2],
    key: &'static str,
) -> TestExpression {
    let mut operands = [
        operand(first, key),
        TestExpression::Constant(constant(random, key)),
    ];
    if first != second && random.random_bool(0.7) {
        let other_key = pick(random, &KEYS);
        operands[1] = operand(second, pick(random, &[key, key, key, other_key]));
    }
    let operator = if matches!(key, "text" | "mixed") && random.random_bool(0.4) {
        pick(random, &[StartsWith, EndsWith, Contains])
    } else {
        pick(
            random,
            &[
                Equal,
                Equal,
                NotEqual,
                Less,
                LessOrEqual,
                Greater,
                GreaterOrEqual,
            ],
        )
    };
    operands.rotate_left(random.random_range(0..2));
    let [left, right] = operands;
    TestExpression::binary(operator, left, right)
}

fn operand(element: TestElement, key: &'static str) -> TestExpression {
    match key {
        "id" => TestExpression::Id(element),
        _ => TestExpression::Property(element, key),
    }
}

/// A constant to compare with `key`: usually of its kind, and at times null or of another kind.
fn constant(random: &mut TestRng, key: &str) -> Option<Value> {
    let id = pick(random, &[0, 1, 2, 3, 10]);
    Some(match random.random_range(0..20) {
        0 => return None,
        1 => value(random, "mixed"),
        2..=9 if key == "id" => Value::Integer(id),
        _ if key == "id" => Value::Text(id.to_string()),
        _ => value(random, key),
    })
}
