//! Fuzzy terms: `~"text"` or `~$parameter`, in a vertex or an edge.

use super::{ParseResult, PatternParser};
use crate::language::MAX_TERMS;
use crate::language::ast::{FuzzyTerm, PatternElement, TermText};
use crate::language::lexer::TokenKind;

impl PatternParser<'_> {
    /// Consumes a fuzzy term, if one is next, and records it for `element`.
    pub(super) fn fuzzy_term(&mut self, element: PatternElement) -> ParseResult<()> {
        let start = self.token.start;
        if !self.eat(b'~') {
            return Ok(());
        }
        let text = match self.token.kind {
            TokenKind::Symbol(b'$') => TermText::Parameter(self.parameter()?.0),
            TokenKind::String => TermText::Constant(self.string()?),
            _ => return Err(self.expected("a quoted text or a $parameter after `~`")),
        };
        let span = self.since(start);
        let earlier = self.terms.iter().any(|term| term.element == element);
        if earlier || self.at(b'~') {
            let span = if earlier { span } else { self.token.span() };
            return Err(self.error(span, "a vertex or an edge takes only one fuzzy term"));
        }
        self.check_limit(self.terms.len(), MAX_TERMS, "fuzzy terms", span.clone())?;
        self.terms.push(FuzzyTerm {
            element,
            text,
            span,
        });
        Ok(())
    }
}
