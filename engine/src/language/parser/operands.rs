//! The operands of an expression: constants, parameters, variables, properties, `id(v)`, and the
//! predicates `v:Label` and `(a)-->(b)`.

use super::{ParseResult, PatternParser, unsupported};
use crate::graph::Value;
use crate::language::ast::{Expression, PatternElement, Span};
use crate::language::lexer::TokenKind;
use crate::quoting::quoted;

const ARITHMETIC: &str = "arithmetic is not supported";

impl PatternParser<'_> {
    /// A primary expression, which no unsupported operator may follow.
    pub(super) fn operand(&mut self) -> ParseResult<Expression> {
        let operand = self.primary()?;
        self.refuse_operator()?;
        Ok(operand)
    }

    /// Refuses the operators of Cypher that could follow a value but are not in the language.
    pub(super) fn refuse_operator(&self) -> ParseResult<()> {
        Err(self.refuse(match self.token.kind {
            TokenKind::Symbol(b'+' | b'-' | b'*' | b'/' | b'%' | b'^') => ARITHMETIC,
            TokenKind::Symbol(b'|') if self.next_is(b'|') => "concatenation is not supported",
            TokenKind::Symbol(b'[') => "subscripts are not supported",
            TokenKind::Symbol(b'{') => "map projections are not supported",
            TokenKind::Symbol(b'=') if self.next_is(b'=') => "equality is written `=`, not `==`",
            TokenKind::RegexMatch => {
                "regular expressions (`=~`) are not supported: \
                 use STARTS WITH, ENDS WITH or CONTAINS"
            }
            _ => return Ok(()),
        }))
    }

    fn primary(&mut self) -> ParseResult<Expression> {
        match self.token.kind {
            TokenKind::String => Ok(Expression::Constant(Value::Text(self.string()?))),
            TokenKind::Number | TokenKind::Symbol(b'-' | b'+' | b'.') => match self.number()? {
                Some(number) => Ok(Expression::Constant(number)),
                None => Err(self.refuse(ARITHMETIC)),
            },
            TokenKind::Symbol(b'$') => {
                let (name, span) = self.parameter()?;
                Ok(Expression::Parameter(name, span))
            }
            TokenKind::Symbol(b'(') if self.at_edge_predicate() => self.edge_predicate(),
            TokenKind::Symbol(b'(') => {
                self.advance();
                let inner = self.expression()?;
                self.expect(b')', "an operator or `)`")?;
                Ok(inner)
            }
            TokenKind::Symbol(b'[') => Err(self.refuse("lists are not supported, except after IN")),
            TokenKind::Symbol(b'{') => Err(self.refuse("maps are not supported as values")),
            TokenKind::Word | TokenKind::QuotedName => self.named_operand(),
            _ => Err(self.expected("a value")),
        }
    }

    /// `$name`, where the current token is the `$`.
    pub(super) fn parameter(&mut self) -> ParseResult<(String, Span)> {
        let start = self.advance().start;
        let name = self.name("a parameter's name")?;
        Ok((name, self.since(start)))
    }

    /// An operand that starts with a name: a call, a constant, a variable, `v.key` or `v:Label`.
    fn named_operand(&mut self) -> ParseResult<Expression> {
        if self.token.kind == TokenKind::Word && self.next_is(b'(') {
            return self.call();
        }
        if let Some(constant) = self.named_constant() {
            self.advance();
            return Ok(constant);
        }
        let element = self.variable()?;
        if self.eat(b'.') {
            return Ok(Expression::Property(element, self.name("a property key")?));
        }
        match element {
            _ if !self.at(b':') => Ok(Expression::Variable(element)),
            PatternElement::Edge(_) => Err(self.refuse(
                "testing an edge's type is not supported here: give it in the edge, as in -[e:T]->",
            )),
            PatternElement::Vertex(vertex) => {
                let mut labels = Vec::new();
                while self.eat(b':') {
                    labels.push(self.label()?);
                }
                Ok(Expression::HasLabels(vertex, labels))
            }
        }
    }

    /// The constant that the current word spells, if any. A variable named `Infinity` or `NaN`
    /// hides that constant.
    fn named_constant(&self) -> Option<Expression> {
        let value = if self.at_keyword("NULL") {
            return Some(Expression::Null);
        } else if self.at_keyword("TRUE") {
            Value::Boolean(true)
        } else if self.at_keyword("FALSE") {
            Value::Boolean(false)
        } else if self.at_keyword("Infinity") && !self.at_variable() {
            Value::Float(f64::INFINITY)
        } else if self.at_keyword("NaN") && !self.at_variable() {
            Value::Float(f64::NAN)
        } else {
            return None;
        };
        Some(Expression::Constant(value))
    }

    /// A function call. The only function is `id`.
    fn call(&mut self) -> ParseResult<Expression> {
        if !self.eat_keyword("id") {
            let name = self.source(self.token);
            let message = unsupported::keyword(name).unwrap_or_else(|| unsupported::function(name));
            return Err(self.refuse(message));
        }
        self.advance();
        let element = self.variable()?;
        self.expect(b')', "`)`")?;
        Ok(Expression::Id(element))
    }

    fn at_variable(&self) -> bool {
        self.identifier()
            .is_some_and(|name| self.variables.contains_key(&name))
    }

    /// Consumes a variable, which must have been declared.
    fn variable(&mut self) -> ParseResult<PatternElement> {
        let name = self
            .identifier()
            .ok_or_else(|| self.expected("a variable"))?;
        match self.variables.get(&name) {
            Some(&element) => {
                self.advance();
                Ok(element)
            }
            None => Err(self.refuse(self.unknown_variable(&name))),
        }
    }

    /// The message for a name that is no variable, with a guess at what was meant.
    #[cold]
    fn unknown_variable(&self, name: &str) -> String {
        if !self.next_is(b'.') {
            if let Some(message) = unsupported::keyword(name) {
                return message;
            }
            if self.next_is(b'{') {
                return "subqueries are not supported".to_owned();
            }
            if self.at_keyword("RETURN") || self.at_keyword("LIMIT") {
                return format!("expected a value, found {}", quoted(name));
            }
        }
        let declared = self.declarations.iter();
        let mut names = declared.map(|(element, _)| self.name_of(*element));
        let advice = match names.find(|known| known.eq_ignore_ascii_case(name)) {
            Some(known) => format!(": did you mean {}?", quoted(known)),
            None if self.next_is(b'.') => String::new(),
            None => " (text needs quotes)".to_owned(),
        };
        format!("unknown variable {}{advice}", quoted(name))
    }

    /// Looks ahead to tell whether the current `(` starts an edge predicate such as `(a)-->(b)`,
    /// and not an expression in parentheses.
    fn at_edge_predicate(&self) -> bool {
        let mut token = self.after(self.token);
        while let TokenKind::Word
        | TokenKind::QuotedName
        | TokenKind::Number
        | TokenKind::Symbol(b':') = token.kind
        {
            token = self.after(token);
        }
        if token.kind != TokenKind::Symbol(b')') {
            return false;
        }
        token = self.after(token);
        if token.kind == TokenKind::Symbol(b'<') {
            token = self.after(token);
        }
        token.kind == TokenKind::Symbol(b'-')
            && matches!(
                self.after(token).kind,
                TokenKind::Symbol(b'-' | b'[' | b'>')
            )
    }

    /// `(a)-[:T]->(b)` as a condition.
    fn edge_predicate(&mut self) -> ParseResult<Expression> {
        let left = self.declared_vertex()?;
        let (heads, types) = self.arrow(Self::edge_predicate_types)?;
        let right = self.declared_vertex()?;
        if self.at(b'-') || (self.at(b'<') && self.next_is(b'-')) {
            return Err(self.refuse("a path of several edges is not supported in a condition"));
        }
        Ok(Expression::EdgeExists(heads.edge(left, right, types)))
    }

    /// What stands between the brackets of an edge predicate, which may only be types.
    fn edge_predicate_types(&mut self) -> ParseResult<Vec<String>> {
        let types = self.types()?;
        if self.identifier().is_some() || self.at(b'{') {
            return Err(
                self.refuse("a name or properties on an edge are not supported in a condition")
            );
        }
        self.expect(b']', "`:TYPE` or `]`")?;
        Ok(types)
    }

    /// One end of an edge predicate: `(a)`, where `a` is a vertex of `MATCH`.
    fn declared_vertex(&mut self) -> ParseResult<usize> {
        self.expect(b'(', "a vertex such as `(a)`")?;
        let known = self.identifier().and_then(|name| self.variables.get(&name));
        let Some(&PatternElement::Vertex(vertex)) = known else {
            return Err(self.refuse(
                "a new vertex is not supported in a condition: \
                 both ends of the edge must be vertices named in MATCH",
            ));
        };
        self.advance();
        if self.at(b':') || self.at(b'{') {
            return Err(self.refuse(
                "labels and properties are not supported on an edge's ends in a condition",
            ));
        }
        self.expect(b')', "`)`")?;
        Ok(vertex)
    }
}
