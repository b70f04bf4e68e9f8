//! Columns without a declared type, which is decided once the whole column is known.

use std::path::PathBuf;

use seine_engine::ValueRef;

use super::DecimalMark::{self, Comma, Point};
use super::draft::{Draft, Element};
use super::error::{ReadError, counted, quoted};
use super::lines::trim;
use super::texts::Texts;
use super::values::{boolean, is_missing, number};

/// What a file's delimiter says about its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Locale {
    /// Commas separate cells, so one inside a cell is more likely a list than a fraction.
    Points,
    /// Semicolons separate cells, as spreadsheets save where the comma is the decimal mark.
    Commas,
    Unknown,
}

#[derive(Clone, Copy)]
enum Reading {
    Text,
    Boolean,
    Number { mark: DecimalMark, float: bool },
}

/// How many cells can be read in some way, and the first that cannot.
#[derive(Default)]
struct Fit {
    cells: u64,
    has_float: bool,
    misfit: Option<Sample>,
}

struct Sample {
    text: String,
    file: PathBuf,
    line: u64,
}

impl Sample {
    fn new(text: &str, draft: &Draft<'_>) -> Self {
        Self {
            text: quoted(text),
            file: draft.file.clone(),
            line: draft.line,
        }
    }

    fn remark(&self, key: &str, remark: &str) -> ReadError {
        let cause = format!("{} in column {} {remark}", self.text, quoted(key));
        ReadError::at(self.line, cause).in_file(&self.file)
    }
}

impl Fit {
    fn add(&mut self, value: Option<ValueRef<'_>>, text: &str, draft: &Draft<'_>) {
        self.cells += u64::from(value.is_some());
        self.has_float |= matches!(value, Some(ValueRef::Float(_)));
        if value.is_none() && self.misfit.is_none() {
            self.misfit = Some(Sample::new(text, draft));
        }
    }

    fn is_whole(&self) -> bool {
        self.cells > 0 && self.misfit.is_none()
    }
}

#[derive(Default)]
pub(super) struct UntypedColumn {
    key: String,
    elements: Vec<Element>,
    cells: Texts,
    missing: u64,
    as_boolean: Fit,
    with_point: Fit,
    with_comma: Fit,
    /// The first cell that the two decimal marks read differently.
    marked: Option<Sample>,
}

impl UntypedColumn {
    pub(super) fn new(key: &str) -> Self {
        Self {
            key: key.to_owned(),
            ..Self::default()
        }
    }

    pub(super) fn push(&mut self, element: Element, cell: &str, draft: &Draft<'_>) {
        self.elements.push(element);
        self.cells.push(cell);
        let text = trim(cell);
        if is_missing(text) {
            self.missing += 1;
            return;
        }
        let may_be_number = !text.starts_with(char::is_alphabetic);
        let read = |mark| may_be_number.then(|| number(text, mark)).flatten();
        let (point, comma) = (read(Point), read(Comma));
        self.as_boolean.add(boolean(text), text, draft);
        self.with_point.add(point, text, draft);
        self.with_comma.add(comma, text, draft);
        if point != comma && self.marked.is_none() {
            self.marked = Some(Sample::new(text, draft));
        }
    }

    /// The decimal mark, if only one of them makes numbers of this column.
    fn evidence(&self) -> Option<DecimalMark> {
        match (self.with_point.is_whole(), self.with_comma.is_whole()) {
            (true, false) => Some(Point),
            (false, true) => Some(Comma),
            _ => None,
        }
    }

    fn decimal_mark(
        &self,
        locale: Locale,
        other_columns: Option<DecimalMark>,
        draft: &mut Draft<'_>,
    ) -> Result<DecimalMark, ReadError> {
        let (Some(sample), None) = (&self.marked, draft.options.decimal_mark) else {
            return Ok(draft.options.decimal_mark.unwrap_or(Point));
        };
        let remark = |remark| sample.remark(&self.key, remark);
        match (self.with_point.is_whole(), self.with_comma.is_whole()) {
            (_, false) => Ok(Point),
            (false, true) if locale == Locale::Points => {
                draft.warn(remark(
                    "is kept as text; --decimal-mark comma reads numbers",
                ));
                Ok(Point)
            }
            (false, true) if locale == Locale::Unknown => {
                draft.warn(remark(
                    "is read as a number; --decimal-mark point keeps text",
                ));
                Ok(Comma)
            }
            (false, true) => Ok(Comma),
            (true, true) => match (locale, sample.text.contains(',')) {
                (Locale::Points | Locale::Unknown, false) => Ok(Point),
                (Locale::Commas, true) => Ok(other_columns.unwrap_or(Comma)),
                _ => other_columns.ok_or_else(|| {
                    remark(
                        "may have thousands or a fraction: say which with --decimal-mark \
                         point or comma, or end the header in `:string` for text",
                    )
                }),
            },
        }
    }

    fn reading(&self, mark: DecimalMark, draft: &mut Draft<'_>) -> Reading {
        let numbers = match mark {
            Point => &self.with_point,
            Comma => &self.with_comma,
        };
        if self.as_boolean.is_whole() {
            return Reading::Boolean;
        }
        if numbers.is_whole() {
            let float = numbers.has_float;
            return Reading::Number { mark, float };
        }
        if let Some(misfit) = &numbers.misfit {
            let text = misfit.text.trim_matches('`');
            let amount = text.trim_matches(['$', '€', '£', '¥', '%', ' ', '\u{a0}']);
            let has_unit =
                amount != text && number(amount, Point).or(number(amount, Comma)).is_some();
            // A stray word among numbers is likelier a slip than a column of text; `007` is not.
            let is_stray = numbers.cells * 2 >= self.cells.len() as u64
                && !text.bytes().all(|byte| byte.is_ascii_digit());
            if has_unit || is_stray {
                draft
                    .warn(misfit.remark(&self.key, "is not a number, so the whole column is text"));
            }
        }
        Reading::Text
    }

    fn apply(self, reading: Reading, draft: &mut Draft<'_>) {
        if self.missing > 0 && !matches!(reading, Reading::Text) {
            let (cells, key) = (counted(self.missing, "cell"), quoted(&self.key));
            draft.warn(format!(
                "column {key} has {cells} such as NA or NULL, read as no value"
            ));
        }
        for (&element, cell) in self.elements.iter().zip(self.cells.iter()) {
            let value = match reading {
                Reading::Text => Some(ValueRef::Text(cell)),
                Reading::Boolean => boolean(trim(cell)),
                Reading::Number { mark, float } => match number(trim(cell), mark) {
                    // A larger integer would be rounded.
                    Some(ValueRef::Integer(whole)) if float && whole.unsigned_abs() <= 1 << 53 => {
                        Some(ValueRef::Float(whole as f64))
                    }
                    value => value,
                },
            };
            if let Some(value) = value {
                draft.set(element, &self.key, value);
            }
        }
    }
}

/// Decides the type of each column of one table, and gives the graph their values.
pub(super) fn settle(
    columns: Vec<UntypedColumn>,
    locale: Locale,
    draft: &mut Draft<'_>,
) -> Result<(), ReadError> {
    let mut marks = columns.iter().filter_map(UntypedColumn::evidence);
    let agreed = marks
        .next()
        .filter(|&first| marks.all(|mark| mark == first));
    for column in columns {
        let mark = column.decimal_mark(locale, agreed, draft)?;
        let reading = column.reading(mark, draft);
        column.apply(reading, draft);
    }
    Ok(())
}
