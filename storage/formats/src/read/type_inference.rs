//! Infers the type of a column that declares none.
//!
//! One type must fit the whole column: `1` is an integer beside `2`, a float beside `2.5`, and text
//! beside `007`. So the cells are kept as text until the last one has been read, and only then
//! become properties. The decimal mark is inferred along with the type.

use std::path::PathBuf;

use seine_engine::{TextArena, ValueRef};

use super::error::{ReadError, counted, quoted};
use super::import::{ElementHandle, GraphImport};
use super::lines::trim;
use super::options::DecimalMark::{self, Comma, Point};
use super::values::{is_missing, parse_boolean, parse_number};

/// The decimal mark that a file's delimiter suggests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum DecimalMarkHint {
    /// Commas separate cells, so a comma inside a cell is more likely to separate a list than to be
    /// a decimal mark.
    Point,
    /// Semicolons separate cells, as spreadsheets save where the comma is the decimal mark.
    Comma,
    /// The delimiter suggests neither mark.
    Unknown,
}

/// The type that was inferred for a column.
#[derive(Clone, Copy)]
enum InferredType {
    Text,
    Boolean,
    Number { mark: DecimalMark, float: bool },
}

/// How well one candidate type fits a column: how many cells parse as it, and the first that does
/// not.
#[derive(Default)]
struct TypeEvidence {
    parsed_cells: u64,
    has_float: bool,
    first_failure: Option<ExampleCell>,
}

/// A cell and its position, kept to be quoted in a warning or an error.
struct ExampleCell {
    text: String,
    file: PathBuf,
    line: u64,
}

impl ExampleCell {
    fn new(text: &str, import: &GraphImport<'_>) -> Self {
        Self {
            text: quoted(text),
            file: import.file.clone(),
            line: import.line,
        }
    }

    fn message(&self, key: &str, remark: &str) -> ReadError {
        let cause = format!("{} in column {} {remark}", self.text, quoted(key));
        ReadError::at(self.line, cause).in_file(&self.file)
    }
}

impl TypeEvidence {
    /// Counts a cell. `value` is what it parses to as the candidate type, if it does.
    fn add(&mut self, value: Option<ValueRef<'_>>, text: &str, import: &GraphImport<'_>) {
        self.parsed_cells += u64::from(value.is_some());
        self.has_float |= matches!(value, Some(ValueRef::Float(_)));
        if value.is_none() && self.first_failure.is_none() {
            self.first_failure = Some(ExampleCell::new(text, import));
        }
    }

    fn fits_every_cell(&self) -> bool {
        self.parsed_cells > 0 && self.first_failure.is_none()
    }
}

/// A property column without a declared type: its cells so far, and the evidence for each type.
#[derive(Default)]
pub(super) struct UntypedColumn {
    key: String,
    /// The vertex or edge that each of `cells` belongs to.
    elements: Vec<ElementHandle>,
    cells: TextArena,
    /// The number of cells that say "no value", such as `NA`. They fit every type.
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

    /// Keeps a cell as the property of `element`, and tries it as each candidate type.
    pub(super) fn push(&mut self, element: ElementHandle, cell: &str, import: &GraphImport<'_>) {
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
        self.as_boolean.add(parse_boolean(text), text, import);
        self.with_point.add(point, text, import);
        self.with_comma.add(comma, text, import);
        if point != comma && self.first_mark_dependent.is_none() {
            self.first_mark_dependent = Some(ExampleCell::new(text, import));
        }
    }

    /// The decimal mark, if the whole column parses as numbers with one mark and not with the
    /// other.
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

    /// Chooses the decimal mark: the user's if there is one, else by this column's cells, the
    /// delimiter's hint and the mark that the table's other columns agree on. Fails if a number
    /// such as `1.234` stays ambiguous.
    fn decimal_mark(
        &self,
        mark_hint: DecimalMarkHint,
        other_columns: Option<DecimalMark>,
        import: &mut GraphImport<'_>,
    ) -> Result<DecimalMark, ReadError> {
        let (Some(example), None) = (&self.first_mark_dependent, import.options.decimal_mark)
        else {
            return Ok(import.options.decimal_mark.unwrap_or(Point));
        };
        let remark = |remark| example.message(&self.key, remark);
        match (
            self.with_point.fits_every_cell(),
            self.with_comma.fits_every_cell(),
        ) {
            (_, false) => Ok(Point),
            (false, true) if mark_hint == DecimalMarkHint::Point => {
                import.warn(remark(
                    "is kept as text; --decimal-mark comma reads numbers",
                ));
                Ok(Point)
            }
            (false, true) if mark_hint == DecimalMarkHint::Unknown => {
                import.warn(remark(
                    "is read as a number; --decimal-mark point keeps text",
                ));
                Ok(Comma)
            }
            (false, true) => Ok(Comma),
            (true, true) => match (mark_hint, example.text.contains(',')) {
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

    /// Chooses the type that fits every cell. Warns if a column that looks numeric has to be text.
    fn infer_type(&self, mark: DecimalMark, import: &mut GraphImport<'_>) -> InferredType {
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
        if let Some(failure) = &numbers.first_failure {
            let text = failure.text.trim_matches('`');
            let amount = text.trim_matches(['$', '€', '£', '¥', '%', ' ', '\u{a0}']);
            let has_unit = amount != text
                && parse_number(amount, Point)
                    .or(parse_number(amount, Comma))
                    .is_some();
            // A word in a column that is mostly numbers is probably a mistake. A code such as `007`
            // is not, and raises no warning.
            let is_stray = numbers.parsed_cells * 2 >= self.cells.len() as u64
                && !text.bytes().all(|byte| byte.is_ascii_digit());
            if has_unit || is_stray {
                import.warn(
                    failure.message(&self.key, "is not a number, so the whole column is text"),
                );
            }
        }
        InferredType::Text
    }

    /// Parses every cell as the inferred type, and sets it as a property of its vertex or edge.
    fn set_properties(self, inferred: InferredType, import: &mut GraphImport<'_>) {
        if self.missing > 0 && !matches!(inferred, InferredType::Text) {
            let (cells, key) = (counted(self.missing, "cell"), quoted(&self.key));
            import.warn(format!(
                "column {key} has {cells} such as NA or NULL, read as no value"
            ));
        }
        for (&element, cell) in self.elements.iter().zip(self.cells.iter()) {
            let value = match inferred {
                InferredType::Text => Some(ValueRef::Text(cell)),
                InferredType::Boolean => parse_boolean(trim(cell)),
                InferredType::Number { mark, float } => match parse_number(trim(cell), mark) {
                    // An integer above 2^53 stays one, because a float could round it.
                    Some(ValueRef::Integer(whole)) if float && whole.unsigned_abs() <= 1 << 53 => {
                        Some(ValueRef::Float(whole as f64))
                    }
                    value => value,
                },
            };
            if let Some(value) = value {
                import.set_property(element, &self.key, value);
            }
        }
    }
}

/// Infers the type of each column of one table, and sets their cells as properties in the graph.
pub(super) fn infer_and_set_properties(
    columns: Vec<UntypedColumn>,
    mark_hint: DecimalMarkHint,
    import: &mut GraphImport<'_>,
) -> Result<(), ReadError> {
    let mut marks = columns
        .iter()
        .filter_map(UntypedColumn::implied_decimal_mark);
    let agreed = marks
        .next()
        .filter(|&first| marks.all(|mark| mark == first));
    for column in columns {
        let mark = column.decimal_mark(mark_hint, agreed, import)?;
        let inferred = column.infer_type(mark, import);
        column.set_properties(inferred, import);
    }
    Ok(())
}
