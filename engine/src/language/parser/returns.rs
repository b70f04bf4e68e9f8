//! The `RETURN` and `LIMIT` clauses.

use foldhash::HashSet;

use super::{Parsed, Parser};
use crate::language::ast::{Column, Element, Expression, Limit, Part, Returns, Span};
use crate::language::error::quoted;
use crate::language::lexer::Kind;

const GROUPING: &str = "grouping is not supported: count(*) must be the only column";

impl Parser<'_> {
    pub(super) fn default_returns(&self) -> Returns {
        let mut columns = Vec::with_capacity(self.declarations.len());
        columns.extend(
            self.declarations
                .iter()
                .filter(|(element, _)| matches!(element, Element::Vertex(_)))
                .map(|(element, span)| self.whole(*element, span.clone())),
        );
        Returns::Columns(columns)
    }

    pub(super) fn return_clause(&mut self) -> Parsed<Returns> {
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
        Ok(Returns::Columns(columns))
    }

    fn at_count(&self) -> bool {
        self.at_keyword("count") && self.next_is(b'(')
    }

    fn count(&mut self) -> Parsed<Returns> {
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
        // An answer has one place for its count, whatever the column is called.
        self.alias()?;
        if self.at(b',') {
            return Err(self.error(self.since(start), GROUPING));
        }
        self.refuse_operator()?;
        Ok(Returns::Count)
    }

    fn every_variable(&mut self) -> Parsed<Vec<Column>> {
        if self.declarations.is_empty() {
            return Err(self.refuse("RETURN * needs a named vertex or edge"));
        }
        let span = self.advance().span();
        let elements = self.declarations.iter().map(|(element, _)| *element);
        Ok(elements
            .map(|element| self.whole(element, span.clone()))
            .collect())
    }

    fn column(&mut self) -> Parsed<Column> {
        let start = self.token.start;
        let expression = self.expression()?;
        let span = self.since(start);
        let (element, part) = match expression {
            Expression::Identity(element) => (element, Part::Whole),
            Expression::Id(element) => (element, Part::Id),
            Expression::Property(element, key) => (element, Part::Property(key)),
            _ => {
                let message = "this expression is not supported in RETURN, \
                               which takes variables, properties, id(v) or count(*)";
                return Err(self.error(span, message));
            }
        };
        let name = match (self.alias()?, &part) {
            (Some(alias), _) => alias,
            (None, Part::Whole) => self.name_of(element).to_owned(),
            (None, Part::Id) => format!("id({})", self.name_of(element)),
            (None, Part::Property(key)) => format!("{}.{key}", self.name_of(element)),
        };
        Ok(Column {
            name,
            element,
            part,
            span,
        })
    }

    fn alias(&mut self) -> Parsed<Option<String>> {
        self.eat_keyword("AS")
            .then(|| self.name("a column's name"))
            .transpose()
    }

    fn whole(&self, element: Element, span: Span) -> Column {
        Column {
            name: self.name_of(element).to_owned(),
            element,
            part: Part::Whole,
            span,
        }
    }

    /// Empty for an edge that is still being read.
    pub(super) fn name_of(&self, element: Element) -> &str {
        let name = match element {
            Element::Vertex(vertex) => self.vertices[vertex].name.as_deref(),
            Element::Edge(edge) => self.edges.get(edge).and_then(|edge| edge.name.as_deref()),
        };
        name.unwrap_or_default()
    }

    pub(super) fn limit_clause(&mut self) -> Parsed<Limit> {
        let limit = if self.at(b'$') {
            let (name, span) = self.parameter()?;
            Limit::Parameter(name, span)
        } else if self.token.kind == Kind::Number
            && let Ok(limit) = self.source(self.token).replace('_', "").parse()
        {
            self.advance();
            Limit::Constant(limit)
        } else {
            return Err(self.expected("a whole number from 0 to 2^64 - 1, or a `$parameter`"));
        };
        self.refuse_operator()?;
        Ok(limit)
    }
}
