//! The parser's primitives: moving through the tokens, and the errors for a token that does not
//! fit.
//!
//! An `at` method tests the current token, an `eat` method consumes it if it fits, and an `expect`
//! method fails if it does not.

use std::borrow::Cow;

use super::{ParseResult, PatternParser, unsupported};
use crate::language::PatternError;
use crate::language::ast::Span;
use crate::language::lexer::{LexError, Token, TokenKind, word_length};
use crate::quoting::quoted;

impl<'a> PatternParser<'a> {
    /// Consumes the current token, and returns it.
    pub(super) fn advance(&mut self) -> Token {
        let token = self.token;
        self.consumed = token.end;
        self.token = self.after(token);
        token
    }

    /// The token that follows `token`, for looking ahead.
    pub(super) fn after(&self, token: Token) -> Token {
        Token::read(self.text, token.end)
    }

    /// The text of a token.
    pub(super) fn source(&self, token: Token) -> &'a str {
        &self.text[token.span()]
    }

    /// The span from `start` to the end of the last token consumed.
    pub(super) fn since(&self, start: usize) -> Span {
        start..self.consumed
    }

    pub(super) fn at(&self, symbol: u8) -> bool {
        self.token.kind == TokenKind::Symbol(symbol)
    }

    /// Whether the token after the current one is this symbol.
    pub(super) fn next_is(&self, symbol: u8) -> bool {
        self.after(self.token).kind == TokenKind::Symbol(symbol)
    }

    pub(super) fn eat(&mut self, symbol: u8) -> bool {
        let found = self.at(symbol);
        if found {
            self.advance();
        }
        found
    }

    pub(super) fn expect(&mut self, symbol: u8, expected: &str) -> ParseResult<()> {
        if self.eat(symbol) {
            Ok(())
        } else {
            Err(self.expected(expected))
        }
    }

    pub(super) fn at_keyword(&self, keyword: &str) -> bool {
        self.token.kind == TokenKind::Word && self.source(self.token).eq_ignore_ascii_case(keyword)
    }

    pub(super) fn eat_keyword(&mut self, keyword: &str) -> bool {
        let found = self.at_keyword(keyword);
        if found {
            self.advance();
        }
        found
    }

    pub(super) fn expect_keyword(&mut self, keyword: &str) -> ParseResult<()> {
        if self.eat_keyword(keyword) {
            Ok(())
        } else {
            Err(self.expected(keyword))
        }
    }

    /// The current token as a variable's name, without consuming it. No word is reserved.
    pub(super) fn identifier(&self) -> Option<Cow<'a, str>> {
        match self.token.kind {
            TokenKind::Word => Some(self.source(self.token).into()),
            TokenKind::QuotedName => {
                let inner = &self.text[self.token.start + 1..self.token.end - 1];
                Some(if inner.contains('`') {
                    inner.replace("``", "`").into()
                } else {
                    inner.into()
                })
            }
            _ => None,
        }
    }

    /// Consumes a label, type, key, alias or parameter name. Unlike a variable, it may start with a
    /// digit.
    pub(super) fn name(&mut self, expected: &str) -> ParseResult<String> {
        let source = self.source(self.token);
        let name = if self.token.kind == TokenKind::Number && word_length(source) == source.len() {
            source.into()
        } else {
            self.identifier().ok_or_else(|| self.expected(expected))?
        };
        self.advance();
        Ok(name.into_owned())
    }

    pub(super) fn error(&self, span: Span, message: impl Into<String>) -> PatternError {
        PatternError::at(self.text, span, message)
    }

    /// An error that points at the current token.
    pub(super) fn refuse(&self, message: impl Into<String>) -> PatternError {
        self.error(self.token.span(), message)
    }

    /// The error for a current token that is not what was `expected`. A lexical error, or Cypher
    /// that is not supported, gets a message of its own.
    #[cold]
    pub(super) fn expected(&self, expected: &str) -> PatternError {
        let source = self.source(self.token);
        let known = match self.token.kind {
            TokenKind::Invalid(LexError::UnclosedString) => {
                Some("this string has no closing quote")
            }
            TokenKind::Invalid(LexError::UnclosedName) => Some("this name has no closing backtick"),
            TokenKind::Invalid(LexError::UnclosedComment) => {
                Some("this comment has no closing `*/`")
            }
            TokenKind::Invalid(LexError::CurlyQuote) => {
                Some("a string needs straight quotes, ' or \"")
            }
            TokenKind::Symbol(b'~') => Some(
                "a fuzzy term goes in a vertex or an edge of MATCH, as in (v:Label ~'text' {key: 1})",
            ),
            _ => None,
        };
        if let Some(message) = known {
            return self.refuse(message);
        }
        match (self.token.kind, unsupported::keyword(source)) {
            (TokenKind::Word, Some(message)) => self.refuse(message),
            (TokenKind::End, _) => self.error(
                self.since(self.consumed),
                format!("expected {expected}, found the end of the pattern"),
            ),
            _ => self.refuse(format!("expected {expected}, found {}", quoted(source))),
        }
    }
}
