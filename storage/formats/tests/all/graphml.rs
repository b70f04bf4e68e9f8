//! Tests of reading GraphML as different tools write it.

use crate::support::{assert_refused, lines};

fn document(keys: &str, body: &str) -> String {
    format!("<graphml>{keys}\n<graph edgedefault='directed'>\n{body}\n</graph></graphml>")
}

#[test]
fn the_namespace_does_not_matter() {
    let plain =
        "<graphml><graph edgedefault='undirected'><edge source='b' target='a'/></graph></graphml>";
    let declared = plain.replace(
        "<graphml",
        "<graphml xmlns='http://graphml.graphdrawing.org/xmlns'",
    );
    let prefixed = plain.replace('<', "<g:").replace("<g:/", "</g:");
    for text in [plain, &declared, &prefixed] {
        for name in ["g.graphml", "g.xml"] {
            assert_eq!(lines(name, text), ["(a)", "(b)", "a-[]-b"]);
        }
    }
}

#[test]
fn keys_give_types_and_defaults_and_untyped_ones_are_inferred() {
    let keys = "<key id='a' for='node' attr.name='ok' attr.type='boolean'><default>1</default></key>
        <key id='b' attr.name='n'/><key id='c' attr.name='code'/><key id='d' attr.name='s' attr.type='string'/>";
    let body = "<node id='x'><data key='a'> False </data><data key='b'>1</data><data key='c'>1</data></node>
        <node id='y'><data key='c'>007</data><data key='d'> 1 &lt;<![CDATA[&]]>&#65;</data></node>";
    assert_eq!(
        lines("g.graphml", document(keys, body)),
        [
            "(x code='1' n=1 ok=false)",
            "(y code='007' ok=true s=' 1 <&A')"
        ]
    );
}

#[test]
fn each_tool_has_its_way_to_give_labels_types_and_names() {
    let graph = |node_key: &str, edge_key: &str, node: &str, edge: &str| {
        let id = |key: &str| key.split('\'').nth(1).unwrap().to_owned();
        let keys = format!("<key {node_key} for='node'/><key {edge_key} for='edge'/>");
        let body = format!(
            "<node id='a'><data key='{}'>{node}</data></node>
             <edge source='a' target='a'><data key='{}'>{edge}</data></edge>",
            id(node_key),
            id(edge_key)
        );
        lines("g.graphml", document(&keys, &body)).join(" ")
    };
    let tinkerpop = graph("id='labelV'", "id='labelE'", "X::Y", "T");
    assert_eq!(tinkerpop, "(a:X:Y) a-[:T]->a");
    let networkx = graph(
        "id='d0' attr.name='label'",
        "id='d1' attr.name='type'",
        "X",
        "T",
    );
    assert_eq!(networkx, "(a:X label='X') a-[:T type='T']->a");
    let gephi = graph(
        "id='label' attr.name='label'",
        "id='edgelabel' attr.name='Edge Label'",
        "Ada",
        "met",
    );
    assert_eq!(gephi, "(a name='Ada') a-[ name='met']->a");
    let shape = "<y:ShapeNode><y:Fill/><y:NodeLabel>Ada<y:Model/> </y:NodeLabel></y:ShapeNode>";
    let yed = graph(
        "id='d6'",
        "id='d9'",
        shape,
        "<y:Line><y:EdgeLabel>met</y:EdgeLabel></y:Line>",
    );
    assert_eq!(yed, gephi);
}

#[test]
fn nested_graphs_are_flattened() {
    let body =
        "<node id='a'><graph><node id='b'/><edge id='e' source='b' target='a'/></graph></node>";
    assert_eq!(
        lines("g.graphml", document("", body)),
        ["(a)", "(b)", "b-[e]->a"]
    );
}

#[test]
fn a_declared_encoding_is_followed() {
    let text = format!(
        "<?xml version='1.0' encoding='ISO-8859-2'?>{}",
        document("", "<node id='ł'/>")
    );
    assert_eq!(
        lines("g.graphml", encoding_rs::ISO_8859_2.encode(&text).0),
        ["(ł)"]
    );
}

#[test]
fn faults_are_given_with_their_line() {
    for (body, cause) in [
        ("<edge source='a'/>", "<edge> has no `target`"),
        (
            "<node id='a'/><node id='a'/>",
            "the node `a` is listed twice",
        ),
        (
            "<node id='a'><data key='n'>x</data></node>",
            "`x` is not a 64-bit integer",
        ),
        (
            "<node id='a'><data key='s'>&own;</data></node>",
            "the entity `own` is not",
        ),
        ("<node id='a'></edge>", "malformed XML"),
        ("<hyperedge/>", "hyperedges are not supported"),
        ("</graph><graph>", "a second graph starts here"),
        (
            "<edge source='a' target='b'/><edge source='a' target='b' directed='false'/>",
            "edges are undirected here",
        ),
        (&"<x>".repeat(2000), "elements are nested"),
    ] {
        let text = document("<key id='n' attr.type='int'/>", body);
        assert_refused("g.graphml", text, &format!("g.graphml, line 3: {cause}"));
    }
    assert_refused(
        "g.graphml",
        "<graphml>\n<graph>",
        "g.graphml, line 2: the file ends before",
    );
}
