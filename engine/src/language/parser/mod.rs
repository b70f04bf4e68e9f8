//! A recursive-descent parser for patterns, which resolves each variable as it is met.
//!
//! ```text
//! [MATCH] path, ... [WHERE condition] [RETURN item, ...] [LIMIT count] [;]
//! ```
//!
//! The parser is one type, whose methods are spread over a file for each part of the grammar. A
//! method that is named after a piece of grammar consumes that piece. Parsing stops at the first
//! error.

mod conditions;
mod cursor;
mod fuzzy_terms;
mod literals;
mod operands;
mod paths;
mod returns;
mod unsupported;

use std::borrow::Cow;

use foldhash::{HashMap, HashMapExt};

use super::PatternError;
use super::ast::{Condition, FuzzyTerm, Pattern, PatternEdge, PatternElement, PatternVertex, Span};
use super::lexer::{Token, TokenKind};

/// What a rule of the grammar produced, or the error that ends parsing.
type ParseResult<T> = Result<T, PatternError>;

/// The parser's position in the text, the variables in scope, and the parts of the [`Pattern`] so
/// far.
struct PatternParser<'a> {
    text: &'a str,
    /// The first token not yet consumed.
    token: Token,
    /// Where the last consumed token ends.
    consumed: usize,
    /// How many conditions enclose the current one.
    depth: usize,
    /// The symbol table: the vertex or edge that each variable names.
    variables: HashMap<Cow<'a, str>, PatternElement>,
    /// The named elements, in order of first appearance.
    declarations: Vec<(PatternElement, Span)>,
    named_edges: usize,
    vertices: Vec<PatternVertex>,
    edges: Vec<PatternEdge>,
    conditions: Vec<Condition>,
    terms: Vec<FuzzyTerm>,
}

impl Pattern {
    /// Parses a pattern written in Seine's subset of Cypher.
    ///
    /// ```
    /// use seine_engine::Pattern;
    ///
    /// assert!(Pattern::parse("MATCH (a:Account)-[p:PAID]->(b) WHERE p.amount > 100").is_ok());
    /// let error = Pattern::parse("MATCH (a)-[*1..3]->(b)").unwrap_err();
    /// assert_eq!(error.column(), Some(12));
    /// ```
    pub fn parse(text: &str) -> Result<Self, PatternError> {
        PatternParser::new(text).pattern()
    }
}

impl<'a> PatternParser<'a> {
    fn new(text: &'a str) -> Self {
        // Estimate the number of elements, since growing the collections would cost more than all
        // the rest of parsing a typical pattern.
        let elements = (text.len() / 12).min(super::MAX_VERTICES);
        Self {
            text,
            token: Token::read(text, 0),
            consumed: 0,
            depth: 0,
            variables: HashMap::with_capacity(elements),
            declarations: Vec::with_capacity(elements),
            named_edges: 0,
            vertices: Vec::with_capacity(elements),
            edges: Vec::with_capacity(elements),
            conditions: Vec::new(),
            terms: Vec::new(),
        }
    }

    /// Parses the whole text.
    fn pattern(mut self) -> ParseResult<Pattern> {
        self.eat_keyword("MATCH");
        self.paths()?;
        let mut may_follow = "an edge, `,`, WHERE, RETURN, LIMIT or the end";
        if self.eat_keyword("WHERE") {
            self.where_clause()?;
            may_follow = "an operator, AND, OR, RETURN, LIMIT or the end";
        }
        let has_return_clause = self.eat_keyword("RETURN");
        let returns = if has_return_clause {
            may_follow = "`,`, AS, LIMIT or the end";
            self.return_clause()?
        } else {
            self.default_returns()
        };
        let limit = if self.eat_keyword("LIMIT") {
            may_follow = "the end";
            Some(self.limit_clause()?)
        } else {
            None
        };
        if self.eat(b';') && self.token.kind != TokenKind::End {
            return Err(self.refuse("a second statement is not supported"));
        }
        if self.token.kind != TokenKind::End {
            return Err(self.expected(may_follow));
        }
        self.check_predicate_count()?;
        Ok(Pattern {
            text: self.text.to_owned(),
            vertices: self.vertices,
            edges: self.edges,
            conditions: self.conditions,
            terms: self.terms,
            returns,
            has_return_clause,
            limit,
        })
    }

    /// Enforces [`MAX_PREDICATES`](super::MAX_PREDICATES), and points at the condition that passes
    /// it.
    fn check_predicate_count(&self) -> ParseResult<()> {
        let mut predicates = 0;
        self.conditions.iter().try_for_each(|condition| {
            predicates += condition.expression.predicate_count();
            let what = "tests in its conditions (IN with a list of constants is one)";
            self.check_limit(
                predicates - 1,
                super::MAX_PREDICATES,
                what,
                condition.span.clone(),
            )
        })
    }

    /// Refuses the thing at `span` if `used`, the number of its kind before it, has reached
    /// `limit`.
    fn check_limit(&self, used: usize, limit: usize, what: &str, span: Span) -> ParseResult<()> {
        if used < limit {
            return Ok(());
        }
        let message = format!("a pattern may have at most {limit} {what}");
        Err(PatternError::too_large_at(self.text, span, message))
    }
}
