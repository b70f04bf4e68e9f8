//! The `MATCH` clause: vertices, edges and their property maps.

use std::borrow::Cow;

use super::{Parsed, Parser, unsupported};
use crate::language::ast::{
    Comparison, Condition, Element, Expression, PatternEdge, PatternVertex, Span,
};
use crate::language::error::quoted;
use crate::language::lexer::Kind;
use crate::language::{MAX_EDGES, MAX_NAMED_EDGES, MAX_VERTICES, PatternError};

/// Which ends of an edge, as written, have an arrowhead.
#[derive(Clone, Copy)]
pub(super) struct Heads {
    left: bool,
    right: bool,
}

impl Heads {
    /// As in Cypher, `<-->` is the same as `--`.
    pub(super) fn join(self, left: usize, right: usize, types: Vec<String>) -> PatternEdge {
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

impl<'a> Parser<'a> {
    pub(super) fn paths(&mut self) -> Parsed<()> {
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

    fn path(&mut self) -> Parsed<()> {
        let mut left = self.vertex()?;
        while self.at(b'-') || self.at(b'<') {
            self.check_room(self.edges.len(), MAX_EDGES, "edges", self.token.span())?;
            let (heads, (name, types)) = self.arrow(Self::edge_details)?;
            let right = self.vertex()?;
            let edge = heads.join(left, right, types);
            self.edges.push(PatternEdge { name, ..edge });
            left = right;
        }
        Ok(())
    }

    fn vertex(&mut self) -> Parsed<usize> {
        if !self.eat(b'(') {
            return Err(self.not_a_vertex());
        }
        let vertex = self.vertex_variable()?;
        if self.eat(b')') {
            return Ok(vertex);
        }
        self.term(Element::Vertex(vertex))?;
        while self.eat(b':') {
            let label = self.label()?;
            self.vertices[vertex].labels.push(label);
        }
        self.term(Element::Vertex(vertex))?;
        if self.at(b'(') {
            return Err(self.refuse("parenthesised and quantified paths are not supported"));
        }
        self.properties(Element::Vertex(vertex))?;
        self.term(Element::Vertex(vertex))?;
        self.expect(b')', "`:Label`, `{key: value}` or `)`")?;
        Ok(vertex)
    }

    #[cold]
    fn not_a_vertex(&self) -> PatternError {
        let word = self.source(self.token);
        if self.identifier().is_some() && self.next_is(b'=') {
            self.refuse("path variables are not supported")
        } else if self.token.kind == Kind::Word
            && self.after(self.token).start == self.token.end
            && self.next_is(b'(')
            && unsupported::keyword(word).is_none()
        {
            self.refuse(unsupported::function(word))
        } else {
            self.expected("a vertex such as `(a:Label)`")
        }
    }

    /// The vertex that the variable here names; a new one for a new variable or for none.
    fn vertex_variable(&mut self) -> Parsed<usize> {
        let span = self.token.span();
        let name = self.identifier();
        if let Some(name) = &name {
            self.advance();
            match self.variables.get(name) {
                Some(Element::Vertex(vertex)) => return Ok(*vertex),
                Some(Element::Edge(_)) => {
                    return Err(self.error(span, format!("{} is already an edge", quoted(name))));
                }
                None => {}
            }
        }
        let vertex = self.vertices.len();
        self.check_room(vertex, MAX_VERTICES, "vertices", span.clone())?;
        let name = name.map(|name| self.declare(name, Element::Vertex(vertex), span));
        self.vertices.push(PatternVertex {
            name,
            labels: Vec::new(),
        });
        Ok(vertex)
    }

    fn declare(&mut self, name: Cow<'a, str>, element: Element, span: Span) -> String {
        let owned = name.as_ref().to_owned();
        self.variables.insert(name, element);
        self.declarations.push((element, span));
        owned
    }

    pub(super) fn label(&mut self) -> Parsed<String> {
        if !matches!(self.token.kind, Kind::Symbol(b'!' | b'%' | b'(')) {
            let label = self.name("a label")?;
            if !matches!(self.token.kind, Kind::Symbol(b'|' | b'&')) {
                return Ok(label);
            }
        }
        Err(self.refuse("label expressions are not supported: use (v:A:B), or WHERE v:A OR v:B"))
    }

    /// `-->`, `<-[...]-` and the like. `details` reads what follows a `[`, up to its `]`.
    pub(super) fn arrow<T: Default>(
        &mut self,
        details: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<(Heads, T)> {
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
        if let Kind::Symbol(b'*' | b'+' | b'{') = self.token.kind {
            return Err(self.refuse(unsupported::VARIABLE_LENGTH));
        }
        Ok((Heads { left, right }, inside))
    }

    fn edge_details(&mut self) -> Parsed<(Option<String>, Vec<String>)> {
        let edge = Element::Edge(self.edges.len());
        let name = match self.identifier() {
            Some(name) => Some(self.edge_variable(name, edge)?),
            None => None,
        };
        self.term(edge)?;
        let types = self.types()?;
        self.term(edge)?;
        let earlier = self.conditions.len();
        self.properties(edge)?;
        self.term(edge)?;
        // An unnamed edge is no part of a match, so nothing else in the match may depend on it.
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

    fn edge_variable(&mut self, name: Cow<'a, str>, edge: Element) -> Parsed<String> {
        if let Some(earlier) = self.variables.get(&name) {
            let kind = match earlier {
                Element::Vertex(_) => "a vertex",
                Element::Edge(_) => "another edge",
            };
            return Err(self.refuse(format!("{} is already {kind}", quoted(&name))));
        }
        let span = self.advance().span();
        self.check_room(
            self.named_edges,
            MAX_NAMED_EDGES,
            "named edges",
            span.clone(),
        )?;
        self.named_edges += 1;
        Ok(self.declare(name, edge, span))
    }

    /// `:T|U`, `:T|:U` or nothing.
    pub(super) fn types(&mut self) -> Parsed<Vec<String>> {
        let mut types = Vec::new();
        let mut more = self.eat(b':');
        while more && !matches!(self.token.kind, Kind::Symbol(b'!' | b'%' | b'(')) {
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

    /// An optional `{key: value, ...}`, kept as equalities.
    fn properties(&mut self, element: Element) -> Parsed<()> {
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

    fn property_equality(&mut self, element: Element) -> Parsed<()> {
        let start = self.token.start;
        let property = Expression::Property(element, self.name("a property key")?);
        self.expect(b':', "`:` and a value")?;
        let value = self.value()?;
        self.conditions.push(Condition {
            expression: Expression::Compare(Comparison::Equal, property.into(), value.into()),
            span: self.since(start),
        });
        Ok(())
    }
}
