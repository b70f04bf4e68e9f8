//! Text for a terminal: users' text cannot move the cursor, and columns line up.

use std::io::{self, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish};
use itertools::Itertools;
use unicode_width::UnicodeWidthStr;

/// Whether a terminal would act on this character, or reorder the text around it.
pub(crate) fn is_terminal_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells out control and direction-changing characters, so that the text stays on one line.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_terminal_control(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// As [`printable`], but keeps line breaks.
pub(crate) fn printable_lines(text: &str) -> String {
    text.lines().map(printable).join("\n")
}

/// Writes aligned columns under a ruled header. Every cell is made [`printable`].
pub(crate) fn write_table(
    out: &mut impl Write,
    header: &[impl AsRef<str>],
    rows: &[Vec<String>],
) -> io::Result<()> {
    // One long cell must not pad every other row of its column.
    const WIDEST_PADDING: usize = 60;

    let header: Vec<String> = header.iter().map(|name| printable(name.as_ref())).collect();
    let mut widths: Vec<usize> = header.iter().map(|name| name.width()).collect();
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = (*width).max(printable(cell).width().min(WIDEST_PADDING));
        }
    }
    write_row(out, &widths, header.into_iter())?;
    write_row(out, &widths, widths.iter().map(|&width| "-".repeat(width)))?;
    rows.iter()
        .try_for_each(|row| write_row(out, &widths, row.iter().map(|cell| printable(cell))))
}

fn write_row(
    out: &mut impl Write,
    widths: &[usize],
    cells: impl Iterator<Item = String>,
) -> io::Result<()> {
    let mut line = String::new();
    for (cell, width) in cells.zip(widths) {
        line.push_str(&cell);
        line.extend(std::iter::repeat_n(
            ' ',
            width.saturating_sub(cell.width()) + 2,
        ));
    }
    writeln!(out, "{}", line.trim_end())
}

/// Shows on a terminal that something is going on, until it is dropped.
pub(crate) fn spinner(activity: &'static str) -> ProgressBar {
    let spinner = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
    spinner.set_message(activity);
    spinner.enable_steady_tick(Duration::from_millis(100));
    spinner
}

/// Writes a warning to standard error.
pub(crate) fn warn(warning: &str) {
    // A closed standard error is no reason to fail.
    let _ = writeln!(io::stderr(), "warning: {}", printable(warning));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_spelled_out() {
        assert_eq!(
            printable("a\u{1b}[2J\n\u{9b}é\u{202e}"),
            r"a\u{1b}[2J\n\u{9b}é\u{202e}"
        );
    }

    #[test]
    fn columns_line_up_by_display_width() {
        let rows = [
            vec!["東京".into(), "1".into()],
            vec!["x".into(), "2".into()],
        ];
        let mut out = Vec::new();
        write_table(&mut out, &["a", "n"], &rows).unwrap();
        assert_eq!(
            String::from_utf8(out).unwrap(),
            "a     n\n----  -\n東京  1\nx     2\n"
        );
    }
}
