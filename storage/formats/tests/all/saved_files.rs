//! Tests of encodings, line ends, compression and damage: files as editors and spreadsheets save
//! them.

use std::io::Write;

use proptest::prelude::*;

use crate::round_trip::seeded;
use crate::support::{assert_refused, describe, lines, read, read_with};

const CLEAN: &str = "id,name,score\na,\"Zoë,\n€\",1.5\nb,Bo,2\n";
const GRAPH: [&str; 2] = ["(a name='Zoë,\n€' score=1.5)", "(b name='Bo' score=2.0)"];

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_graph() {
    let marked = format!("\u{feff}{CLEAN}");
    let semicolons = "id;name;score\na;\"Zoë,\n€\";1,5\nb;Bo;2\n";
    let variants: [Vec<u8>; _] = [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&CLEAN.replace('\n', "\r\n"), u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        semicolons.into(),
        format!("sep=;\n{semicolons}").into(),
        format!("Scores from March to May,,\n\n{CLEAN},,\n\n").into(),
        format!("# exported\n{CLEAN}\u{feff}id,name,score\n").into(),
        " ID , name,score ,\na, \"Zoë,\n€\" , 1.5,\n b ,Bo,2,\n".into(),
        gzip(CLEAN.as_bytes()),
        [gzip(&CLEAN.as_bytes()[..9]), gzip(&CLEAN.as_bytes()[9..])].concat(),
    ];
    for variant in variants {
        for name in ["v.csv", "V.CSV.GZ", "v.txt", "v"] {
            assert_eq!(
                lines(name, &variant),
                GRAPH,
                "{name}: {}",
                String::from_utf8_lossy(&variant)
            );
        }
    }
}

#[test]
fn text_is_decoded_across_the_ends_of_blocks() {
    const BLOCK: usize = 1 << 17;
    for padding in BLOCK - 20..BLOCK {
        let table = format!("id,x\r\n{},\r\nb,é€\r\n", "a".repeat(padding));
        for bytes in [
            table.as_bytes(),
            &encoding_rs::WINDOWS_1252.encode(&table).0,
        ] {
            assert_eq!(lines("v.csv", bytes)[1], "(b x='é€')");
        }
    }
}

#[test]
fn a_guessed_code_page_is_reported_and_can_be_named() {
    let table = encoding_rs::SHIFT_JIS.encode("id\n東京\n").0;
    assert!(read("v.csv", &table).warnings[0].contains("read as Windows-1252"));
    let loaded = read_with(&[("v.csv", table)], |options| {
        options.encoding = Some("shift_jis".into())
    })
    .unwrap();
    assert_eq!(describe(&loaded.graph), ["(東京)"]);
    assert!(loaded.warnings.is_empty());
}

#[test]
fn what_is_not_a_graph_file_says_what_it_is() {
    let whole = gzip(CLEAN.as_bytes());
    assert_refused(
        "v.csv",
        &whole[..whole.len() - 6],
        "v.csv: the gzip data is cut short",
    );
    assert_refused(
        "v.csv",
        b"PK\x03\x04",
        "v.csv: the file is a zip archive or a workbook",
    );
    assert_refused("v.csv", "", "v.csv: the file is empty");
    assert_refused("v.json", "{\"nodes\": []}", "v.json: the format is not");
    assert_refused(
        "v.csv",
        b"id\n\xC3\xA9\n\xC3\xA9\xE9x\n",
        "v.csv, line 3: the line has bytes that",
    );
}

const SAMPLES: [(&str, &str); 7] = [
    ("v.csv", CLEAN),
    (
        "e.tsv",
        "sep=\t\nSource\tTarget\tType\tw:int\n\"a\"\tb\tDirected\t1\n",
    ),
    ("e.txt", "# c\na\tT\tb\nb\tU\t1\n"),
    ("g.graph", "t 2 1\nv 0 1 1\nv 1 1\ne 0 1 2\n"),
    ("g.grf", "2\n0 1\n1 1\n1\n0 1\n0\n"),
    (
        "g.ttl",
        "@prefix : <a:> .\n:a :b [ :c \"\\uD83D\\uDE00\"@en, 1 ] .\n",
    ),
    (
        "g.graphml",
        r#"<graphml><key id="k"><default>1</default></key><graph><node id="a"><data key="k">&#65;</data></node></graph></graphml>"#,
    ),
];

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_damaged_file_is_read_or_refused_by_name(
        (name, sample) in prop::sample::select(&SAMPLES[..]),
        damage in prop::collection::vec((any::<prop::sample::Index>(), prop::sample::select(&b"\"\n\r\t ,;<>\\09\0\xC3\xFF"[..]), 0..3_usize), 1..5),
        skip: bool,
    ) {
        let mut bytes = sample.as_bytes().to_vec();
        for (position, byte, removed) in damage {
            let at = position.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + removed), [byte]);
        }
        if let Err(message) = read_with(&[(name, bytes)], |options| options.skip_bad_lines = skip) {
            prop_assert!(message.contains(name), "{}", message);
        }
    }
}
