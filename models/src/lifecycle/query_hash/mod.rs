//! The hash that decides whether a query is trained on or held out.
//!
//! Stored models depend on it: if a query's hash changed, a model could be evaluated on a query
//! that it had trained on. So the encoding is frozen. It is the one that release 0.1 hashed, and
//! its words are constants of the format that do not follow the names of any type.
//!
//! The hash is the CRC-32 of this text, in UTF-8:
//!
//! ```text
//! query     = PATTERN "Parameters({" [entry {", " entry}] "})"     in the byte order of the names
//! entry     = string ": " parameter
//! parameter = "Null" | "Value(" value ")" | "List([" [parameter {", " parameter}] "])"
//! value     = "Text(" string ")" | "Integer(" DECIMAL ")" | "Float(" float ")"
//!           | "Boolean(true)" | "Boolean(false)"
//! ```
//!
//! `PATTERN` is the pattern's text. [`write_string`] and [`write_float`] give the other two forms.
//! A new kind of value needs a new word, and must leave the text of the others as it is.

mod escapes;

use seine_engine::{Parameter, ParameterVariant, Parameters, ValueVariant};

/// The hash of a query with this pattern text and these parameters.
pub(super) fn query_hash(pattern: &str, parameters: &Parameters) -> u32 {
    crc32fast::hash(encode(pattern, parameters).as_bytes())
}

fn encode(pattern: &str, parameters: &Parameters) -> String {
    let mut text = format!("{pattern}Parameters({{");
    for (position, (name, parameter)) in parameters.iter().enumerate() {
        if position > 0 {
            text.push_str(", ");
        }
        write_string(&mut text, name);
        text.push_str(": ");
        write_parameter(&mut text, parameter);
    }
    text + "})"
}

fn write_parameter(text: &mut String, parameter: &Parameter) {
    match parameter.variant() {
        ParameterVariant::Null => text.push_str("Null"),
        ParameterVariant::Value(value) => {
            text.push_str("Value(");
            write_value(text, value.as_ref().variant());
            text.push(')');
        }
        ParameterVariant::List(items) => {
            text.push_str("List([");
            for (position, item) in items.iter().enumerate() {
                if position > 0 {
                    text.push_str(", ");
                }
                write_parameter(text, item);
            }
            text.push_str("])");
        }
    }
}

fn write_value(text: &mut String, value: ValueVariant<'_>) {
    match value {
        ValueVariant::Text(string) => {
            text.push_str("Text(");
            write_string(text, string);
        }
        ValueVariant::Integer(integer) => text.push_str(&format!("Integer({integer}")),
        ValueVariant::Float(float) => {
            text.push_str("Float(");
            write_float(text, float);
        }
        ValueVariant::Boolean(boolean) => text.push_str(&format!("Boolean({boolean}")),
    }
    text.push(')');
}

/// Writes a string in double quotes, with the escapes `\"`, `\\`, `\0`, `\t`, `\n` and `\r`. The
/// other characters that [`escapes`] lists are written as in `\u{1b}`.
fn write_string(text: &mut String, string: &str) {
    text.push('"');
    for character in string.chars() {
        match character {
            '"' | '\\' => text.extend(['\\', character]),
            '\0' => text.push_str(r"\0"),
            '\t' => text.push_str(r"\t"),
            '\n' => text.push_str(r"\n"),
            '\r' => text.push_str(r"\r"),
            _ if escapes::is_escaped(character) => {
                text.push_str(&format!("\\u{{{:x}}}", u32::from(character)));
            }
            _ => text.push(character),
        }
    }
    text.push('"');
}

/// Writes the fewest digits that read back as the same float. Zero, and magnitudes from 1e-4 to
/// below 1e16, have a decimal point, as in `-2.0`. Others have an exponent, as in `1e16` and
/// `9.9e-5`, or are `inf`, `-inf` or `NaN`.
fn write_float(text: &mut String, float: f64) {
    let is_positional = float == 0.0 || (1e-4..1e16).contains(&float.abs());
    text.push_str(&match is_positional {
        true if float.fract() == 0.0 => format!("{float}.0"),
        true => format!("{float}"),
        false => format!("{float:e}"),
    });
}

#[cfg(test)]
mod tests {
    use seine_engine::Parameter::{List, Null};
    use seine_engine::Value::{Boolean, Float, Integer, Text};

    use super::*;
    use crate::TrainTestSplit;
    use crate::testing::case;

    fn parameters(entries: Vec<(&str, Parameter)>) -> Parameters {
        let entries = entries.into_iter();
        entries.map(|(name, it)| (name.to_owned(), it)).collect()
    }

    #[test]
    fn the_encoding_is_as_documented() {
        let list = List(vec![Null, Parameter::Value(Float(2.0))]);
        let text = Parameter::Value(Text("é\n\x1b".into()));
        assert_eq!(
            encode("(a)", &parameters(vec![("y", text), ("x", list)])),
            r#"(a)Parameters({"x": List([Null, Value(Float(2.0))]), "y": Value(Text("é\n\u{1b}"))})"#
        );
    }

    /// Release 0.1 computed these hashes. If one differs, mend the code and not the number.
    #[test]
    fn every_query_has_the_hash_that_the_first_release_gave_it() {
        let value = Parameter::Value;
        let text = |text: &str| value(Text(text.into()));
        let positional = [0.0, -0.0, 1.0, -2.5, 0.1 + 0.2, 1e-4];
        let near_a_bound = [9.9e-5, 1e15, 9_999_999_999_999_998.0, 1e16];
        let extreme = [-1.5e300, 5e-324, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
        let floats = [&positional[..], &near_a_bound, &extreme].concat();
        let floats = List(floats.into_iter().map(|it| value(Float(it))).collect());
        let nested = List(vec![text("a"), Null, List(vec![value(Integer(1))])]);
        let awkward = text("it's \\ \0\t\r\n\x1b Zoë 東京 e\u{301}\u{a0}🙂");
        let every_character = text(&String::from_iter('\0'..=char::MAX));
        let booleans = vec![("y", value(Boolean(true))), ("x", value(Boolean(false)))];
        for (entries, hash) in [
            (vec![], 3_276_062_302),
            (vec![("x", Null)], 2_659_487_420),
            (vec![("x", value(Integer(i64::MIN)))], 296_882_782),
            (booleans, 3_004_363_770),
            (vec![("x", List(vec![]))], 1_664_185_570),
            (vec![("x", nested)], 3_962_006_722),
            (vec![("x", floats)], 2_554_544_315),
            (vec![("a \"b\"", awkward)], 3_345_234_140),
            (vec![("x", every_character)], 3_050_655_240),
        ] {
            let mut case = case("(a)--(b)");
            case.parameters = parameters(entries);
            assert_eq!(TrainTestSplit::hash(&case), hash);
        }
    }
}
