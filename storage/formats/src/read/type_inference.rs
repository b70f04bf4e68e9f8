//! Columns without a declared type, which is decided once the whole column is known.

use std::path::PathBuf;

use seine_engine::{TextArena, ValueRef};

use super::error::{ReadError, counted, quoted};
use super::import::{ElementHandle, GraphImport};
use super::lines::trim;
use super::options::DecimalMark::{self, Comma, Point};
use super::values::{is_missing, parse_boolean, parse_number};

/// What a file's delimiter says about its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DecimalMarkHint {
    /// Commas separate cells, so one inside a cell is more likely a list than a fraction.
    Point,
    /// Semicolons separate cells, as spreadsheets save where the comma is the decimal mark.
    Comma,
    Unknown,
}

#[derive(Clone, Copy)]
enum InferredType {
    Text,
    Boolean,
    Number { mark: DecimalMark, float: bool },
}

/// How many cells can be read in some way, and the first that cannot.
#[derive(Default)]
struct TypeEvidence {
    parsed_cells: u64,
    has_float: bool,
    first_failure: Option<ExampleCell>,
}

struct ExampleCell {
    text: String,
    file: PathBuf,
    line: u64,
}

impl ExampleCell {
    fn new(text: &str, draft: &GraphImport<'_>) -> Self {
        Self {
            text: quoted(text),
            file: draft.file.clone(),
            line: draft.line,
        }
    }

    fn message(&self, key: &str, remark: &str) -> ReadError {
        let cause = format!("{} in column {} {remark}", self.text, quoted(key));
        ReadError::at(self.line, cause).in_file(&self.file)
    }
}

impl TypeEvidence {
    fn add(&mut self, value: Option<ValueRef<'_>>, text: &str, draft: &GraphImport<'_>) {
        self.parsed_cells += u64::from(value.is_some());
        self.has_float |= matches!(value, Some(ValueRef::Float(_)));
        if value.is_none() && self.first_failure.is_none() {
            self.first_failure = Some(ExampleCell::new(text, draft));
        }
    }

    fn fits_every_cell(&self) -> bool {
        self.parsed_cells > 0 && self.first_failure.is_none()
    }
}

#[derive(Default)]
pub(super) struct UntypedColumn {
    key: String,
    elements: Vec<ElementHandle>,
    cells: TextArena,
    missing: u64,
    as_boolean: TypeEvidence,
    with_point: TypeEvidence,
    with_comma: TypeEvidence,
    /// The first cell that the two decimal marks read differently.
    first_mark_dependent: Option<ExampleCell>,
}

impl UntypedColumn {
    pub(super) fn new(key: &str) -> Self {
        Self {
            key: key.to_owned(),
            ..Self::default()
        }
    }

    pub(super) fn push(&mut self, element: ElementHandle, cell: &str, draft: &GraphImport<'_>) {
        self.elements.push(element);
        self.cells.push(cell);
        let text = trim(cell);
        if is_missing(text) {
            self.missing += 1;
            return;
        }
        let may_be_number = !text.starts_with(char::is_alphabetic);
        let read = |mark| may_be_number.then(|| parse_number(text, mark)).flatten();
        let (point, comma) = (read(Point), read(Comma));
        self.as_boolean.add(parse_boolean(text), text, draft);
        self.with_point.add(point, text, draft);
        self.with_comma.add(comma, text, draft);
        if point != comma && self.first_mark_dependent.is_none() {
            self.first_mark_dependent = Some(ExampleCell::new(text, draft));
        }
    }

    /// The decimal mark, if only one of them makes numbers of this column.
    fn implied_decimal_mark(&self) -> Option<DecimalMark> {
        match (
            self.with_point.fits_every_cell(),
            self.with_comma.fits_every_cell(),
        ) {
            (true, false) => Some(Point),
            (false, true) => Some(Comma),
            _ => None,
        }
    }

    fn decimal_mark(
        &self,
        locale: DecimalMarkHint,
        other_columns: Option<DecimalMark>,
        draft: &mut GraphImport<'_>,
    ) -> Result<DecimalMark, ReadError> {
        let (Some(sample), None) = (&self.first_mark_dependent, draft.options.decimal_mark) else {
            return Ok(draft.options.decimal_mark.unwrap_or(Point));
        };
        let remark = |remark| sample.message(&self.key, remark);
        match (
            self.with_point.fits_every_cell(),
            self.with_comma.fits_every_cell(),
        ) {
            (_, false) => Ok(Point),
            (false, true) if locale == DecimalMarkHint::Point => {
                draft.warn(remark(
                    "is kept as text; --decimal-mark comma reads numbers",
                ));
                Ok(Point)
            }
            (false, true) if locale == DecimalMarkHint::Unknown => {
                draft.warn(remark(
                    "is read as a number; --decimal-mark point keeps text",
                ));
                Ok(Comma)
            }
            (false, true) => Ok(Comma),
            (true, true) => match (locale, sample.text.contains(',')) {
                (DecimalMarkHint::Point | DecimalMarkHint::Unknown, false) => Ok(Point),
                (DecimalMarkHint::Comma, true) => Ok(other_columns.unwrap_or(Comma)),
                _ => other_columns.ok_or_else(|| {
                    remark(
                        "may have thousands or a fraction: say which with --decimal-mark \
                         point or comma, or end the header in `:string` for text",
                    )
                }),
            },
        }
    }

    fn infer_type(&self, mark: DecimalMark, draft: &mut GraphImport<'_>) -> InferredType {
        let numbers = match mark {
            Point => &self.with_point,
            Comma => &self.with_comma,
        };
        if self.as_boolean.fits_every_cell() {
            return InferredType::Boolean;
        }
        if numbers.fits_every_cell() {
            let float = numbers.has_float;
            return InferredType::Number { mark, float };
        }
        if let Some(misfit) = &numbers.first_failure {
            let text = misfit.text.trim_matches('`');
            let amount = text.trim_matches(['$', '€', '£', '¥', '%', ' ', '\u{a0}']);
            let has_unit = amount != text
                && parse_number(amount, Point)
                    .or(parse_number(amount, Comma))
                    .is_some();
            // A stray word among numbers is likelier a slip than a column of text; `007` is not.
            let is_stray = numbers.parsed_cells * 2 >= self.cells.len() as u64
                && !text.bytes().all(|byte| byte.is_ascii_digit());
            if has_unit || is_stray {
                draft.warn(
                    misfit.message(&self.key, "is not a number, so the whole column is text"),
                );
            }
        }
        InferredType::Text
    }

    fn set_properties(self, reading: InferredType, draft: &mut GraphImport<'_>) {
        if self.missing > 0 && !matches!(reading, InferredType::Text) {
            let (cells, key) = (counted(self.missing, "cell"), quoted(&self.key));
            draft.warn(format!(
                "column {key} has {cells} such as NA or NULL, read as no value"
            ));
        }
        for (&element, cell) in self.elements.iter().zip(self.cells.iter()) {
            let value = match reading {
                InferredType::Text => Some(ValueRef::Text(cell)),
                InferredType::Boolean => parse_boolean(trim(cell)),
                InferredType::Number { mark, float } => match parse_number(trim(cell), mark) {
                    // A larger integer would be rounded.
                    Some(ValueRef::Integer(whole)) if float && whole.unsigned_abs() <= 1 << 53 => {
                        Some(ValueRef::Float(whole as f64))
                    }
                    value => value,
                },
            };
            if let Some(value) = value {
                draft.set_property(element, &self.key, value);
            }
        }
    }
}

/// Decides the type of each column of one table, and gives the graph their values.
pub(super) fn infer_and_set_properties(
    columns: Vec<UntypedColumn>,
    locale: DecimalMarkHint,
    draft: &mut GraphImport<'_>,
) -> Result<(), ReadError> {
    let mut marks = columns
        .iter()
        .filter_map(UntypedColumn::implied_decimal_mark);
    let agreed = marks
        .next()
        .filter(|&first| marks.all(|mark| mark == first));
    for column in columns {
        let mark = column.decimal_mark(locale, agreed, draft)?;
        let reading = column.infer_type(mark, draft);
        column.set_properties(reading, draft);
    }
    Ok(())
}
