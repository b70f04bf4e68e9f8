//! Tests of tables: headers, column types and bad rows.

use seine_formats::{DecimalMark, ReadOptions, read_graph};

use crate::support::{assert_refused, describe, edges, lines, read, read_with};

#[test]
fn every_spelling_of_an_edge_header_gives_the_same_edge() {
    for header in [
        "source,target,type",
        "src,dst,label",
        "from,to,relation",
        " Source , TARGET ,Type",
        "source_id,Target ID,edge-type",
        ":START_ID,:END_ID,:TYPE",
        "~from,~to,~label",
        "subject,object,predicate",
    ] {
        let found = lines("e.csv", format!("{header}\n01,1,T\n"));
        assert_eq!(found, ["(01)", "(1)", "01-[:T]->1"], "{header}");
    }
}

#[test]
fn every_spelling_of_a_vertex_header_gives_the_same_vertex() {
    for header in [
        "id,labels,n",
        "ID,LABEL,n",
        ":ID,:LABEL,n:int",
        "~id,~label,n:Long(single)",
    ] {
        assert_eq!(
            lines("v.csv", format!("{header}\na,X; Y,1\n")),
            ["(a:X:Y n=1)"],
            "{header}"
        );
    }
}

#[test]
fn columns_that_only_resemble_roles_are_properties() {
    assert_eq!(
        lines("v.csv", "id,labels,from,to\na,X,1,2\n"),
        ["(a:X from=1 to=2)"]
    );
    assert_eq!(
        lines("v.csv", "id,start,end\na,1,2\n"),
        ["(a end=2 start=1)"]
    );
    assert_eq!(
        lines("v.csv", "key:ID,label:string,dc:type,x:IGNORE\n7,b,c,d\n"),
        [r#"(7 "dc:type"='c' key='7' label='b')"#]
    );
}

#[test]
fn gephi_states_direction_and_names() {
    let files = [
        ("nodes.csv", "Id,Label\n1,Ada\n"),
        (
            "edges.csv",
            "Source,Target,Type,Id,Label,Weight\n2,1,Undirected,e,met,1.0\n",
        ),
    ];
    let graph = read_with(&files, |_| {}).unwrap().graph;
    assert_eq!(
        describe(&graph),
        ["(1 name='Ada')", "(2)", "1-[e Weight=1.0 name='met']-2"]
    );

    let mixed = "Source,Target,Type\na,b,Directed\nb,c,Undirected\n";
    assert_refused(
        "e.csv",
        mixed,
        "e.csv, line 3: edges are undirected here but directed at e.csv, line 2",
    );
    let graph = read_with(&[("e.csv", mixed)], |options| options.undirected = true)
        .unwrap()
        .graph;
    assert_eq!(edges(&graph), ["a-[]-b", "b-[]-c"]);
}

#[test]
fn directing_a_film_is_an_edge_type() {
    let graph = read("e.csv", "source,target,type\na,m,DIRECTED\nb,m,ACTED_IN\n").graph;
    assert_eq!(edges(&graph), ["a-[:DIRECTED]->m", "b-[:ACTED_IN]->m"]);
}

#[test]
fn id_spaces_are_kept_apart_only_when_they_share_an_id() {
    let graph = |film: &str| {
        let files = [
            ("p.csv", ":ID(P)\n1\n".to_owned()),
            ("e.csv", format!(":START_ID(P),:END_ID(F)\n1,{film}\n")),
        ];
        edges(&read_with(&files, |_| {}).unwrap().graph)
    };
    assert_eq!(graph("2"), ["1-[]->2"]);
    assert_eq!(graph("1"), [r#""P:1"-[]->"F:1""#]);
}

#[test]
fn flags_name_unusual_headers() {
    let files = [
        ("v.csv", "Account,kind\na,X\n"),
        ("e.csv", "payer;payee;how\na;b;T\n"),
    ];
    let name = |options: &mut ReadOptions| {
        options.columns.id = vec!["account".into()];
        options.columns.labels = vec!["kind".into()];
        options.columns.source = vec!["payer".into()];
        options.columns.target = vec!["payee".into()];
        options.columns.edge_type = vec!["how".into()];
    };
    assert_eq!(
        describe(&read_with(&files, name).unwrap().graph),
        ["(a:X)", "(b)", "a-[:T]->b"]
    );
    assert_eq!(
        read_with(&files[..1], name).unwrap_err(),
        "no table has the column `payer` that --source-column names"
    );
    assert_refused(
        "e.csv",
        files[1].1,
        "e.csv, line 1: the header `payer;payee;how` has neither",
    );
}

fn column(delimiter: char, cells: &[&str], mark: Option<DecimalMark>) -> Result<String, String> {
    let rows =
        (cells.iter().enumerate()).map(|(row, cell)| format!("{row}{delimiter}\"{cell}\"\n"));
    let table = format!("id{delimiter}x\n{}", rows.collect::<String>());
    let graph = read_with(&[("v.csv", table)], |options| options.decimal_mark = mark)?.graph;
    let values = describe(&graph)
        .into_iter()
        .map(|line| match line.split_once('=') {
            Some((_, value)) => value.trim_end_matches(')').to_owned(),
            None => "-".to_owned(),
        });
    Ok(values.collect::<Vec<_>>().join(" "))
}

#[test]
fn a_type_is_decided_over_the_whole_column() {
    for (delimiter, cells, expected) in [
        (',', &["1", "-2", ""][..], "1 -2 -"),
        (',', &["1", "2.5", "1e3"], "1.0 2.5 1000.0"),
        (',', &["1", "007"], "'1' '007'"),
        (',', &["1", "+4420"], "'1' '+4420'"),
        (
            ',',
            &["1", "99999999999999999999"],
            "'1' '99999999999999999999'",
        ),
        (',', &["0.5", "9007199254740993"], "0.5 9007199254740993"),
        (',', &["TRUE", "false"], "true false"),
        (',', &["1", "NA"], "1 -"),
        (',', &["DE", "NA"], "'DE' 'NA'"),
        (',', &["1", "inf"], "'1' 'inf'"),
        (',', &["1,234.5", "2"], "1234.5 2.0"),
        (',', &["1,2", "3"], "'1,2' '3'"),
        (';', &["1,5", "2"], "1.5 2.0"),
        (';', &["1,234", "2"], "1.234 2.0"),
        (';', &["1.234,5", "1.000"], "1234.5 1000.0"),
        (';', &["1.5", "1.234"], "1.5 1.234"),
        (';', &["21.12.2026"], "'21.12.2026'"),
    ] {
        assert_eq!(column(delimiter, cells, None).unwrap(), expected);
    }
}

#[test]
fn an_ambiguous_number_is_refused_until_the_mark_is_known() {
    let message = column(';', &["7", "1.234"], None).unwrap_err();
    assert!(
        message.starts_with("v.csv, line 3: `1.234` in column `x` may have"),
        "{message}"
    );
    assert_eq!(
        column(';', &["1.234"], Some(DecimalMark::Comma)).unwrap(),
        "1234"
    );
    assert_eq!(
        column(';', &["1.234"], Some(DecimalMark::Point)).unwrap(),
        "1.234"
    );
    assert_eq!(
        lines("v.csv", "id;x;y\na;1.234;0,5\n"),
        ["(a x=1234 y=0.5)"]
    );
}

#[test]
fn files_with_one_header_share_their_column_types() {
    let files = [
        ("1.csv", "id,zip\na,10115\n"),
        ("2.csv", "id,zip\nb,01067\n"),
    ];
    let graph = read_with(&files, |_| {}).unwrap().graph;
    assert_eq!(describe(&graph), ["(a zip='10115')", "(b zip='01067')"]);
}

#[test]
fn what_is_merged_or_left_out_is_reported() {
    let loaded = read("v.csv", ",id,n\n0,a,1\n1,a,2\n2,b,x\n");
    assert_eq!(describe(&loaded.graph), ["(a n='2')", "(b n='x')"]);
    assert_eq!(
        loaded.warnings,
        [
            "v.csv: column 1 has no name and is left out",
            "v.csv, line 3: the id `a` is listed again (1 such row); labels add up, and a later value wins",
            "v.csv, line 4: `x` in column `n` is not a number, so the whole column is text",
        ]
    );
}

#[test]
fn a_bad_row_is_refused_at_its_line_or_skipped_whole() {
    for (row, cause) in [
        ("x,y", "the row has 2 cells, and the header has 3"),
        ("x,y,1,2", "the row has 4 cells, and the header has 3"),
        ("x,,1", "the target is empty"),
        ("x,y,one", "`one` is not a 64-bit integer, in column `n`"),
        (
            "x,\"y,1",
            "a quote opens a cell and is not closed at the end of one",
        ),
    ] {
        for last in ["b,c,2", "\"b\",c,2"] {
            let table = format!("source,target,n:int\r\n\r\n\"a\r\na\",b,1\r\n{row}\r\n{last}");
            assert_refused("e.csv", &table, &format!("e.csv, line 5: {cause}"));
            let loaded =
                read_with(&[("e.csv", table)], |options| options.skip_bad_lines = true).unwrap();
            assert_eq!(
                describe(&loaded.graph),
                ["(a\na)", "(b)", "(c)", "a\na-[ n=1]->b", "b-[ n=2]->c"]
            );
            assert_eq!(
                loaded.warnings,
                [
                    format!("e.csv, line 5: skipped: {cause}"),
                    "skipped 1 bad line".into()
                ]
            );
        }
    }
}

#[test]
fn a_header_cannot_name_a_column_twice() {
    assert_refused(
        "v.csv",
        "id,x,x\n",
        "v.csv, line 1: two columns are named `x`",
    );
    assert_refused(
        "v.csv",
        "id,id\n",
        "v.csv, line 1: two columns are named `id`",
    );
}

#[test]
fn quotes_that_are_not_quoting_are_text() {
    let table = "id\tname\na\t\"Odd\" Al\nb\t\"Heroes\nc\t\"x \"\"y\"\" \"\n";
    assert_eq!(
        lines("v.tsv", table),
        [
            r#"(a name='"Odd" Al')"#,
            r#"(b name='"Heroes')"#,
            r#"(c name='x "y" ')"#
        ]
    );
}

#[test]
fn a_folder_is_its_graph_files_each_read_once() {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in [
        ("e.csv", "from,to\na,b"),
        ("README.txt", "x"),
        ("._e.csv", "x"),
        ("n.pdf", "x"),
    ] {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let paths = [folder.path().to_owned(), folder.path().join("e.csv")];
    let loaded = read_graph(&paths, &ReadOptions::default()).unwrap();
    assert_eq!(edges(&loaded.graph), ["a-[]->b"]);
    assert!(matches!(&loaded.warnings[..], [only] if only.contains("n.pdf: left out")));
}

#[test]
fn what_spreadsheets_add_is_reported() {
    for (rows, warning) in [
        (
            "a,$950\nb,$5\n",
            "v.csv, line 2: `$950` in column `n` is not a number",
        ),
        (
            "a,1\nb,#DIV/0!\n",
            "column `n` has 1 cell such as NA or NULL, read as no value",
        ),
        (
            "a,1\nTotal,1\n",
            "v.csv, line 3: `Total` is read as a vertex",
        ),
    ] {
        let warnings = read("v.csv", format!("id,n\n{rows}")).warnings;
        assert!(
            matches!(&warnings[..], [only] if only.starts_with(warning)),
            "{warnings:?}"
        );
    }
}
