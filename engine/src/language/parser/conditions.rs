//! The `WHERE` clause, with Cypher's precedence: `OR`, `AND`, `NOT`, comparisons, then predicates.

use std::mem::discriminant;

use super::{ParseResult, PatternParser};
use crate::graph::Value;
use crate::language::MAX_DEPTH;
use crate::language::ast::{CompareOp, Condition, Expression, Span};
use crate::language::lexer::TokenKind;

impl PatternParser<'_> {
    pub(super) fn where_clause(&mut self) -> ParseResult<()> {
        for term in self.disjunction()? {
            self.check_condition(&term)?;
            self.add_conjuncts(term.expression, &term.span);
        }
        Ok(())
    }

    /// Splits `AND`s in parentheses too, so that each term can run at its own earliest point.
    fn add_conjuncts(&mut self, expression: Expression, span: &Span) {
        match expression {
            Expression::And(terms) => terms
                .into_iter()
                .for_each(|term| self.add_conjuncts(term, span)),
            expression => self.conditions.push(Condition {
                expression,
                span: span.clone(),
            }),
        }
    }

    /// Whatever may stand in parentheses: a condition or a value.
    pub(super) fn expression(&mut self) -> ParseResult<Expression> {
        let terms = self.nested(Self::disjunction)?;
        self.combine(terms, Expression::And)
    }

    /// The terms that must all hold: a single one if there is an `OR`.
    fn disjunction(&mut self) -> ParseResult<Vec<Condition>> {
        let mut start = self.token.start;
        let mut terms = self.conjunction()?;
        if !self.at_keyword("OR") {
            return Ok(terms);
        }
        let mut alternatives = Vec::new();
        loop {
            alternatives.push(Condition {
                expression: self.combine(terms, Expression::And)?,
                span: self.since(start),
            });
            if !self.eat_keyword("OR") {
                break;
            }
            start = self.token.start;
            terms = self.conjunction()?;
        }
        Ok(vec![Condition {
            span: self.since(alternatives[0].span.start),
            expression: self.combine(alternatives, Expression::Or)?,
        }])
    }

    fn conjunction(&mut self) -> ParseResult<Vec<Condition>> {
        let mut terms = vec![self.spanned(Self::negation)?];
        while self.eat_keyword("AND") {
            terms.push(self.spanned(Self::negation)?);
        }
        Ok(terms)
    }

    fn combine(
        &self,
        mut terms: Vec<Condition>,
        operator: fn(Vec<Expression>) -> Expression,
    ) -> ParseResult<Expression> {
        if terms.len() == 1 {
            return Ok(terms.remove(0).expression);
        }
        terms
            .iter()
            .try_for_each(|term| self.check_condition(term))?;
        Ok(operator(
            terms.into_iter().map(|term| term.expression).collect(),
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

    /// `a < b <= c` means `a < b AND b <= c`.
    fn comparison(&mut self) -> ParseResult<Expression> {
        let mut left = self.spanned(Self::predicate)?;
        let mut links = Vec::new();
        while let Some(comparison) = self.comparison_here() {
            self.advance();
            let right = self.spanned(Self::predicate)?;
            if self.comparison_here().is_none() {
                let last = self.compare(comparison, left, right)?;
                if links.is_empty() {
                    return Ok(last);
                }
                links.push(last);
                return Ok(Expression::And(links));
            }
            // A middle operand is copied, so nested chains would double in size at each level.
            if !is_leaf(&right.expression) {
                return Err(self.error(right.span, "a chain of comparisons needs a value here"));
            }
            links.push(self.compare(comparison, left, right.clone())?);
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

    fn compare(
        &self,
        how: CompareOp,
        left: Condition,
        right: Condition,
    ) -> ParseResult<Expression> {
        let identities = matches!(how, CompareOp::Equal | CompareOp::NotEqual)
            && matches!(
                (&left.expression, &right.expression),
                (Expression::Variable(left), Expression::Variable(right))
                    if discriminant(left) == discriminant(right)
            );
        if !identities {
            self.check_value(&left)?;
            self.check_value(&right)?;
        }
        let (left, right) = (left.expression.into(), right.expression.into());
        Ok(Expression::Compare(how, left, right))
    }

    /// An operand, with at most one of `IS NULL`, `IN` and the text tests after it.
    fn predicate(&mut self) -> ParseResult<Expression> {
        let subject = self.spanned(Self::operand)?;
        if let Some(test) = self.text_operator()? {
            let argument = self.spanned(Self::operand)?;
            self.compare(test, subject, argument)
        } else if self.eat_keyword("IN") {
            self.check_value(&subject)?;
            let list = self.nested(Self::list)?;
            Ok(Expression::In(subject.expression.into(), list.into()))
        } else if self.eat_keyword("IS") {
            self.check_value(&subject)?;
            let negated = self.eat_keyword("NOT");
            self.expect_keyword("NULL")?;
            let test = Expression::IsNull(subject.expression.into());
            Ok(if negated {
                Expression::Not(test.into())
            } else {
                test
            })
        } else if self.at_keyword("NOT") {
            Err(self.refuse("NOT goes before the whole test, as in NOT a.x IN [1, 2]"))
        } else {
            Ok(subject.expression)
        }
    }

    fn text_operator(&mut self) -> ParseResult<Option<CompareOp>> {
        let test = if self.eat_keyword("STARTS") {
            CompareOp::StartsWith
        } else if self.eat_keyword("ENDS") {
            CompareOp::EndsWith
        } else {
            return Ok(self.eat_keyword("CONTAINS").then_some(CompareOp::Contains));
        };
        self.expect_keyword("WITH")?;
        Ok(Some(test))
    }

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

    /// Every recursion passes through here, which bounds the stack of all that walks the tree.
    fn nested<T>(&mut self, parse: fn(&mut Self) -> ParseResult<T>) -> ParseResult<T> {
        let what = "levels of nesting in a condition";
        self.check_limit(self.depth, MAX_DEPTH, what, self.token.span())?;
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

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

    fn check_condition(&self, term: &Condition) -> ParseResult<()> {
        match term.expression {
            Expression::Constant(Value::Boolean(_)) => Ok(()),
            Expression::Constant(Value::Text(_) | Value::Integer(_) | Value::Float(_))
            | Expression::Variable(_)
            | Expression::Id(_) => {
                // What stopped the condition short says more than its being short.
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

fn is_leaf(expression: &Expression) -> bool {
    use Expression::{Constant, Id, Null, Parameter, Property, Variable};
    matches!(
        expression,
        Null | Constant(_) | Parameter(..) | Property(..) | Id(_) | Variable(_)
    )
}
