//! Patterns that are refused, with the message and the position of each error.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::language::{MAX_DEPTH, MAX_EDGES, Pattern, PatternError};

fn refusal(text: &str) -> PatternError {
    Pattern::parse(text).expect_err(text)
}

/// In each case `§` marks where the error must point.
fn assert_refused(cases: &[(&str, &str)]) {
    for (marked, cause) in cases {
        let error = refusal(&marked.replace('§', ""));
        let shown = error.to_string();
        let message = shown.lines().next().unwrap();
        assert!(message.contains(cause), "{cause}: {shown}");
        let column = marked.chars().position(|c| c == '§').unwrap() + 1;
        assert_eq!(error.column(), Some(column), "{shown}");
        assert!(!error.is_too_large());
    }
}

#[test]
fn other_cypher_is_refused_by_name() {
    assert_refused(&[
        ("(a)-[§*1..3]->(b)", "variable-length"),
        ("(a)-[e:T§*]->(b)", "variable-length"),
        ("(a)-->§{1,3}(b)", "variable-length"),
        ("(§(a)-->(b))+", "quantified"),
        ("§OPTIONAL MATCH (a)", "OPTIONAL MATCH"),
        ("(a) §optional match (b)", "OPTIONAL MATCH"),
        ("MATCH (a) §MATCH (b)", "second MATCH"),
        ("(a) RETURN a §ORDER BY a.x", "ORDER BY"),
        ("(a) §WITH a RETURN a", "WITH"),
        ("(a) RETURN a §SKIP 1", "SKIP"),
        ("(a) RETURN §DISTINCT a", "DISTINCT"),
        ("(a) RETURN count(§DISTINCT a)", "DISTINCT"),
        ("(a) RETURN a §UNION MATCH (a)", "UNION"),
        ("§CREATE(a)", "CREATE"),
        ("(a) WHERE a.x = 1 §SET a.x = 2", "SET"),
        ("(a) §DETACH DELETE a", "DETACH DELETE"),
        ("MATCH §p = (a)-->(b)", "path variables"),
        ("MATCH §shortestPath((a)--(b))", "shortestPath"),
        ("(a) WHERE §toLower(a.x) = 'x'", "toLower"),
        ("(a) WHERE 'A' IN §labels(a)", "labels"),
        ("(a) WHERE NOT §EXISTS { (a)-->() }", "EXISTS"),
        ("(a) WHERE §COUNT { (a)-->() } > 1", "subqueries"),
        ("(a) WHERE a.x §+ 1 > 2", "arithmetic"),
        ("(a) WHERE §-a.x > 2", "arithmetic"),
        ("(a) WHERE a.x §=~ 'x.*'", "regular expressions"),
        ("(a) WHERE a.x §XOR a.y", "XOR"),
        ("(a) WHERE a.x = §[1]", "lists"),
        ("(a) RETURN §CASE WHEN a.x THEN 1 END", "CASE"),
        ("(a) RETURN a, §count(*)", "grouping"),
        ("(a) RETURN §count(*), a", "grouping"),
        ("(a) RETURN §sum(a.x)", "sum"),
        ("(a) RETURN §a.x > 1", "not supported in RETURN"),
        ("(a:A§|B)", "label expressions"),
        ("(a)-[:§!T]-(b)", "type expressions"),
        ("(a §WHERE a.x)", "WHERE inside"),
        ("(a) WHERE a.name §~ 'Ada'", "fuzzy"),
        ("(a), (b) WHERE NOT (a)-[§~'knows']->(b)", "fuzzy"),
        ("(a ~'Ada'), (a §~'Eve')", "only one fuzzy term"),
        ("(a ~§Ada)", "a quoted text"),
        ("(a) WHERE NOT (a)-->(§)", "named in MATCH"),
        ("(a) WHERE NOT (a)-->(a)§-->(a)", "several edges"),
        ("(a) WHERE NOT (a)-[§e]->(a)", "name or properties"),
        ("(a)-[{j: 1, §k: a.k}]->(b)", "needs a name"),
        ("(a); §MATCH (b)", "second statement"),
    ]);
}

#[test]
fn mistakes_say_what_was_expected() {
    assert_refused(&[
        ("§", "expected a vertex"),
        ("(é:A§ ", "`)`, found the end"),
        ("(a)-§>(b)", "`-->`"),
        ("(a) §(b)", "`,`"),
        ("(a {x: §'open})", "closing quote"),
        ("(a:§`open)", "closing backtick"),
        ("(a) §/* open", "closing `*/`"),
        ("(a {x: §“Ada”})", "straight quotes"),
        ("(a {x: §Ada})", "text needs quotes"),
        (r"(a {x: 'C:§\data'})", "escape"),
        (r"(a {x: '§\uD83D'})", "escape"),
        ("(a {x: §007})", "zero"),
        ("(a {x: §9223372036854775808})", "64 bits"),
        ("(a {x: §1e999})", "64 bits"),
        ("(a {x: §12kg})", "not a number"),
        ("(a)-[§a]-(b)", "already a vertex"),
        ("(a)-[e]-(b)-[§e]-(c)", "already another edge"),
        ("(a)-[e]-(§e)", "already an edge"),
        ("(a) WHERE §A.x", "did you mean `a`"),
        ("(a) WHERE §RETURN a", "expected a value"),
        ("(a) WHERE §a = 1", "bare variable"),
        ("(a)-[e]-(b) WHERE §a = e", "bare variable"),
        ("(a) WHERE §a", "expected a condition"),
        ("(a) WHERE a.x OR §1", "expected a condition"),
        ("(a) WHERE a.x §== 1", "`=`"),
        ("(a) WHERE a.x §NOT IN [1]", "NOT goes before"),
        ("(a) WHERE 1 < §(1 < 2 < 3) < 3", "chain"),
        ("(a) RETURN a, §a", "two columns"),
        ("(a) LIMIT §-1", "whole number"),
        ("(a) LIMIT §1.5", "whole number"),
    ]);
}

#[test]
fn the_offending_line_is_shown_clipped_and_harmless() {
    let error = refusal("MATCH (a)\r\n\tWHERE a.x = oops // \u{1b}[2J\r\nRETURN a");
    assert_eq!(
        error.to_string(),
        "line 2, column 14: unknown variable `oops` (text needs quotes)\n   \
         WHERE a.x = oops // \u{fffd}[2J\n               ^^^^"
    );
    let long = format!("{}?{}", "(a), ".repeat(500), "(a), ".repeat(500));
    let shown = refusal(&long).to_string();
    let lines: Vec<_> = shown.lines().collect();
    assert!(lines[1].len() < 100, "{shown}");
    assert_eq!(lines[1].find('?'), lines[2].find('^'));
}

#[test]
fn limits_are_exact_and_named() {
    let assert_limit = |limit: usize, what: &str, text: &dyn Fn(usize) -> String| {
        assert!(Pattern::parse(&text(limit)).is_ok(), "{what}");
        for size in [limit + 1, 100_000] {
            let error = Pattern::parse(&text(size)).expect_err(what);
            assert!(error.is_too_large());
            assert!(error.to_string().contains(&format!("{limit} {what}")));
        }
    };
    assert_limit(256, "vertices", &|n| vec!["()"; n].join(","));
    assert_limit(MAX_EDGES, "edges", &|n| format!("(a){}", "--(a)".repeat(n)));
    assert_limit(256, "named edges", &|n| {
        (0..n).fold("(a)".into(), |text, i| text + &format!("-[e{i}]-(a)"))
    });
    assert_limit(4096, "tests", &|n| {
        format!(
            "(a {{x: 1}}) WHERE {}",
            vec!["a.x IN [1, $p]"; n - 1].join(" OR ")
        )
    });
    assert_limit(4096, "tests", &|n| {
        format!("(a) WHERE 1 IN [{}]", vec!["a.x"; n - 1].join(", "))
    });
    assert_limit(MAX_DEPTH, "levels", &|n| {
        format!("(a) WHERE {}a.x{}", "(".repeat(n), ")".repeat(n))
    });
    assert_limit(MAX_DEPTH, "levels", &|n| {
        format!("(a) WHERE {}a.x", "NOT ".repeat(n))
    });
}

#[test]
fn damaged_patterns_never_panic() {
    let sound = r#"MATCH (a:A:1 {k: 'é\u00e9\n'})<-[e:T|`U` {w: -1.5e3, v: e.w}]-(b) /* c */
        WHERE 0x1 < a.k <= $p AND NOT (a)-->(b) OR id(b) IN ["x", null] // d
        RETURN *, a.k AS k LIMIT 5;"#;
    let characters: Vec<char> = sound.chars().chain("“😀\0~".chars()).collect();
    let mut random = Pcg64::seed_from_u64(1);
    let mut refused = 0;
    for _ in 0..20_000 {
        let mut text: Vec<char> = sound.chars().collect();
        for _ in 0..random.random_range(1..4) {
            let at = random.random_range(0..text.len());
            match random.random_range(0..5) {
                0 => text.truncate(at + 1),
                1 => text.insert(at, *characters.choose(&mut random).unwrap()),
                _ => text[at] = *characters.choose(&mut random).unwrap(),
            }
        }
        if let Err(error) = Pattern::parse(&String::from_iter(text)) {
            assert_eq!(error.to_string().lines().count(), 3, "{error}");
            refused += 1;
        }
    }
    assert!(Pattern::parse(sound).is_ok() && refused > 10_000);
}
