//! Random `WHERE` conditions.

use rand::RngExt;
use seine_engine::Value;

use super::graphs::{KEYS, value};
use super::{Palette, Random, pick};
use crate::model::Operator::*;
use crate::model::{Element, Expression, Link};

impl Palette {
    /// A condition on some of `elements`.
    pub(super) fn condition(&self, random: &mut Random, elements: &[Element]) -> Expression {
        match random.random_range(0..10) {
            0 => Expression::Not(self.condition(random, elements).into()),
            1..=2 => Expression::binary(
                pick(random, &[And, Or, Or]),
                self.condition(random, elements),
                self.condition(random, elements),
            ),
            _ => self.test(random, elements),
        }
    }

    fn test(&self, random: &mut Random, elements: &[Element]) -> Expression {
        let (first, second) = (pick(random, elements), pick(random, elements));
        let key = pick(
            random,
            &["number", "number", "text", "flag", "mixed", "mixed", "id"],
        );
        let subject = operand(first, key).into();
        match (random.random_range(0..12), first, second) {
            (0, ..) => Expression::IsNull(subject),
            (1, ..) => {
                let list = (0..random.random_range(0..5)).map(|_| constant(random, key));
                Expression::In(subject, list.collect())
            }
            (2, ..) => Expression::Property(first, "flag"),
            (3, Element::Node(node), _) if !self.labels.is_empty() => {
                Expression::HasLabel(node, pick(random, self.labels))
            }
            (4, Element::Node(_), Element::Node(_)) | (4, Element::Link(_), Element::Link(_))
                if first != second =>
            {
                negated(random, Expression::Same(first, second))
            }
            (5 | 6, Element::Node(source), Element::Node(target)) => {
                let link = Link {
                    named: false,
                    properties: Default::default(),
                    ..self.link(random, source, target)
                };
                negated(random, Expression::Joined(link))
            }
            _ => comparison(random, [first, second], key),
        }
    }
}

fn negated(random: &mut Random, test: Expression) -> Expression {
    if random.random_bool(0.8) {
        Expression::Not(test.into())
    } else {
        test
    }
}

fn comparison(random: &mut Random, [first, second]: [Element; 2], key: &'static str) -> Expression {
    let mut operands = [
        operand(first, key),
        Expression::Constant(constant(random, key)),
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
    Expression::binary(operator, left, right)
}

fn operand(element: Element, key: &'static str) -> Expression {
    match key {
        "id" => Expression::Id(element),
        _ => Expression::Property(element, key),
    }
}

fn constant(random: &mut Random, key: &str) -> Option<Value> {
    let id = pick(random, &[0, 1, 2, 3, 10]);
    Some(match random.random_range(0..20) {
        0 => return None,
        1 => value(random, "mixed"),
        2..=9 if key == "id" => Value::Integer(id),
        _ if key == "id" => Value::Text(id.to_string()),
        _ => value(random, key),
    })
}
