//! The reference's semantics of labels, types, property maps and `WHERE`. Conditions follow
//! Cypher's three-valued logic, with `None` for null.

use std::cmp::Ordering;

use seine_engine::{Value, ValueVariant};

use crate::data::{
    DataEdge, DataGraph, PropertyMap, TestElement, TestExpression, TestOperator, TestPatternEdge,
    TestPatternVertex,
};

impl DataGraph {
    /// Whether a data vertex has a query vertex's labels and properties.
    pub(super) fn vertex_fits(&self, query_vertex: &TestPatternVertex, vertex: usize) -> bool {
        let vertex = &self.vertices[vertex];
        query_vertex
            .labels
            .iter()
            .all(|label| vertex.labels.contains(label))
            && has_all(&vertex.properties, &query_vertex.properties)
    }

    /// Whether `edge` matches `query_edge`, whose ends have taken `source` and `target`.
    pub(super) fn edge_fits(
        &self,
        query_edge: &TestPatternEdge,
        (source, target): (usize, usize),
        edge: &DataEdge,
    ) -> bool {
        let forwards = (edge.source, edge.target) == (source, target);
        let backwards = (edge.target, edge.source) == (source, target);
        (forwards || backwards && !(query_edge.arrow && self.directed))
            && (query_edge.types.is_empty()
                || edge
                    .edge_type
                    .is_some_and(|edge_type| query_edge.types.contains(&edge_type)))
            && has_all(&edge.properties, &query_edge.properties)
    }
}

fn has_all(actual: &PropertyMap, wanted: &PropertyMap) -> bool {
    wanted.iter().all(|(key, value)| {
        compare(TestOperator::Equal, actual.get(key), Some(value)) == Some(true)
    })
}

/// Evaluates conditions for one assignment of a pattern's elements.
pub(super) struct ReferenceEvaluator<'a> {
    pub(super) graph: &'a DataGraph,
    /// Gives the position in the graph of the data vertex or edge that an element takes.
    pub(super) position_of: &'a dyn Fn(TestElement) -> usize,
}

impl ReferenceEvaluator<'_> {
    /// Whether a condition is true, and so neither false nor null.
    pub(super) fn holds(&self, condition: &TestExpression) -> bool {
        self.truth(condition) == Some(true)
    }

    fn truth(&self, expression: &TestExpression) -> Option<bool> {
        let vertex = |query_vertex| (self.position_of)(TestElement::Vertex(query_vertex));
        match expression {
            TestExpression::Same(left, right) => {
                Some((self.position_of)(*left) == (self.position_of)(*right))
            }
            TestExpression::HasLabel(query_vertex, label) => Some(
                self.graph.vertices[vertex(*query_vertex)]
                    .labels
                    .contains(label),
            ),
            TestExpression::Binary(TestOperator::Or, left, right) => {
                any([self.truth(left), self.truth(right)])
            }
            TestExpression::Binary(TestOperator::And, left, right) => {
                not(any([not(self.truth(left)), not(self.truth(right))]))
            }
            TestExpression::Binary(operator, left, right) => self.relate(*operator, left, right),
            TestExpression::In(item, list) => any(list.iter().map(|listed| {
                self.relate(
                    TestOperator::Equal,
                    item,
                    &TestExpression::Constant(listed.clone()),
                )
            })),
            TestExpression::IsNull(inner) => Some(self.value(inner).is_none()),
            TestExpression::Not(inner) => not(self.truth(inner)),
            TestExpression::EdgeExists(query_edge) => {
                let ends = (vertex(query_edge.source), vertex(query_edge.target));
                let mut edges = self.graph.edges.iter();
                Some(edges.any(|edge| self.graph.edge_fits(query_edge, ends, edge)))
            }
            _ => match self.value(expression)?.as_ref().variant() {
                ValueVariant::Boolean(truth) => Some(truth),
                ValueVariant::Text(_) | ValueVariant::Integer(_) | ValueVariant::Float(_) => None,
            },
        }
    }

    fn relate(
        &self,
        operator: TestOperator,
        left: &TestExpression,
        right: &TestExpression,
    ) -> Option<bool> {
        // Ids are text, so an integer constant beside one stands for its digits.
        let value = |operand: &TestExpression, other: &TestExpression| match (operand, other) {
            (TestExpression::Constant(Some(Value::Integer(integer))), TestExpression::Id(_)) => {
                Some(Value::Text(integer.to_string()))
            }
            _ => self.value(operand),
        };
        let (left, right) = (value(left, right), value(right, left));
        compare(operator, left.as_ref(), right.as_ref())
    }

    fn value(&self, expression: &TestExpression) -> Option<Value> {
        let DataGraph {
            vertices, edges, ..
        } = self.graph;
        match *expression {
            TestExpression::Constant(ref value) => value.clone(),
            TestExpression::Property(element, key) => {
                match (element, (self.position_of)(element)) {
                    (TestElement::Vertex(_), vertex) => {
                        vertices[vertex].properties.get(key).cloned()
                    }
                    (TestElement::Edge(_), edge) => edges[edge].properties.get(key).cloned(),
                }
            }
            TestExpression::Id(element) => match (element, (self.position_of)(element)) {
                (TestElement::Vertex(_), vertex) => Some(Value::Text(vertex.to_string())),
                (TestElement::Edge(_), edge) => edges[edge].id.clone().map(Value::Text),
            },
            _ => self.truth(expression).map(Value::Boolean),
        }
    }
}

fn not(truth: Option<bool>) -> Option<bool> {
    truth.map(|truth| !truth)
}

/// Three-valued `OR`: true if any is true, or else null if any is null.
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

/// Applies a comparison or a text operator. `None` is null.
fn compare(operator: TestOperator, left: Option<&Value>, right: Option<&Value>) -> Option<bool> {
    let (left, right) = (left?, right?);
    let order = order(left, right);

    if order.is_none() && as_number(left).is_some() && as_number(right).is_some() {
        // One of them is NaN.
        let on_text = [
            TestOperator::StartsWith,
            TestOperator::EndsWith,
            TestOperator::Contains,
        ];
        return (!on_text.contains(&operator)).then_some(operator == TestOperator::NotEqual);
    }
    match (operator, left, right) {
        (TestOperator::Equal, ..) => Some(order == Some(Ordering::Equal)),
        (TestOperator::NotEqual, ..) => Some(order != Some(Ordering::Equal)),
        (TestOperator::Less, ..) => order.map(Ordering::is_lt),
        (TestOperator::LessOrEqual, ..) => order.map(Ordering::is_le),
        (TestOperator::Greater, ..) => order.map(Ordering::is_gt),
        (TestOperator::GreaterOrEqual, ..) => order.map(Ordering::is_ge),
        (TestOperator::StartsWith, Value::Text(text), Value::Text(part)) => {
            Some(text.starts_with(part))
        }
        (TestOperator::EndsWith, Value::Text(text), Value::Text(part)) => {
            Some(text.ends_with(part))
        }
        (TestOperator::Contains, Value::Text(text), Value::Text(part)) => Some(text.contains(part)),
        _ => None,
    }
}

/// How two values are ordered. `None` if they are of different kinds, or if one is NaN.
fn order(left: &Value, right: &Value) -> Option<Ordering> {
    use ValueVariant::{Boolean, Float, Integer, Text};
    match (left.as_ref().variant(), right.as_ref().variant()) {
        (Text(left), Text(right)) => Some(left.cmp(right)),
        (Boolean(left), Boolean(right)) => Some(left.cmp(&right)),
        (Integer(_) | Float(_), _) => as_number(left)?.partial_cmp(&as_number(right)?),
        (Text(_) | Boolean(_), _) => None,
    }
}

fn as_number(value: &Value) -> Option<f64> {
    match value.as_ref().variant() {
        ValueVariant::Integer(integer) => Some(integer as f64),
        ValueVariant::Float(float) => Some(float),
        ValueVariant::Text(_) | ValueVariant::Boolean(_) => None,
    }
}
