//! Validates a request's fields, and converts them to the engine's options and parameters.

use std::fmt::Display;
use std::str::FromStr;

use seine_engine::{Options, Parameter, Parameters, Plan, Value};
use serde_json::Value as Json;

use super::{BackjumpSetting, PlanRequest, QueryError, Request};

impl Request {
    /// Validates the fields, and returns those that the engine acts on.
    pub fn options(&self) -> Result<Options, QueryError> {
        self.check_ranges()?;
        let mut options = Options::default();
        options.semantics = parse_choice("semantics", self.semantics.as_deref())?;
        options.output = parse_choice("output", self.output.as_deref())?;
        options.unique = self.unique.unwrap_or(false);
        options.limit = self.limit;
        let size = |number: u64| usize::try_from(number).unwrap_or(usize::MAX);
        options.top_k = self.top_k.map_or(options.top_k, size);
        options.min_similarity = self.min_similarity.unwrap_or(options.min_similarity);
        options.max_missing_edges = self.max_missing_edges.map_or(0, size);
        if let Some(plan) = &self.plan {
            options.plan = plan.resolve(self.approximate.unwrap_or(false))?;
        }
        Ok(options)
    }

    /// The values of the pattern's `$parameters`.
    pub fn parameters(&self) -> Result<Parameters, QueryError> {
        let convert = |(name, json): (&String, &Json)| match to_parameter(json) {
            Ok(parameter) => Ok((name.clone(), parameter)),
            Err(reason) => Err(QueryError::bad_request(format!("params.{name}: {reason}"))),
        };
        self.params.iter().flatten().map(convert).collect()
    }

    fn check_ranges(&self) -> Result<(), QueryError> {
        let fault = if self.threads == Some(0) {
            "threads: must be at least 1"
        } else if self.top_k == Some(0) {
            "top_k: must be at least 1"
        } else if self
            .min_similarity
            .is_some_and(|least| !(0.0..=1.0).contains(&least))
        {
            "min_similarity: must be between 0 and 1"
        } else {
            return Ok(());
        };
        Err(QueryError::bad_request(fault))
    }
}

impl PlanRequest {
    /// Parses the names of the algorithms. A lossy one is refused unless `approximate` permits it.
    fn resolve(&self, approximate: bool) -> Result<Plan, QueryError> {
        let mut plan = Plan::default();
        plan.filter = parse_choice("plan.filter", self.filter.as_deref())?;
        plan.backjump = self
            .backjump
            .as_ref()
            .map(BackjumpSetting::resolve)
            .transpose()?
            .flatten();
        plan.order = parse_choice("plan.order", self.order.as_deref())?;
        plan.oracle = parse_choice("plan.oracle", self.oracle.as_deref())?;
        plan.rank = parse_choice("plan.rank", self.rank.as_deref())?;
        let lossy = [
            (plan.oracle.is_lossy()).then(|| ("plan.oracle", plan.oracle.name())),
            (plan.rank.is_lossy()).then(|| ("plan.rank", plan.rank.name())),
        ];
        if let Some((field, name)) = lossy.into_iter().flatten().find(|_| !approximate) {
            return Err(QueryError::bad_request(format!(
                "{field}: {name:?} may miss matches, so it needs `approximate: true`"
            )));
        }
        Ok(plan)
    }
}

impl BackjumpSetting {
    fn resolve(&self) -> Result<Option<bool>, QueryError> {
        match self {
            Self::Set(on) => Ok(Some(*on)),
            Self::Named(name) if name == "auto" => Ok(None),
            Self::Named(name) => name.parse().map(Some).map_err(|_| {
                QueryError::bad_request(format!(
                    "plan.backjump: {name:?} is not true, false or auto"
                ))
            }),
        }
    }
}

/// Parses the name of one of the engine's choices. An absent field takes the default.
fn parse_choice<T: Default + FromStr<Err: Display>>(
    field: &str,
    name: Option<&str>,
) -> Result<T, QueryError> {
    let parsed = name.map_or_else(|| Ok(T::default()), str::parse);
    parsed.map_err(|error| QueryError::bad_request(format!("{field}: {error}")))
}

fn to_parameter(json: &Json) -> Result<Parameter, &'static str> {
    let value = match json {
        Json::Null => return Ok(Parameter::Null),
        Json::Array(items) => {
            return items
                .iter()
                .map(to_parameter)
                .collect::<Result<_, _>>()
                .map(Parameter::List);
        }
        Json::Object(_) => return Err("a parameter cannot be an object"),
        Json::Bool(boolean) => Value::Boolean(*boolean),
        Json::String(text) => Value::Text(text.clone()),
        Json::Number(number) => match (number.as_i64(), number.as_f64()) {
            (Some(integer), _) => Value::Integer(integer),
            (None, Some(float)) if number.is_f64() => Value::Float(float),
            // Rounded to a float, it would equal its neighbours.
            _ => return Err("the integer does not fit in 64 signed bits"),
        },
    };
    Ok(Parameter::Value(value))
}

#[cfg(test)]
mod tests {
    //! Validation of a request's fields.

    use super::*;
    use crate::protocol::ErrorCode;

    fn outcome(fields: &str) -> Result<(), ErrorCode> {
        let request =
            Request::from_json(format!(r#"{{"pattern":"(a)",{fields}}}"#).as_bytes()).unwrap();
        request
            .options()
            .and(request.parameters())
            .map(drop)
            .map_err(|error| error.code)
    }

    #[test]
    fn a_lossy_plan_needs_permission() {
        for (fields, expected) in [
            (
                r#""plan":{"order":"auto","oracle":"off","rank":"star","backjump":"auto"}"#,
                Ok(()),
            ),
            (r#""plan":{"order":"learned"}"#, Ok(())),
            (r#""plan":{"oracle":"guide"}"#, Ok(())),
            (r#""plan":{"oracle":"trust"}"#, Err(ErrorCode::BadRequest)),
            (r#""plan":{"oracle":"trust"},"approximate":true"#, Ok(())),
            (r#""plan":{"rank":"l2p-fetch"}"#, Ok(())),
            (r#""plan":{"rank":"scale"}"#, Err(ErrorCode::BadRequest)),
        ] {
            assert_eq!(outcome(fields), expected, "{fields}");
        }
    }

    #[test]
    fn values_out_of_range_are_bad_requests() {
        for fields in [
            r#""threads":0"#,
            r#""min_similarity":1.5"#,
            r#""semantics":"iso""#,
            r#""output":"rows""#,
            r#""plan":{"filter":"best"}"#,
            r#""plan":{"backjump":"maybe"}"#,
            r#""plan":{"oracle":"on"}"#,
            r#""params":{"x":{}}"#,
            r#""params":{"x":[18446744073709551615]}"#,
        ] {
            assert_eq!(outcome(fields), Err(ErrorCode::BadRequest), "{fields}");
        }
    }
}
