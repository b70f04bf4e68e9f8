//! Whether an element fits, and whether a condition holds, in three-valued logic.

use std::cmp::Ordering;

use seine_engine::Value;

use crate::model::{DataEdge, DataGraph, Element, Expression, Link, Node, Operator, Properties};

impl DataGraph {
    pub(super) fn node_fits(&self, node: &Node, vertex: usize) -> bool {
        let vertex = &self.vertices[vertex];
        node.labels
            .iter()
            .all(|label| vertex.labels.contains(label))
            && has_all(&vertex.properties, &node.properties)
    }

    /// Whether `edge` can stand for `link`, whose ends are at `source` and `target`.
    pub(super) fn link_fits(
        &self,
        link: &Link,
        (source, target): (usize, usize),
        edge: &DataEdge,
    ) -> bool {
        let forwards = (edge.source, edge.target) == (source, target);
        let backwards = (edge.target, edge.source) == (source, target);
        (forwards || backwards && !(link.arrow && self.directed))
            && (link.kinds.is_empty() || edge.kind.is_some_and(|kind| link.kinds.contains(&kind)))
            && has_all(&edge.properties, &link.properties)
    }
}

fn has_all(actual: &Properties, wanted: &Properties) -> bool {
    wanted
        .iter()
        .all(|(key, value)| compare(Operator::Equal, actual.get(key), Some(value)) == Some(true))
}

/// A graph, and where in it each element of a pattern is placed.
pub(super) struct Scene<'a> {
    pub(super) graph: &'a DataGraph,
    pub(super) place: &'a dyn Fn(Element) -> usize,
}

impl Scene<'_> {
    pub(super) fn holds(&self, condition: &Expression) -> bool {
        self.truth(condition) == Some(true)
    }

    fn truth(&self, expression: &Expression) -> Option<bool> {
        let vertex = |node| (self.place)(Element::Node(node));
        match expression {
            Expression::Same(left, right) => Some((self.place)(*left) == (self.place)(*right)),
            Expression::HasLabel(node, label) => {
                Some(self.graph.vertices[vertex(*node)].labels.contains(label))
            }
            Expression::Binary(Operator::Or, left, right) => {
                any([self.truth(left), self.truth(right)])
            }
            Expression::Binary(Operator::And, left, right) => {
                not(any([not(self.truth(left)), not(self.truth(right))]))
            }
            Expression::Binary(operator, left, right) => self.relate(*operator, left, right),
            Expression::In(item, list) => any(list.iter().map(|listed| {
                self.relate(Operator::Equal, item, &Expression::Constant(listed.clone()))
            })),
            Expression::IsNull(inner) => Some(self.value(inner).is_none()),
            Expression::Not(inner) => not(self.truth(inner)),
            Expression::Joined(link) => {
                let ends = (vertex(link.source), vertex(link.target));
                let mut edges = self.graph.edges.iter();
                Some(edges.any(|edge| self.graph.link_fits(link, ends, edge)))
            }
            _ => match self.value(expression)? {
                Value::Boolean(truth) => Some(truth),
                _ => None,
            },
        }
    }

    fn relate(&self, operator: Operator, left: &Expression, right: &Expression) -> Option<bool> {
        // Ids are text, so an integer constant beside one stands for its digits.
        let value = |operand: &Expression, other: &Expression| match (operand, other) {
            (Expression::Constant(Some(Value::Integer(integer))), Expression::Id(_)) => {
                Some(Value::Text(integer.to_string()))
            }
            _ => self.value(operand),
        };
        let (left, right) = (value(left, right), value(right, left));
        compare(operator, left.as_ref(), right.as_ref())
    }

    fn value(&self, expression: &Expression) -> Option<Value> {
        let DataGraph {
            vertices, edges, ..
        } = self.graph;
        match *expression {
            Expression::Constant(ref value) => value.clone(),
            Expression::Property(element, key) => match (element, (self.place)(element)) {
                (Element::Node(_), vertex) => vertices[vertex].properties.get(key).cloned(),
                (Element::Link(_), edge) => edges[edge].properties.get(key).cloned(),
            },
            Expression::Id(element) => match (element, (self.place)(element)) {
                (Element::Node(_), vertex) => Some(Value::Text(vertex.to_string())),
                (Element::Link(_), edge) => edges[edge].id.clone().map(Value::Text),
            },
            _ => self.truth(expression).map(Value::Boolean),
        }
    }
}

fn not(truth: Option<bool>) -> Option<bool> {
    truth.map(|truth| !truth)
}

fn any(truths: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return Some(true),
            Some(false) => {}
            None => result = None,
        }
    }
    result
}

fn compare(operator: Operator, left: Option<&Value>, right: Option<&Value>) -> Option<bool> {
    let (left, right) = (left?, right?);
    let order = order(left, right);
    let is_number = |value: &Value| matches!(value, Value::Integer(_) | Value::Float(_));
    if order.is_none() && is_number(left) && is_number(right) {
        // One of them is NaN.
        let on_text = [Operator::StartsWith, Operator::EndsWith, Operator::Contains];
        return (!on_text.contains(&operator)).then_some(operator == Operator::NotEqual);
    }
    match (operator, left, right) {
        (Operator::Equal, ..) => Some(order == Some(Ordering::Equal)),
        (Operator::NotEqual, ..) => Some(order != Some(Ordering::Equal)),
        (Operator::Less, ..) => order.map(Ordering::is_lt),
        (Operator::LessOrEqual, ..) => order.map(Ordering::is_le),
        (Operator::Greater, ..) => order.map(Ordering::is_gt),
        (Operator::GreaterOrEqual, ..) => order.map(Ordering::is_ge),
        (Operator::StartsWith, Value::Text(text), Value::Text(part)) => {
            Some(text.starts_with(part))
        }
        (Operator::EndsWith, Value::Text(text), Value::Text(part)) => Some(text.ends_with(part)),
        (Operator::Contains, Value::Text(text), Value::Text(part)) => Some(text.contains(part)),
        _ => None,
    }
}

fn order(left: &Value, right: &Value) -> Option<Ordering> {
    let number = |value: &Value| match *value {
        Value::Integer(integer) => Some(integer as f64),
        Value::Float(float) => Some(float),
        _ => None,
    };
    match (left, right) {
        (Value::Text(left), Value::Text(right)) => Some(left.cmp(right)),
        (Value::Boolean(left), Value::Boolean(right)) => Some(left.cmp(right)),
        _ => number(left)?.partial_cmp(&number(right)?),
    }
}
