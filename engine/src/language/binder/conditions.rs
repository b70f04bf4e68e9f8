//! Turns a parsed condition into a [`Predicate`], settling at once what no element affects.

use super::predicate::{Operand, Predicate, Test};
use super::{Binder, Field};
use crate::graph::Value;
use crate::language::PatternError;
use crate::language::ast::{Comparison, Condition, Element, Expression, PatternEdge};

type Bound<T> = Result<T, PatternError>;

impl Binder<'_> {
    pub(crate) fn predicate(&mut self, condition: &Condition) -> Bound<Predicate> {
        let test = self.test(&condition.expression)?;
        Ok(Predicate {
            work: test.work(),
            test,
            elements: condition.expression.elements(),
        })
    }

    fn test(&mut self, expression: &Expression) -> Bound<Test> {
        let test = match expression {
            Expression::Parameter(name, span) => Test::Known(self.arguments.truth(name, span)?),
            Expression::Null
            | Expression::Constant(_)
            | Expression::Property(..)
            | Expression::Id(_) => Test::Truth(self.operand(expression)?),
            // The parser allows these only where `Compare` and `In` take them apart.
            Expression::Identity(_) | Expression::List(_) => Test::Known(None),
            Expression::Compare(comparison, left, right) => match (&**left, &**right) {
                (Expression::Identity(left), Expression::Identity(right)) => {
                    equality(*comparison, Test::Same(*left, *right))
                }
                _ => {
                    let (left, right) = (self.operand(left)?, self.operand(right)?);
                    self.comparison(*comparison, left, right)
                }
            },
            Expression::In(subject, list) => {
                let (subject, items) = (self.operand(subject)?, self.items(list)?);
                self.membership(subject, items)
            }
            Expression::IsNull(inner) => Test::IsNull(self.operand(inner)?),
            Expression::HasLabels(vertex, names) => {
                // Every name is looked up, so that each missing one gets its warning.
                let labels: Vec<_> = names.iter().filter_map(|name| self.label(name)).collect();
                if labels.len() == names.len() {
                    Test::HasLabels(Element::Vertex(*vertex), labels)
                } else {
                    Test::Known(Some(false))
                }
            }
            Expression::Connected(edge) => self.connection(edge),
            Expression::Not(inner) => Test::Not(self.test(inner)?.into()),
            Expression::And(terms) => Test::And(self.tests(terms)?),
            Expression::Or(terms) => Test::Or(self.tests(terms)?),
        };
        Ok(if is_constant(&test) {
            Test::Known(test.truth(self.graph, &|_| 0))
        } else {
            test
        })
    }

    fn tests(&mut self, terms: &[Expression]) -> Bound<Vec<Test>> {
        terms.iter().map(|term| self.test(term)).collect()
    }

    fn operand(&mut self, expression: &Expression) -> Bound<Operand> {
        Ok(match expression {
            Expression::Null => Operand::Null,
            Expression::Constant(value) => Operand::Constant(value.clone()),
            Expression::Parameter(name, span) => constant(self.arguments.value(name, span)?),
            Expression::Id(element) => Operand::Field(*element, Field::id_of(*element)),
            Expression::Property(element, key) => (self.property(*element, key))
                .map_or(Operand::Null, |field| Operand::Field(*element, field)),
            _ => match self.test(expression)? {
                Test::Known(truth) => constant(truth.map(Value::Boolean).as_ref()),
                test => Operand::Test(test.into()),
            },
        })
    }

    fn items(&mut self, list: &Expression) -> Bound<Vec<Operand>> {
        match list {
            Expression::List(items) => items.iter().map(|item| self.operand(item)).collect(),
            Expression::Parameter(name, span) => {
                let values = self.arguments.list(name, span)?;
                Ok(values.into_iter().map(constant).collect())
            }
            _ => Ok(vec![Operand::Null]),
        }
    }

    fn comparison(&self, comparison: Comparison, left: Operand, right: Operand) -> Test {
        let left = beside(&right, left);
        let right = beside(&left, right);
        match (&left, &right) {
            (Operand::Null, _) | (_, Operand::Null) => Test::Known(None),
            (Operand::Field(vertex, Field::VertexId), Operand::Constant(id))
            | (Operand::Constant(id), Operand::Field(vertex, Field::VertexId))
                if matches!(comparison, Comparison::Equal | Comparison::NotEqual) =>
            {
                let among = self.vertex_among(*vertex, std::slice::from_ref(id));
                equality(comparison, among)
            }
            _ => Test::Compare(comparison, left, right),
        }
    }

    fn membership(&self, subject: Operand, items: Vec<Operand>) -> Test {
        if items.is_empty() {
            return Test::Known(Some(false));
        }
        // An integer means its digits beside an id, and itself beside any other item.
        if matches!(subject, Operand::Constant(Value::Integer(_))) && items.iter().any(is_id) {
            let equal = |item| self.comparison(Comparison::Equal, subject.clone(), item);
            return Test::Or(items.into_iter().map(equal).collect());
        }
        let (mut constants, mut others) = (Vec::new(), Vec::new());
        let mut has_null = false;
        for item in items {
            match beside(&subject, item) {
                Operand::Null => has_null = true,
                Operand::Constant(Value::Float(float)) if float.is_nan() => {}
                Operand::Constant(value) => constants.push(value),
                other => others.push(other),
            }
        }
        if let Operand::Field(vertex, Field::VertexId) = subject
            && others.is_empty()
        {
            let among = self.vertex_among(vertex, &constants);
            return if has_null {
                Test::Or(vec![among, Test::Known(None)])
            } else {
                among
            };
        }
        others.extend(has_null.then_some(Operand::Null));
        constants.sort_unstable_by(|left, right| left.as_ref().sort_order(right.as_ref()));
        constants.dedup_by(|left, right| left.as_ref().sort_order(right.as_ref()).is_eq());
        Test::In {
            subject,
            constants,
            others,
        }
    }

    fn vertex_among(&self, vertex: Element, ids: &[Value]) -> Test {
        let numbers = ids.iter().filter_map(|id| match id {
            Value::Text(id) => self.graph.ids.find(id),
            _ => None,
        });
        Test::VertexAmong(vertex, ascending(numbers))
    }

    fn connection(&mut self, edge: &PatternEdge) -> Test {
        let types = ascending(edge.types.iter().filter_map(|name| self.edge_type(name)));
        Test::Connected {
            source: Element::Vertex(edge.source),
            target: Element::Vertex(edge.target),
            either_way: !edge.directed && self.graph.topology.is_directed(),
            types: (!edge.types.is_empty()).then_some(types),
        }
    }
}

pub(super) fn ascending(numbers: impl IntoIterator<Item = u32>) -> Vec<u32> {
    let mut numbers = Vec::from_iter(numbers);
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

fn constant(value: Option<&Value>) -> Operand {
    value.cloned().map_or(Operand::Null, Operand::Constant)
}

/// `equal` for `=`, and its opposite for `<>`.
fn equality(comparison: Comparison, equal: Test) -> Test {
    match comparison {
        Comparison::NotEqual => Test::Not(equal.into()),
        _ => equal,
    }
}

fn is_id(operand: &Operand) -> bool {
    matches!(operand, Operand::Field(_, Field::VertexId | Field::EdgeId))
}

/// Ids are text, so an integer constant beside one stands for its digits.
fn beside(other: &Operand, operand: Operand) -> Operand {
    match operand {
        Operand::Constant(Value::Integer(integer)) if is_id(other) => {
            Operand::Constant(Value::Text(integer.to_string()))
        }
        _ => operand,
    }
}

/// Looks one level down only, since the parts of a test are settled before it.
fn is_constant(test: &Test) -> bool {
    let fixed = |operand: &Operand| matches!(operand, Operand::Null | Operand::Constant(_));
    let known = |test: &Test| matches!(test, Test::Known(_));
    match test {
        Test::Truth(operand) | Test::IsNull(operand) => fixed(operand),
        Test::Compare(_, left, right) => fixed(left) && fixed(right),
        Test::In {
            subject, others, ..
        } => fixed(subject) && others.iter().all(fixed),
        Test::Not(inner) => known(inner),
        Test::And(terms) | Test::Or(terms) => terms.iter().all(known),
        _ => false,
    }
}
