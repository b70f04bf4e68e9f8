//! Shows a name or other text that came from a user safely in an error or a warning.

/// The most characters of a text that [`quoted`] shows.
const MAX_SHOWN: usize = 40;

/// Replaces white space by a plain space, and control and text-direction characters by U+FFFD.
/// Messages reach terminals and logs, where those characters could alter what is shown.
pub(crate) fn printable(character: char) -> char {
    match character {
        _ if character.is_whitespace() => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    }
}

/// A user's text in backticks, made [`printable`], and cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    let shown: String = text.chars().take(MAX_SHOWN).map(printable).collect();
    match text.chars().nth(MAX_SHOWN) {
        Some(_) => format!("`{shown}...`"),
        None => format!("`{shown}`"),
    }
}
