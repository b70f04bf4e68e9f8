//! The `RETURN` and `LIMIT` clauses.

use foldhash::HashSet;

use super::{ParseResult, PatternParser};
use crate::language::ast::{
    Expression, LimitClause, PatternElement, Projection, ReturnClause, ReturnItem, Span,
};
use crate::language::lexer::TokenKind;
use crate::quoting::quoted;

const GROUPING: &str = "grouping is not supported: count(*) must be the only column";

impl PatternParser<'_> {
    /// What a pattern without `RETURN` returns: every named vertex, in order of first appearance.
    pub(super) fn default_returns(&self) -> ReturnClause {
        let mut columns = Vec::with_capacity(self.declarations.len());
        columns.extend(
            self.declarations
                .iter()
                .filter(|(element, _)| matches!(element, PatternElement::Vertex(_)))
                .map(|(element, span)| self.whole(*element, span.clone())),
        );
        ReturnClause::Columns(columns)
    }

    pub(super) fn return_clause(&mut self) -> ParseResult<ReturnClause> {
        if self.at_count() {
            return self.count();
        }
        let mut columns = if self.at(b'*') {
            self.every_variable()?
        } else {
            vec![self.column()?]
        };
        while self.eat(b',') {
            if self.at_count() {
                return Err(self.refuse(GROUPING));
            }
            columns.push(self.column()?);
        }
        let mut names = HashSet::default();
        if let Some(column) = columns.iter().find(|column| !names.insert(&column.name)) {
            let name = quoted(&column.name);
            let message = format!("two columns are named {name}: rename one with AS");
            return Err(self.error(column.span.clone(), message));
        }
        Ok(ReturnClause::Columns(columns))
    }

    fn at_count(&self) -> bool {
        self.at_keyword("count") && self.next_is(b'(')
    }

    /// `count(*)`, which must be the only column.
    fn count(&mut self) -> ParseResult<ReturnClause> {
        let start = self.advance().start;
        self.advance();
        if !self.eat(b'*') {
            return Err(self.refuse(if self.at_keyword("DISTINCT") {
                "count(DISTINCT ...) is not supported: only count(*) is"
            } else {
                "count of an expression is not supported: use count(*)"
            }));
        }
        self.expect(b')', "`)`")?;
        // The alias is accepted and ignored, since an answer gives its count in a field of its own.
        self.alias()?;
        if self.at(b',') {
            return Err(self.error(self.since(start), GROUPING));
        }
        self.refuse_operator()?;
        Ok(ReturnClause::Count)
    }

    /// `RETURN *`: every named vertex and edge.
    fn every_variable(&mut self) -> ParseResult<Vec<ReturnItem>> {
        if self.declarations.is_empty() {
            return Err(self.refuse("RETURN * needs a named vertex or edge"));
        }
        let span = self.advance().span();
        let elements = self.declarations.iter().map(|(element, _)| *element);
        Ok(elements
            .map(|element| self.whole(element, span.clone()))
            .collect())
    }

    fn column(&mut self) -> ParseResult<ReturnItem> {
        let start = self.token.start;
        let expression = self.expression()?;
        let span = self.since(start);
        let (element, projection) = match expression {
            Expression::Variable(element) => (element, Projection::Whole),
            Expression::Id(element) => (element, Projection::Id),
            Expression::Property(element, key) => (element, Projection::Property(key)),
            _ => {
                let message = "this expression is not supported in RETURN, \
                               which takes variables, properties, id(v) or count(*)";
                return Err(self.error(span, message));
            }
        };
        let name = match (self.alias()?, &projection) {
            (Some(alias), _) => alias,
            (None, Projection::Whole) => self.name_of(element).to_owned(),
            (None, Projection::Id) => format!("id({})", self.name_of(element)),
            (None, Projection::Property(key)) => format!("{}.{key}", self.name_of(element)),
        };
        Ok(ReturnItem {
            name,
            element,
            projection,
            span,
        })
    }

    fn alias(&mut self) -> ParseResult<Option<String>> {
        self.eat_keyword("AS")
            .then(|| self.name("a column's name"))
            .transpose()
    }

    /// The column that returns a vertex or an edge itself, under its variable's name.
    fn whole(&self, element: PatternElement, span: Span) -> ReturnItem {
        ReturnItem {
            name: self.name_of(element).to_owned(),
            element,
            projection: Projection::Whole,
            span,
        }
    }

    /// An element's variable. Empty if it has none, or is an edge that is still being parsed.
    pub(super) fn name_of(&self, element: PatternElement) -> &str {
        let name = match element {
            PatternElement::Vertex(vertex) => self.vertices[vertex].name.as_deref(),
            PatternElement::Edge(edge) => {
                self.edges.get(edge).and_then(|edge| edge.name.as_deref())
            }
        };
        name.unwrap_or_default()
    }

    pub(super) fn limit_clause(&mut self) -> ParseResult<LimitClause> {
        let limit = if self.at(b'$') {
            let (name, span) = self.parameter()?;
            LimitClause::Parameter(name, span)
        } else if self.token.kind == TokenKind::Number
            && let Ok(limit) = self.source(self.token).replace('_', "").parse()
        {
            self.advance();
            LimitClause::Constant(limit)
        } else {
            return Err(self.expected("a whole number from 0 to 2^64 - 1, or a `$parameter`"));
        };
        self.refuse_operator()?;
        Ok(limit)
    }
}
