//! The `WHERE` clause, with a method for each level of Cypher's operator precedence.
//!
//! From the loosest to the tightest, the levels are `OR`, `AND`, `NOT`, comparisons, and then
//! `IS NULL`, `IN` and the text operators.

use std::mem::discriminant;

use super::{ParseResult, PatternParser};
use crate::graph::Value;
use crate::language::MAX_DEPTH;
use crate::language::ast::{CompareOp, Condition, Expression, Span};
use crate::language::lexer::TokenKind;

impl PatternParser<'_> {
    pub(super) fn where_clause(&mut self) -> ParseResult<()> {
        for part in self.disjunction()? {
            self.check_condition(&part)?;
            self.add_conjuncts(part.expression, &part.span);
        }
        Ok(())
    }

    /// Adds an expression to the conditions, split at every `AND`, even one in parentheses. The
    /// matcher can then evaluate each conjunct as soon as its own variables are assigned.
    fn add_conjuncts(&mut self, expression: Expression, span: &Span) {
        match expression {
            Expression::And(parts) => parts
                .into_iter()
                .for_each(|part| self.add_conjuncts(part, span)),
            expression => self.conditions.push(Condition {
                expression,
                span: span.clone(),
            }),
        }
    }

    /// Whatever may stand in parentheses: a condition or a value.
    pub(super) fn expression(&mut self) -> ParseResult<Expression> {
        let parts = self.nested(Self::disjunction)?;
        self.combine(parts, Expression::And)
    }

    /// `a OR b OR ...`, returned as a list of conjuncts. With an `OR`, the list has only one.
    fn disjunction(&mut self) -> ParseResult<Vec<Condition>> {
        let mut start = self.token.start;
        let mut parts = self.conjunction()?;
        if !self.at_keyword("OR") {
            return Ok(parts);
        }
        let mut alternatives = Vec::new();
        loop {
            alternatives.push(Condition {
                expression: self.combine(parts, Expression::And)?,
                span: self.since(start),
            });
            if !self.eat_keyword("OR") {
                break;
            }
            start = self.token.start;
            parts = self.conjunction()?;
        }
        Ok(vec![Condition {
            span: self.since(alternatives[0].span.start),
            expression: self.combine(alternatives, Expression::Or)?,
        }])
    }

    /// `a AND b AND ...`, returned as a list of conjuncts.
    fn conjunction(&mut self) -> ParseResult<Vec<Condition>> {
        let mut parts = vec![self.spanned(Self::negation)?];
        while self.eat_keyword("AND") {
            parts.push(self.spanned(Self::negation)?);
        }
        Ok(parts)
    }

    /// Joins conditions with `operator`. A single part is returned as it is, and may be any value.
    fn combine(
        &self,
        mut parts: Vec<Condition>,
        operator: fn(Vec<Expression>) -> Expression,
    ) -> ParseResult<Expression> {
        if parts.len() == 1 {
            return Ok(parts.remove(0).expression);
        }
        parts
            .iter()
            .try_for_each(|part| self.check_condition(part))?;
        Ok(operator(
            parts.into_iter().map(|part| part.expression).collect(),
        ))
    }

    fn negation(&mut self) -> ParseResult<Expression> {
        if !self.eat_keyword("NOT") {
            return self.comparison();
        }
        let inner = self.nested(|parser| parser.spanned(Self::negation))?;
        self.check_condition(&inner)?;
        Ok(Expression::Not(inner.expression.into()))
    }

    /// A comparison, or a chain of them: `a < b <= c` means `a < b AND b <= c`.
    fn comparison(&mut self) -> ParseResult<Expression> {
        let mut left = self.spanned(Self::predicate)?;
        let mut chain = Vec::new();
        while let Some(comparison) = self.comparison_here() {
            self.advance();
            let right = self.spanned(Self::predicate)?;
            if self.comparison_here().is_none() {
                let last = self.compare(comparison, left, right)?;
                if chain.is_empty() {
                    return Ok(last);
                }
                chain.push(last);
                return Ok(Expression::And(chain));
            }
            // A middle operand is copied, so nested chains would double in size at each level.
            if !is_leaf(&right.expression) {
                return Err(self.error(right.span, "a chain of comparisons needs a value here"));
            }
            chain.push(self.compare(comparison, left, right.clone())?);
            left = right;
        }
        Ok(left.expression)
    }

    fn comparison_here(&self) -> Option<CompareOp> {
        Some(match self.token.kind {
            TokenKind::Symbol(b'=') => CompareOp::Equal,
            TokenKind::NotEqual => CompareOp::NotEqual,
            TokenKind::Symbol(b'<') => CompareOp::Less,
            TokenKind::LessOrEqual => CompareOp::LessOrEqual,
            TokenKind::Symbol(b'>') => CompareOp::Greater,
            TokenKind::GreaterOrEqual => CompareOp::GreaterOrEqual,
            _ => return None,
        })
    }

    /// Builds a comparison, and checks that its sides are two values, or two variables of one kind.
    fn compare(
        &self,
        operator: CompareOp,
        left: Condition,
        right: Condition,
    ) -> ParseResult<Expression> {
        let compares_variables = matches!(operator, CompareOp::Equal | CompareOp::NotEqual)
            && matches!(
                (&left.expression, &right.expression),
                (Expression::Variable(left), Expression::Variable(right))
                    if discriminant(left) == discriminant(right)
            );
        if !compares_variables {
            self.check_value(&left)?;
            self.check_value(&right)?;
        }
        let (left, right) = (left.expression.into(), right.expression.into());
        Ok(Expression::Compare(operator, left, right))
    }

    /// An operand, followed by at most one of `IS NULL`, `IN` and the text operators.
    fn predicate(&mut self) -> ParseResult<Expression> {
        let subject = self.spanned(Self::operand)?;
        if let Some(operator) = self.text_operator()? {
            let argument = self.spanned(Self::operand)?;
            self.compare(operator, subject, argument)
        } else if self.eat_keyword("IN") {
            self.check_value(&subject)?;
            let list = self.nested(Self::list)?;
            Ok(Expression::In(subject.expression.into(), list.into()))
        } else if self.eat_keyword("IS") {
            self.check_value(&subject)?;
            let negated = self.eat_keyword("NOT");
            self.expect_keyword("NULL")?;
            let predicate = Expression::IsNull(subject.expression.into());
            Ok(if negated {
                Expression::Not(predicate.into())
            } else {
                predicate
            })
        } else if self.at_keyword("NOT") {
            Err(self.refuse("NOT goes before the whole test, as in NOT a.x IN [1, 2]"))
        } else {
            Ok(subject.expression)
        }
    }

    /// Consumes `STARTS WITH`, `ENDS WITH` or `CONTAINS`, if one is next.
    fn text_operator(&mut self) -> ParseResult<Option<CompareOp>> {
        let operator = if self.eat_keyword("STARTS") {
            CompareOp::StartsWith
        } else if self.eat_keyword("ENDS") {
            CompareOp::EndsWith
        } else {
            return Ok(self.eat_keyword("CONTAINS").then_some(CompareOp::Contains));
        };
        self.expect_keyword("WITH")?;
        Ok(Some(operator))
    }

    /// The right side of `IN`: a list, a parameter or `null`.
    fn list(&mut self) -> ParseResult<Expression> {
        if self.at(b'$') || self.at_keyword("NULL") {
            return self.operand();
        }
        if self.token.kind == TokenKind::Word && self.next_is(b'(') {
            return Err(self.refuse(super::unsupported::function(self.source(self.token))));
        }
        self.expect(b'[', "a list such as `[1, 2]`, or a `$parameter`")?;
        let mut items = Vec::new();
        if !self.eat(b']') {
            items.push(self.value()?);
            while self.eat(b',') {
                items.push(self.value()?);
            }
            self.expect(b']', "`,` or `]`")?;
        }
        Ok(Expression::List(items))
    }

    /// An operand that is not a bare variable.
    pub(super) fn value(&mut self) -> ParseResult<Expression> {
        let value = self.spanned(Self::operand)?;
        self.check_value(&value)?;
        Ok(value.expression)
    }

    /// Runs `parse`, and keeps the span of what it consumed.
    fn spanned(
        &mut self,
        parse: fn(&mut Self) -> ParseResult<Expression>,
    ) -> ParseResult<Condition> {
        let start = self.token.start;
        Ok(Condition {
            expression: parse(self)?,
            span: self.since(start),
        })
    }

    /// Runs `parse` one level deeper. Every recursion of the parser passes through here, so the
    /// limit on depth also bounds the stack of all later code that walks the tree.
    fn nested<T>(&mut self, parse: fn(&mut Self) -> ParseResult<T>) -> ParseResult<T> {
        let what = "levels of nesting in a condition";
        self.check_limit(self.depth, MAX_DEPTH, what, self.token.span())?;
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// Refuses a bare variable where a value is needed.
    fn check_value(&self, operand: &Condition) -> ParseResult<()> {
        match operand.expression {
            Expression::Variable(_) => Err(self.error(
                operand.span.clone(),
                "expected a value such as v.key or id(v): \
                 a bare variable only compares with another of its kind, by = or <>",
            )),
            _ => Ok(()),
        }
    }

    /// Refuses an expression that can never be a boolean, where a condition is needed.
    fn check_condition(&self, term: &Condition) -> ParseResult<()> {
        match term.expression {
            Expression::Constant(Value::Boolean(_)) => Ok(()),
            Expression::Constant(Value::Text(_) | Value::Integer(_) | Value::Float(_))
            | Expression::Variable(_)
            | Expression::Id(_) => {
                // If a bad token or a misplaced `~` cut the condition short, that is the more
                // useful error.
                Err(match self.token.kind {
                    TokenKind::Invalid(_) | TokenKind::Symbol(b'~') => self.expected("an operator"),
                    _ => self.error(term.span.clone(), "expected a condition, found a value"),
                })
            }
            Expression::Null
            | Expression::Parameter(..)
            | Expression::List(_)
            | Expression::Property(..)
            | Expression::HasLabels(..)
            | Expression::Compare(..)
            | Expression::In(..)
            | Expression::IsNull(_)
            | Expression::Not(_)
            | Expression::And(_)
            | Expression::Or(_)
            | Expression::EdgeExists(_) => Ok(()),
        }
    }
}

/// Whether an expression is a plain operand, with no other expression in it.
fn is_leaf(expression: &Expression) -> bool {
    use Expression::{Constant, Id, Null, Parameter, Property, Variable};
    matches!(
        expression,
        Null | Constant(_) | Parameter(..) | Property(..) | Id(_) | Variable(_)
    )
}
