//! Cuts text into tokens on demand. A token is only a kind and a place, so nothing is copied.

use super::ast::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum TokenKind {
    /// A name or a keyword: which one depends on where it stands.
    Word,
    /// A name in backticks.
    QuotedName,
    /// Anything that starts with a digit. It may turn out to be a label.
    Number,
    String,
    /// One ASCII character. Arrows are put together by the parser, since `a<-1` holds none.
    Symbol(u8),
    NotEqual,
    LessOrEqual,
    GreaterOrEqual,
    RegexMatch,
    Invalid(LexError),
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LexError {
    UnclosedString,
    UnclosedName,
    UnclosedComment,
    CurlyQuote,
    StrayCharacter,
}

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
        // Most of a pattern is punctuation that can begin nothing longer.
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
