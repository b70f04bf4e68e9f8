//! The lexer, which cuts a pattern's text into tokens as the parser asks for them.
//!
//! A token is only a kind and a range of the text, so nothing is copied. The lexer has no state, so
//! the parser can look ahead as far as it likes.

use super::ast::Span;

/// The lexical class of a [`Token`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    /// A name or a keyword. No word is reserved, so the parser decides which by its place.
    Word,
    /// A name in backticks.
    QuotedName,
    /// Anything that starts with a digit. The parser may take it as a name, such as a label.
    Number,
    /// A text in single or double quotes, with its escapes not yet read.
    String,
    /// One ASCII character. The parser puts arrows together from these, since the `<-` in `a<-1` is
    /// not one.
    Symbol(u8),
    NotEqual,
    LessOrEqual,
    GreaterOrEqual,
    /// `=~`, which is recognised only so that it can be refused by name.
    RegexMatch,
    Invalid(LexError),
    End,
}

/// Why some text is no token. The parser reports it when it reaches that token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LexError {
    UnclosedString,
    UnclosedName,
    UnclosedComment,
    /// A typographic quotation mark, as a word processor writes it.
    CurlyQuote,
    StrayCharacter,
}

/// One token of a pattern: its kind, and its byte offsets in the text.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    pub(super) kind: TokenKind,
    pub(super) start: usize,
    pub(super) end: usize,
}

impl Token {
    pub(super) fn span(self) -> Span {
        self.start..self.end
    }

    /// The first token at or after byte `start`.
    #[inline]
    pub(super) fn read(text: &str, start: usize) -> Self {
        // A fast path: most of a pattern is punctuation that cannot begin a longer token.
        if let Some(&byte @ (b'(' | b')' | b'-' | b':' | b',')) = text.as_bytes().get(start) {
            return Self {
                kind: TokenKind::Symbol(byte),
                start,
                end: start + 1,
            };
        }
        let rest = skip_blanks(&text[start..]);
        let start = text.len() - rest.len();
        let (kind, length) = classify(rest);
        Self {
            kind,
            start,
            end: start + length,
        }
    }
}

/// Skips white space and comments, but not a comment that never ends.
fn skip_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|blank: char| blank.is_whitespace() || blank == '\u{feff}');
        text = match text.as_bytes() {
            [b'/', b'/', ..] => text.find(['\n', '\r']).map_or("", |end| &text[end..]),
            [b'/', b'*', ..] => match text[2..].split_once("*/") {
                Some((_, rest)) => rest,
                None => return text,
            },
            _ => return text,
        };
    }
}

/// The kind and length of the token that `text` starts with.
fn classify(text: &str) -> (TokenKind, usize) {
    match text.as_bytes() {
        [] => (TokenKind::End, 0),
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (TokenKind::Word, word_length(text)),
        [b'0'..=b'9', ..] => (TokenKind::Number, number_length(text)),
        [b'\'' | b'"', ..] => string(text.as_bytes()),
        [b'`', ..] => quoted_name(text.as_bytes()),
        [b'<', b'>', ..] | [b'!', b'=', ..] => (TokenKind::NotEqual, 2),
        [b'<', b'=', ..] => (TokenKind::LessOrEqual, 2),
        [b'>', b'=', ..] => (TokenKind::GreaterOrEqual, 2),
        [b'=', b'~', ..] => (TokenKind::RegexMatch, 2),
        [b'/', b'*', ..] => (TokenKind::Invalid(LexError::UnclosedComment), 2),
        [byte, ..] if byte.is_ascii() => (TokenKind::Symbol(*byte), 1),
        _ if text.starts_with(unicode_ident::is_xid_start) => (TokenKind::Word, word_length(text)),
        _ if text.starts_with(['‘', '’', '“', '”']) => (
            TokenKind::Invalid(LexError::CurlyQuote),
            text.ceil_char_boundary(1),
        ),
        _ => (
            TokenKind::Invalid(LexError::StrayCharacter),
            text.ceil_char_boundary(1),
        ),
    }
}

/// How many bytes at the start of `text` could be part of a name.
pub(super) fn word_length(text: &str) -> usize {
    text.find(|character| !unicode_ident::is_xid_continue(character))
        .unwrap_or(text.len())
}

/// The length of the number that `text` starts with, including any fraction and signed exponent.
/// Letters are included too, so that `12kg` is one token.
fn number_length(text: &str) -> usize {
    let mut end = word_length(text);
    if let [b'.', b'0'..=b'9', ..] = text.as_bytes()[end..] {
        end += 1 + word_length(&text[end + 1..]);
    }
    if let [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = text.as_bytes()[end - 1..] {
        end += 1 + word_length(&text[end + 1..]);
    }
    end
}

/// Finds the end of the string that `bytes` starts with.
fn string(bytes: &[u8]) -> (TokenKind, usize) {
    let mut at = 1;
    while let Some(&byte) = bytes.get(at) {
        if byte == bytes[0] {
            return (TokenKind::String, at + 1);
        }
        at += if byte == b'\\' { 2 } else { 1 };
    }
    (TokenKind::Invalid(LexError::UnclosedString), 1)
}

/// Finds the end of the name in backticks that `bytes` starts with. A doubled backtick stands for
/// one.
fn quoted_name(bytes: &[u8]) -> (TokenKind, usize) {
    let mut at = 1;
    loop {
        match bytes[at..] {
            [] => return (TokenKind::Invalid(LexError::UnclosedName), 1),
            [b'`', b'`', ..] => at += 2,
            [b'`', ..] => return (TokenKind::QuotedName, at + 1),
            _ => at += 1,
        }
    }
}
