//! Reads the values of number and string literals.

use std::num::IntErrorKind;

use super::{ParseResult, PatternParser};
use crate::graph::Value;
use crate::language::lexer::TokenKind;
use crate::quoting::quoted;

impl PatternParser<'_> {
    /// A number with an optional sign. `None` if no number follows the sign, which is then left as
    /// the current token.
    pub(super) fn number(&mut self) -> ParseResult<Option<Value>> {
        let first = self.token;
        let negative = self.at(b'-');
        if negative || self.at(b'+') {
            self.advance();
        }
        if self.eat_keyword("Infinity") {
            let sign = if negative { -1.0 } else { 1.0 };
            return Ok(Some(Value::Float(sign * f64::INFINITY)));
        }
        let digits = self.token.start;
        if !self.eat(b'.') && self.token.kind != TokenKind::Number {
            self.token = first;
            return Ok(None);
        }
        if self.token.kind != TokenKind::Number {
            return Err(self.expected("digits"));
        }
        self.advance();
        let span = self.since(first.start);
        match number(&self.text[self.since(digits)], negative) {
            Ok(number) => Ok(Some(number)),
            Err(fault) => {
                let message = format!("{} {fault}", quoted(&self.text[span.clone()]));
                Err(self.error(span, message))
            }
        }
    }

    /// Consumes a string token, and returns its text with the escapes replaced.
    pub(super) fn string(&mut self) -> ParseResult<String> {
        let token = self.advance();
        let end = token.end - 1;
        let mut rest = &self.text[token.start + 1..end];
        let mut text = String::with_capacity(rest.len());
        while let Some((plain, escaped)) = rest.split_once('\\') {
            let Some((character, length)) = escape(escaped) else {
                let at = end - escaped.len() - 1;
                let message = r#"expected an escape: \\, \', \", \n, \r, \t, \b, \f or \uXXXX"#;
                return Err(self.error(at..at + 2, message));
            };
            text.push_str(plain);
            text.push(character);
            rest = &escaped[length..];
        }
        text.push_str(rest);
        Ok(text)
    }
}

/// The value of an unsigned literal: a decimal, hexadecimal or octal integer, or a float. An error
/// is the end of a sentence that starts with the literal.
fn number(source: &str, negative: bool) -> Result<Value, &'static str> {
    const MALFORMED: &str = "is not a number";
    const OUT_OF_RANGE: &str = "does not fit in 64 bits";
    let sign = if negative { "-" } else { "" };
    let source = source.replace('_', "");
    let (digits, radix) = match source.as_bytes() {
        [b'0', b'x', ..] => (&source[2..], 16),
        [b'0', b'o', ..] => (&source[2..], 8),
        _ if source.contains(['.', 'e', 'E']) => {
            return match format!("{sign}{source}").parse::<f64>() {
                Ok(float) if float.is_finite() => Ok(Value::Float(float)),
                Ok(_) => Err(OUT_OF_RANGE),
                Err(_) => Err(MALFORMED),
            };
        }
        // Files keep `007` as text, so reading it as 7 here would silently match nothing.
        [b'0', b'0'..=b'9', ..] => return Err("starts with a zero: drop it, or quote the text"),
        _ => (source.as_str(), 10),
    };
    i64::from_str_radix(&format!("{sign}{digits}"), radix)
        .map(Value::Integer)
        .map_err(|error| match error.kind() {
            IntErrorKind::PosOverflow | IntErrorKind::NegOverflow => OUT_OF_RANGE,
            _ => MALFORMED,
        })
}

/// The character that the text after a backslash stands for, and how many bytes that takes.
fn escape(text: &str) -> Option<(char, usize)> {
    let character = match text.bytes().next()? {
        byte @ (b'\\' | b'\'' | b'"' | b'`') => char::from(byte),
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'u' => return utf16_escape(text),
        b'U' => return Some((char::from_u32(hexadecimal(text.get(1..9)?)?)?, 9)),
        _ => return None,
    };
    Some((character, 1))
}

/// `uXXXX`, or a surrogate pair `uXXXX\uXXXX`.
fn utf16_escape(text: &str) -> Option<(char, usize)> {
    let first = hexadecimal(text.get(1..5)?)?;
    if let Some(character) = char::from_u32(first) {
        return Some((character, 5));
    }
    let second = hexadecimal(text.get(5..11)?.strip_prefix("\\u")?)?;
    let pair = char::decode_utf16([first as u16, second as u16]).next()?;
    Some((pair.ok()?, 11))
}

fn hexadecimal(digits: &str) -> Option<u32> {
    digits
        .chars()
        .try_fold(0, |value, digit| Some(value * 16 + digit.to_digit(16)?))
}
