//! Compiles a parsed condition into a [`BoundCondition`].
//!
//! On the way it substitutes parameters, evaluates at once whatever depends on no vertex or edge,
//! and rewrites comparisons of `id(v)` with constants into tests of vertex numbers.

use super::Binder;
use super::predicate::{BoundCondition, Operand, Predicate, ascending};
use super::value_source::ValueSource;
use crate::graph::Value;
use crate::language::PatternError;
use crate::language::ast::{CompareOp, Condition, Expression, PatternEdge, PatternElement};

/// What was bound, or the error for a parameter that is missing or unsuitable.
type BindResult<T> = Result<T, PatternError>;

impl Binder<'_> {
    /// Binds one of the pattern's conditions.
    pub(crate) fn condition(&mut self, condition: &Condition) -> BindResult<BoundCondition> {
        let predicate = self.predicate(&condition.expression)?;
        Ok(BoundCondition {
            work: predicate.work(),
            predicate,
            elements: condition.expression.elements(),
        })
    }

    /// Binds an expression that is used as a condition.
    fn predicate(&mut self, expression: &Expression) -> BindResult<Predicate> {
        let predicate = match expression {
            Expression::Parameter(name, span) => {
                Predicate::Constant(self.parameters.boolean(name, span)?)
            }
            Expression::Null
            | Expression::Constant(_)
            | Expression::Property(..)
            | Expression::Id(_) => Predicate::Boolean(self.operand(expression)?),
            // The parser allows these only directly under `Compare` and `In`, which handle them.
            Expression::Variable(_) | Expression::List(_) => Predicate::Constant(None),
            Expression::Compare(operator, left, right) => match (&**left, &**right) {
                (Expression::Variable(left), Expression::Variable(right)) => {
                    equality(*operator, Predicate::SameElement(*left, *right))
                }
                _ => {
                    let (left, right) = (self.operand(left)?, self.operand(right)?);
                    self.comparison(*operator, left, right)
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
            Expression::And(parts) => Predicate::And(self.predicates(parts)?),
            Expression::Or(parts) => Predicate::Or(self.predicates(parts)?),
        };
        Ok(if is_constant(&predicate) {
            Predicate::Constant(predicate.constant_truth(self.graph))
        } else {
            predicate
        })
    }

    fn predicates(&mut self, parts: &[Expression]) -> BindResult<Vec<Predicate>> {
        parts.iter().map(|part| self.predicate(part)).collect()
    }

    /// Binds an expression that is used as a value.
    fn operand(&mut self, expression: &Expression) -> BindResult<Operand> {
        Ok(match expression {
            Expression::Null => Operand::Null,
            Expression::Constant(value) => Operand::Constant(value.clone()),
            Expression::Parameter(name, span) => constant(self.parameters.value(name, span)?),
            Expression::Id(element) => Operand::Stored(*element, ValueSource::id_of(*element)),
            Expression::Property(element, key) => (self.property(*element, key))
                .map_or(Operand::Null, |source| Operand::Stored(*element, source)),
            Expression::Variable(_)
            | Expression::List(_)
            | Expression::Compare(..)
            | Expression::In(..)
            | Expression::IsNull(_)
            | Expression::HasLabels(..)
            | Expression::EdgeExists(_)
            | Expression::Not(_)
            | Expression::And(_)
            | Expression::Or(_) => match self.predicate(expression)? {
                Predicate::Constant(truth) => constant(truth.map(Value::Boolean).as_ref()),
                predicate => Operand::Predicate(predicate.into()),
            },
        })
    }

    /// Binds the right side of `IN`.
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

    /// The predicate for a comparison. `=` or `<>` between `id(v)` and a constant looks the id up
    /// here, once, and compares vertex numbers.
    fn comparison(&self, operator: CompareOp, left: Operand, right: Operand) -> Predicate {
        let left = coerce_to_id(&right, left);
        let right = coerce_to_id(&left, right);
        match (&left, &right) {
            (Operand::Null, _) | (_, Operand::Null) => Predicate::Constant(None),
            (Operand::Stored(vertex, ValueSource::VertexId), Operand::Constant(id))
            | (Operand::Constant(id), Operand::Stored(vertex, ValueSource::VertexId))
                if matches!(operator, CompareOp::Equal | CompareOp::NotEqual) =>
            {
                let vertex_in = self.vertex_in(*vertex, std::slice::from_ref(id));
                equality(operator, vertex_in)
            }
            _ => Predicate::Compare(operator, left, right),
        }
    }

    /// The predicate for `subject IN items`. The constant items are sorted, for binary search.
    fn membership(&self, subject: Operand, items: Vec<Operand>) -> Predicate {
        if items.is_empty() {
            return Predicate::Constant(Some(false));
        }
        // An integer is compared as text with an id, but as a number with any other item, so each
        // item needs a comparison of its own.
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
            let vertex_in = self.vertex_in(vertex, &constants);
            return if has_null {
                Predicate::Or(vec![vertex_in, Predicate::Constant(None)])
            } else {
                vertex_in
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

    /// The predicate that a vertex has one of these ids. A value that is no vertex's id is dropped.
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

fn constant(value: Option<&Value>) -> Operand {
    value.cloned().map_or(Operand::Null, Operand::Constant)
}

/// The predicate `equal` for `=`, and its negation for `<>`.
fn equality(operator: CompareOp, equal: Predicate) -> Predicate {
    match operator {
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

/// Turns `operand` into text if it is an integer constant and `other` is an id. Ids are text, and
/// `id(v) = 3` is taken to mean `id(v) = '3'`.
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

/// Whether a predicate depends on no vertex or edge. Looking one level down is enough, because any
/// constant part of it has already been evaluated.
fn is_constant(predicate: &Predicate) -> bool {
    let fixed = |operand: &Operand| matches!(operand, Operand::Null | Operand::Constant(_));
    let known = |predicate: &Predicate| matches!(predicate, Predicate::Constant(_));
    match predicate {
        Predicate::Boolean(operand) | Predicate::IsNull(operand) => fixed(operand),
        Predicate::Compare(_, left, right) => fixed(left) && fixed(right),
        Predicate::In {
            subject, others, ..
        } => fixed(subject) && others.iter().all(fixed),
        Predicate::Not(inner) => known(inner),
        Predicate::And(parts) | Predicate::Or(parts) => parts.iter().all(known),
        _ => false,
    }
}
