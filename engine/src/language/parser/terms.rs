//! Fuzzy terms: `~"text"` or `~$parameter`, in a vertex or an edge.

use super::{Parsed, Parser};
use crate::graph::Value;
use crate::language::MAX_TERMS;
use crate::language::ast::{Element, FuzzyTerm, TermText};
use crate::language::lexer::Kind;

impl Parser<'_> {
    /// An optional term.
    pub(super) fn term(&mut self, element: Element) -> Parsed<()> {
        let start = self.token.start;
        if !self.eat(b'~') {
            return Ok(());
        }
        let text = match self.token.kind {
            Kind::Symbol(b'$') => TermText::Parameter(self.parameter()?.0),
            Kind::String => match self.string()? {
                Value::Text(text) => TermText::Constant(text),
                _ => unreachable!("a string is text"),
            },
            _ => return Err(self.expected("a quoted text or a $parameter after `~`")),
        };
        let span = self.since(start);
        let earlier = self.terms.iter().any(|term| term.element == element);
        if earlier || self.at(b'~') {
            let span = if earlier { span } else { self.token.span() };
            return Err(self.error(span, "a vertex or an edge takes only one fuzzy term"));
        }
        self.check_room(self.terms.len(), MAX_TERMS, "fuzzy terms", span.clone())?;
        self.terms.push(FuzzyTerm {
            element,
            text,
            span,
        });
        Ok(())
    }
}
