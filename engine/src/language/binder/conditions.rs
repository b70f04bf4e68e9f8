//! Turns a parsed condition into a [`BoundCondition`], settling at once what no element affects.

use super::predicate::{BoundCondition, Operand, Predicate};
use super::{Binder, ValueSource};
use crate::graph::Value;
use crate::language::PatternError;
use crate::language::ast::{CompareOp, Condition, Expression, PatternEdge, PatternElement};

type BindResult<T> = Result<T, PatternError>;

impl Binder<'_> {
    pub(crate) fn condition(&mut self, condition: &Condition) -> BindResult<BoundCondition> {
        let test = self.predicate(&condition.expression)?;
        Ok(BoundCondition {
            work: test.work(),
            predicate: test,
            elements: condition.expression.elements(),
        })
    }

    fn predicate(&mut self, expression: &Expression) -> BindResult<Predicate> {
        let test = match expression {
            Expression::Parameter(name, span) => {
                Predicate::Constant(self.parameters.boolean(name, span)?)
            }
            Expression::Null
            | Expression::Constant(_)
            | Expression::Property(..)
            | Expression::Id(_) => Predicate::Boolean(self.operand(expression)?),
            // The parser allows these only where `Compare` and `In` take them apart.
            Expression::Variable(_) | Expression::List(_) => Predicate::Constant(None),
            Expression::Compare(comparison, left, right) => match (&**left, &**right) {
                (Expression::Variable(left), Expression::Variable(right)) => {
                    equality(*comparison, Predicate::SameElement(*left, *right))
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
            Expression::IsNull(inner) => Predicate::IsNull(self.operand(inner)?),
            Expression::HasLabels(vertex, names) => {
                // Every name is looked up, so that each missing one gets its warning.
                let labels: Vec<_> = names.iter().filter_map(|name| self.label(name)).collect();
                if labels.len() == names.len() {
                    Predicate::HasLabels(PatternElement::Vertex(*vertex), labels)
                } else {
                    Predicate::Constant(Some(false))
                }
            }
            Expression::EdgeExists(edge) => self.edge_exists(edge),
            Expression::Not(inner) => Predicate::Not(self.predicate(inner)?.into()),
            Expression::And(terms) => Predicate::And(self.predicates(terms)?),
            Expression::Or(terms) => Predicate::Or(self.predicates(terms)?),
        };
        Ok(if is_constant(&test) {
            Predicate::Constant(test.evaluate(self.graph, &|_| 0))
        } else {
            test
        })
    }

    fn predicates(&mut self, terms: &[Expression]) -> BindResult<Vec<Predicate>> {
        terms.iter().map(|term| self.predicate(term)).collect()
    }

    fn operand(&mut self, expression: &Expression) -> BindResult<Operand> {
        Ok(match expression {
            Expression::Null => Operand::Null,
            Expression::Constant(value) => Operand::Constant(value.clone()),
            Expression::Parameter(name, span) => constant(self.parameters.value(name, span)?),
            Expression::Id(element) => Operand::Stored(*element, ValueSource::id_of(*element)),
            Expression::Property(element, key) => (self.property(*element, key))
                .map_or(Operand::Null, |field| Operand::Stored(*element, field)),
            _ => match self.predicate(expression)? {
                Predicate::Constant(truth) => constant(truth.map(Value::Boolean).as_ref()),
                test => Operand::Predicate(test.into()),
            },
        })
    }

    fn items(&mut self, list: &Expression) -> BindResult<Vec<Operand>> {
        match list {
            Expression::List(items) => items.iter().map(|item| self.operand(item)).collect(),
            Expression::Parameter(name, span) => {
                let values = self.parameters.list(name, span)?;
                Ok(values.into_iter().map(constant).collect())
            }
            _ => Ok(vec![Operand::Null]),
        }
    }

    fn comparison(&self, comparison: CompareOp, left: Operand, right: Operand) -> Predicate {
        let left = coerce_to_id(&right, left);
        let right = coerce_to_id(&left, right);
        match (&left, &right) {
            (Operand::Null, _) | (_, Operand::Null) => Predicate::Constant(None),
            (Operand::Stored(vertex, ValueSource::VertexId), Operand::Constant(id))
            | (Operand::Constant(id), Operand::Stored(vertex, ValueSource::VertexId))
                if matches!(comparison, CompareOp::Equal | CompareOp::NotEqual) =>
            {
                let among = self.vertex_in(*vertex, std::slice::from_ref(id));
                equality(comparison, among)
            }
            _ => Predicate::Compare(comparison, left, right),
        }
    }

    fn membership(&self, subject: Operand, items: Vec<Operand>) -> Predicate {
        if items.is_empty() {
            return Predicate::Constant(Some(false));
        }
        // An integer means its digits beside an id, and itself beside any other item.
        if matches!(subject, Operand::Constant(Value::Integer(_))) && items.iter().any(is_id) {
            let equal = |item| self.comparison(CompareOp::Equal, subject.clone(), item);
            return Predicate::Or(items.into_iter().map(equal).collect());
        }
        let (mut constants, mut others) = (Vec::new(), Vec::new());
        let mut has_null = false;
        for item in items {
            match coerce_to_id(&subject, item) {
                Operand::Null => has_null = true,
                Operand::Constant(value) if value.as_ref().equals_nothing() => {}
                Operand::Constant(value) => constants.push(value),
                other => others.push(other),
            }
        }
        if let Operand::Stored(vertex, ValueSource::VertexId) = subject
            && others.is_empty()
        {
            let among = self.vertex_in(vertex, &constants);
            return if has_null {
                Predicate::Or(vec![among, Predicate::Constant(None)])
            } else {
                among
            };
        }
        others.extend(has_null.then_some(Operand::Null));
        constants.sort_unstable_by(|left, right| left.as_ref().sort_order(right.as_ref()));
        constants.dedup_by(|left, right| left.as_ref().sort_order(right.as_ref()).is_eq());
        Predicate::In {
            subject,
            constants,
            others,
        }
    }

    fn vertex_in(&self, vertex: PatternElement, ids: &[Value]) -> Predicate {
        let numbers = (ids.iter()).filter_map(|id| self.graph.ids.find(id.as_ref().as_text()?));
        Predicate::VertexIn(vertex, ascending(numbers))
    }

    fn edge_exists(&mut self, edge: &PatternEdge) -> Predicate {
        let types = ascending(edge.types.iter().filter_map(|name| self.edge_type(name)));
        Predicate::EdgeExists {
            source: PatternElement::Vertex(edge.source),
            target: PatternElement::Vertex(edge.target),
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
fn equality(comparison: CompareOp, equal: Predicate) -> Predicate {
    match comparison {
        CompareOp::NotEqual => Predicate::Not(equal.into()),
        _ => equal,
    }
}

fn is_id(operand: &Operand) -> bool {
    matches!(
        operand,
        Operand::Stored(_, ValueSource::VertexId | ValueSource::EdgeId)
    )
}

/// Ids are text, so an integer constant beside one stands for its digits.
fn coerce_to_id(other: &Operand, operand: Operand) -> Operand {
    match operand {
        Operand::Constant(Value::Integer(integer)) if is_id(other) => {
            Operand::Constant(Value::Text(integer.to_string()))
        }
        Operand::Constant(
            Value::Text(_) | Value::Integer(_) | Value::Float(_) | Value::Boolean(_),
        )
        | Operand::Null
        | Operand::Stored(..)
        | Operand::Predicate(_) => operand,
    }
}

/// Looks one level down only, since the parts of a test are settled before it.
fn is_constant(test: &Predicate) -> bool {
    let fixed = |operand: &Operand| matches!(operand, Operand::Null | Operand::Constant(_));
    let known = |test: &Predicate| matches!(test, Predicate::Constant(_));
    match test {
        Predicate::Boolean(operand) | Predicate::IsNull(operand) => fixed(operand),
        Predicate::Compare(_, left, right) => fixed(left) && fixed(right),
        Predicate::In {
            subject, others, ..
        } => fixed(subject) && others.iter().all(fixed),
        Predicate::Not(inner) => known(inner),
        Predicate::And(terms) | Predicate::Or(terms) => terms.iter().all(known),
        _ => false,
    }
}
