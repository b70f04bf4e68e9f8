//! The `MATCH` clause: vertices, edges and their property maps.

use std::borrow::Cow;

use super::{ParseResult, PatternParser, unsupported};
use crate::language::ast::{
    CompareOp, Condition, Expression, PatternEdge, PatternElement, PatternVertex, Span,
};
use crate::language::lexer::TokenKind;
use crate::language::{MAX_EDGES, MAX_NAMED_EDGES, MAX_VERTICES, PatternError};
use crate::quoting::quoted;

/// Which ends of an edge, as written, have an arrowhead.
#[derive(Clone, Copy)]
pub(super) struct Arrowheads {
    left: bool,
    right: bool,
}

impl Arrowheads {
    /// The unnamed edge between the vertices written on the `left` and the `right`. As in Cypher,
    /// `<-->` is the same as `--`.
    pub(super) fn edge(self, left: usize, right: usize, types: Vec<String>) -> PatternEdge {
        let reversed = self.left && !self.right;
        PatternEdge {
            name: None,
            source: if reversed { right } else { left },
            target: if reversed { left } else { right },
            directed: self.left != self.right,
            types,
        }
    }
}

impl<'a> PatternParser<'a> {
    /// One or more paths, separated by commas.
    pub(super) fn paths(&mut self) -> ParseResult<()> {
        self.path()?;
        while self.eat(b',') {
            self.path()?;
        }
        for vertex in &mut self.vertices {
            vertex.labels.sort_unstable();
            vertex.labels.dedup();
        }
        Ok(())
    }

    /// A vertex, and then any number of edges, each with its next vertex.
    fn path(&mut self) -> ParseResult<()> {
        let mut left = self.vertex()?;
        while self.at(b'-') || self.at(b'<') {
            self.check_limit(self.edges.len(), MAX_EDGES, "edges", self.token.span())?;
            let (heads, (name, types)) = self.arrow(Self::edge_details)?;
            let right = self.vertex()?;
            let edge = heads.edge(left, right, types);
            self.edges.push(PatternEdge { name, ..edge });
            left = right;
        }
        Ok(())
    }

    /// `(v:Label ~'term' {key: value})`, with every part optional. Returns the vertex's position.
    fn vertex(&mut self) -> ParseResult<usize> {
        if !self.eat(b'(') {
            return Err(self.not_a_vertex());
        }
        let vertex = self.vertex_variable()?;
        if self.eat(b')') {
            return Ok(vertex);
        }
        self.fuzzy_term(PatternElement::Vertex(vertex))?;
        while self.eat(b':') {
            let label = self.label()?;
            self.vertices[vertex].labels.push(label);
        }
        self.fuzzy_term(PatternElement::Vertex(vertex))?;
        if self.at(b'(') {
            return Err(self.refuse("parenthesised and quantified paths are not supported"));
        }
        self.properties(PatternElement::Vertex(vertex))?;
        self.fuzzy_term(PatternElement::Vertex(vertex))?;
        self.expect(b')', "`:Label`, `{key: value}` or `)`")?;
        Ok(vertex)
    }

    /// The error for something else where a vertex should be.
    #[cold]
    fn not_a_vertex(&self) -> PatternError {
        let word = self.source(self.token);
        if self.identifier().is_some() && self.next_is(b'=') {
            self.refuse("path variables are not supported")
        } else if self.token.kind == TokenKind::Word
            && self.after(self.token).start == self.token.end
            && self.next_is(b'(')
            && unsupported::keyword(word).is_none()
        {
            self.refuse(unsupported::function(word))
        } else {
            self.expected("a vertex such as `(a:Label)`")
        }
    }

    /// Consumes a variable, if there is one, and returns its vertex. A new variable, or none, adds
    /// a vertex.
    fn vertex_variable(&mut self) -> ParseResult<usize> {
        let span = self.token.span();
        let name = self.identifier();
        if let Some(name) = &name {
            self.advance();
            match self.variables.get(name) {
                Some(PatternElement::Vertex(vertex)) => return Ok(*vertex),
                Some(PatternElement::Edge(_)) => {
                    return Err(self.error(span, format!("{} is already an edge", quoted(name))));
                }
                None => {}
            }
        }
        let vertex = self.vertices.len();
        self.check_limit(vertex, MAX_VERTICES, "vertices", span.clone())?;
        let name = name.map(|name| self.declare(name, PatternElement::Vertex(vertex), span));
        self.vertices.push(PatternVertex {
            name,
            labels: Vec::new(),
        });
        Ok(vertex)
    }

    /// Enters a variable in the symbol table, and returns its name.
    fn declare(&mut self, name: Cow<'a, str>, element: PatternElement, span: Span) -> String {
        let owned = name.as_ref().to_owned();
        self.variables.insert(name, element);
        self.declarations.push((element, span));
        owned
    }

    pub(super) fn label(&mut self) -> ParseResult<String> {
        if !matches!(self.token.kind, TokenKind::Symbol(b'!' | b'%' | b'(')) {
            let label = self.name("a label")?;
            if !matches!(self.token.kind, TokenKind::Symbol(b'|' | b'&')) {
                return Ok(label);
            }
        }
        Err(self.refuse("label expressions are not supported: use (v:A:B), or WHERE v:A OR v:B"))
    }

    /// `-->`, `<-[...]-` and the like. `details` reads what follows a `[`, up to its `]`.
    pub(super) fn arrow<T: Default>(
        &mut self,
        details: fn(&mut Self) -> ParseResult<T>,
    ) -> ParseResult<(Arrowheads, T)> {
        let left = self.eat(b'<');
        self.expect(b'-', "`<--` or `<-[...]-`")?;
        let mut inside = T::default();
        if self.eat(b'[') {
            inside = details(self)?;
            self.expect(b'-', "`-` or `->` after `]`")?;
        } else {
            self.expect(b'-', "an edge such as `-->`, `--` or `-[:TYPE]->`")?;
        }
        let right = self.eat(b'>');
        if let TokenKind::Symbol(b'*' | b'+' | b'{') = self.token.kind {
            return Err(self.refuse(unsupported::VARIABLE_LENGTH));
        }
        Ok((Arrowheads { left, right }, inside))
    }

    /// What stands between an edge's brackets. Returns its variable and its types.
    fn edge_details(&mut self) -> ParseResult<(Option<String>, Vec<String>)> {
        let edge = PatternElement::Edge(self.edges.len());
        let name = match self.identifier() {
            Some(name) => Some(self.edge_variable(name, edge)?),
            None => None,
        };
        self.fuzzy_term(edge)?;
        let types = self.types()?;
        self.fuzzy_term(edge)?;
        let earlier = self.conditions.len();
        self.properties(edge)?;
        self.fuzzy_term(edge)?;
        // A match does not record which data edge an unnamed edge took, so no condition may relate
        // that edge to another element.
        if name.is_none()
            && let Some(condition) = (self.conditions[earlier..].iter())
                .find(|condition| condition.expression.elements() != [edge])
        {
            let message = "an edge that is compared with another element needs a name, \
                           as in -[e {key: v.key}]->";
            return Err(self.error(condition.span.clone(), message));
        }
        self.expect(b']', "`:TYPE`, `{key: value}` or `]`")?;
        Ok((name, types))
    }

    /// Declares an edge's variable. Unlike a vertex's, it may appear only once in `MATCH`.
    fn edge_variable(&mut self, name: Cow<'a, str>, edge: PatternElement) -> ParseResult<String> {
        if let Some(earlier) = self.variables.get(&name) {
            let kind = match earlier {
                PatternElement::Vertex(_) => "a vertex",
                PatternElement::Edge(_) => "another edge",
            };
            return Err(self.refuse(format!("{} is already {kind}", quoted(&name))));
        }
        let span = self.advance().span();
        self.check_limit(
            self.named_edges,
            MAX_NAMED_EDGES,
            "named edges",
            span.clone(),
        )?;
        self.named_edges += 1;
        Ok(self.declare(name, edge, span))
    }

    /// `:T|U`, `:T|:U` or nothing.
    pub(super) fn types(&mut self) -> ParseResult<Vec<String>> {
        let mut types = Vec::new();
        let mut more = self.eat(b':');
        while more && !matches!(self.token.kind, TokenKind::Symbol(b'!' | b'%' | b'(')) {
            types.push(self.name("an edge type")?);
            more = self.eat(b'|');
            if more {
                self.eat(b':');
            }
        }
        if more || self.at(b'&') || self.at(b':') {
            return Err(self.refuse("type expressions are not supported, except for :T|U"));
        }
        if self.at(b'*') {
            return Err(self.refuse(unsupported::VARIABLE_LENGTH));
        }
        types.sort_unstable();
        types.dedup();
        Ok(types)
    }

    /// An optional `{key: value, ...}`. Each entry becomes an equality among the conditions.
    fn properties(&mut self, element: PatternElement) -> ParseResult<()> {
        if self.at(b'$') {
            return Err(self.refuse("a parameter as a map is not supported: use {key: $value}"));
        }
        if self.eat(b'{') && !self.eat(b'}') {
            self.property_equality(element)?;
            while self.eat(b',') {
                self.property_equality(element)?;
            }
            self.expect(b'}', "`,` or `}`")?;
        }
        if self.at_keyword("WHERE") {
            return Err(self.refuse(
                "WHERE inside a vertex or an edge is not supported: put it after the last path",
            ));
        }
        Ok(())
    }

    fn property_equality(&mut self, element: PatternElement) -> ParseResult<()> {
        let start = self.token.start;
        let property = Expression::Property(element, self.name("a property key")?);
        self.expect(b':', "`:` and a value")?;
        let value = self.value()?;
        self.conditions.push(Condition {
            expression: Expression::Compare(CompareOp::Equal, property.into(), value.into()),
            span: self.since(start),
        });
        Ok(())
    }
}
