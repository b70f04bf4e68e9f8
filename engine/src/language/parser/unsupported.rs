//! Messages for the parts of Cypher that are not supported.
//!
//! Each is refused by name, so that a user does not take the error for a typing mistake.

use crate::quoting::quoted;

pub(super) const VARIABLE_LENGTH: &str =
    "variable-length paths are not supported: write out each edge";

/// The refusal for a keyword that starts something outside the language.
pub(super) fn keyword(word: &str) -> Option<String> {
    const READ_ONLY: &str = ": patterns only read the graph";
    let word = word.to_ascii_uppercase();
    let (name, advice) = match word.as_str() {
        "OPTIONAL" => ("OPTIONAL MATCH", ""),
        "ORDER" => ("ORDER BY", ": matches come in no fixed order"),
        "GROUP" => ("GROUP BY", ""),
        "LOAD" => ("LOAD CSV", ""),
        "DETACH" => ("DETACH DELETE", READ_ONLY),
        "MATCH" => ("a second MATCH", ": join the paths with commas"),
        "EXISTS" => ("EXISTS", ": use IS NOT NULL, or (a)-[:T]->(b) on its own"),
        "CREATE" | "INSERT" | "MERGE" | "SET" | "DELETE" | "REMOVE" | "FOREACH" | "DROP" => {
            (word.as_str(), READ_ONLY)
        }
        "WITH" | "SKIP" | "OFFSET" | "DISTINCT" | "UNION" | "UNWIND" | "CALL" | "YIELD" | "USE"
        | "USING" | "CASE" | "XOR" | "EXPLAIN" | "PROFILE" | "SHOW" | "FINISH" | "SHORTEST" => {
            (word.as_str(), "")
        }
        _ => return None,
    };
    Some(format!("{name} is not supported{advice}"))
}

/// The refusal for a call of any function but `id`.
pub(super) fn function(name: &str) -> String {
    let advice = match name.to_ascii_lowercase().as_str() {
        "count" => " here: only RETURN count(*) is",
        "labels" => ": test a label with v:Label",
        "type" => ": give the types in the edge, as in -[:T|U]->",
        "exists" => ": use IS NOT NULL, or (a)-[:T]->(b) on its own",
        "elementid" => ": use id()",
        _ => "",
    };
    format!("the function {} is not supported{advice}", quoted(name))
}
