//! The inputs of the growth benchmark. Each family grows in one dimension only.

use serde_json::{Value, json};

/// A graph file and a request, with the count that must come back.
pub(super) struct GrowthInput {
    pub(super) extension: &'static str,
    pub(super) graph: String,
    pub(super) request: Value,
    pub(super) count: usize,
}

/// A way to generate an input of any size, and the smaller of the two sizes that are measured.
pub(super) struct InputFamily {
    /// What the size counts.
    pub(super) name: &'static str,
    pub(super) usual_size: usize,
    pub(super) input: fn(usize) -> GrowthInput,
}

const fn family(
    name: &'static str,
    usual_size: usize,
    input: fn(usize) -> GrowthInput,
) -> InputFamily {
    InputFamily {
        name,
        usual_size,
        input,
    }
}

pub(super) const FAMILIES: [InputFamily; 12] = [
    family("Edges with properties, in CSV", 500_000, csv),
    family("Edges in an edge list", 500_000, edge_list),
    family("Edges in GraphML", 200_000, graphml),
    family("Triples in Turtle", 200_000, turtle),
    family("Columns in 1,000 rows", 1_000, columns),
    family("Bytes in one field", 5_000_000, field),
    family("Edges at one vertex", 200_000, hub),
    family("Names under a fuzzy term", 100_000, names),
    family("Vertices in a pattern", 25, pattern),
    family("Tests in a condition", 400, tests),
    family("Constants in an `IN`", 40_000, constants),
    family("Matches listed", 200_000, listing),
];

/// The size of the graph for the families in which only the request grows.
const RING_VERTICES: usize = 10_000;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

/// The ends of an edge in a graph without loops, in which five edges leave each vertex.
fn ends(edge: usize, edges: usize) -> (usize, usize) {
    let (from, vertices) = (edge / 5, edges / 5);
    (from, (from + 1 + edge * 7919 % (vertices - 1)) % vertices)
}

fn counting(extension: &'static str, graph: String, pattern: &str, count: usize) -> GrowthInput {
    GrowthInput {
        extension,
        graph,
        request: json!({"pattern": pattern, "output": "count"}),
        count,
    }
}

fn csv(edges: usize) -> GrowthInput {
    let rows = lines(edges, |edge| {
        let (from, to) = ends(edge, edges);
        format!("v{from},v{to},{edge},note {}\n", edge % 1000)
    });
    let graph = format!("source,target,amount,note\n{rows}");
    counting("csv", graph, "()-[e]->()", edges)
}

fn edge_list(edges: usize) -> GrowthInput {
    let graph = lines(edges, |edge| {
        let (from, to) = ends(edge, edges);
        format!("{from} {to}\n")
    });
    counting("edges", graph, "()-[e]->()", edges)
}

fn graphml(edges: usize) -> GrowthInput {
    let nodes = lines(edges / 5, |id| format!("<node id='v{id}'/>\n"));
    let links = lines(edges, |edge| {
        let (from, to) = ends(edge, edges);
        format!("<edge source='v{from}' target='v{to}'/>\n")
    });
    let graph = format!("<graphml><graph edgedefault='directed'>{nodes}{links}</graph></graphml>");
    counting("graphml", graph, "()-[e]->()", edges)
}

fn turtle(edges: usize) -> GrowthInput {
    let triples = lines(edges, |edge| {
        let (from, to) = ends(edge, edges);
        format!(":v{from} :p{} :v{to} .\n", edge % 5)
    });
    let graph = format!("@prefix : <http://example.org/> .\n{triples}");
    counting("ttl", graph, "()-[e]->()", edges)
}

fn columns(columns: usize) -> GrowthInput {
    let header = lines(columns, |column| format!(",c{column}"));
    let cells = lines(columns, |column| format!(",{column}"));
    let rows = lines(1000, |id| format!("v{id}{cells}\n"));
    let graph = format!("id{header}\n{rows}");
    counting("csv", graph, "(a) WHERE a.c7 = 7", 1000)
}

fn field(bytes: usize) -> GrowthInput {
    let graph = format!("id,text\na,{}z\n", "x".repeat(bytes));
    counting("csv", graph, "(a) WHERE a.text CONTAINS 'xz'", 1)
}

fn hub(edges: usize) -> GrowthInput {
    let graph = lines(edges, |leaf| format!("hub v{leaf}\n"));
    counting("edges", graph, "(a)<--()-->(b)", edges * (edges - 1))
}

fn names(vertices: usize) -> GrowthInput {
    let rows = lines(vertices, |id| format!("v{id},Account {}\n", id * 7919));
    GrowthInput {
        extension: "csv",
        graph: format!("id,name\n{rows}"),
        request: json!({"pattern": "(a ~'Acount 7919000')", "top_k": 10}),
        count: 10,
    }
}

fn ring() -> String {
    let row = |id: usize| format!("v{id},v{},{id}\n", (id + 1) % RING_VERTICES);
    format!("source,target,at\n{}", lines(RING_VERTICES, row))
}

fn pattern(vertices: usize) -> GrowthInput {
    let path = format!("(){}", "-->()".repeat(vertices - 1));
    counting("csv", ring(), &path, RING_VERTICES)
}

fn tests(tests: usize) -> GrowthInput {
    let others = lines(tests - 1, |at| format!(" OR e.at < -{at}"));
    let pattern = format!("()-[e]->() WHERE e.at < 5{others}");
    counting("csv", ring(), &pattern, 5)
}

fn constants(constants: usize) -> GrowthInput {
    let others = lines(constants - 1, |at| format!(",-{}", at + 1));
    let pattern = format!("()-[e]->() WHERE e.at IN [5{others}]");
    counting("csv", ring(), &pattern, 1)
}

fn listing(matches: usize) -> GrowthInput {
    GrowthInput {
        extension: "csv",
        graph: ring(),
        request: json!({"pattern": "(a), (b)", "limit": matches}),
        count: matches,
    }
}
