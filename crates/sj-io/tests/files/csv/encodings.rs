//! Character encodings and gzip, which CSV and GeoJSON share.

use std::io::Write;

use flate2::write::GzEncoder;

use super::{READ, SHOPS, assert_has, open_with, outcome, read};
use crate::open;

const FEATURE: &str = r#"{"type":"Feature","properties":{"name":"Café Süd"},"geometry":null}"#;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::new(2));
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// In UTF-16 and UTF-32, in both byte orders.
fn wide(text: &str) -> [Vec<u8>; 4] {
    [
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
        text.chars().flat_map(|letter| u32::from(letter).to_be_bytes()).collect(),
    ]
}

fn latin(text: &str) -> Vec<u8> {
    text.chars().map(|letter| u8::try_from(letter).unwrap()).collect()
}

#[test]
fn utf_16_and_32_are_read_with_or_without_a_mark() {
    for (text, rows) in [(SHOPS, READ), (FEATURE, "name,geometry\nCafé Süd,\n")] {
        let [text, rows] = [text, rows].map(|text| text.replace("Süd", "一号店 🙂"));
        for bytes in wide(&text).into_iter().chain(wide(&format!("\u{feff}{text}"))) {
            assert_eq!(outcome(open("a", &bytes)), (rows.clone(), String::new()));
            assert_eq!(outcome(open("a.gz", gzip(&bytes))).0, rows);
        }
    }
    let [mut cut, ..] = wide(SHOPS);
    cut.pop();
    assert_has(&read(cut).0, "the text is not UTF-16LE");
}

#[test]
fn windows_1252_is_a_guess_that_is_shown() {
    let (rows, warning) = read(latin(SHOPS));
    assert_eq!(rows, READ);
    assert_has(&warning, "read as Windows-1252, so that line 2 has \"Café\"");
    assert_eq!(outcome(open("a.geojson", latin(FEATURE))).0, "name,geometry\nCafé Süd,\n");

    let late = [&b"n,x,y\n"[..], &b"a,1,1\n".repeat(800_000), b"5\x80,2,2\n"].concat();
    let (rows, warning) = read(late);
    assert!(rows.ends_with("5€,2,2,POINT (2 2)\n"));
    assert_has(&warning, "line 800002");
}

#[test]
fn damaged_utf_8_and_other_scripts_are_refused_until_the_encoding_is_named() {
    let damaged = [SHOPS.as_bytes(), b"B\xe4r,1,2,3\n"].concat();
    assert_has(
        &read(damaged).0,
        "not UTF-8; the file may be damaged, or name its encoding with --encoding (line 4)",
    );
    assert_has(&read(b"\xef\xbb\xbfn,x,y\nB\xe4r,2,3\n").0, "not UTF-8");
    for (name, bytes, text) in [
        ("cp1251", &b"\xcc\xee\xf1\xea\xe2\xe0"[..], "Москва"),
        ("Shift-JIS", b"\x93\x8c\x8b\x9e", "東京"),
    ] {
        let file = [b"n,x,y\n", bytes, b",1,2\n"].concat();
        assert_has(&read(&file).0, "--encoding (line 2)");
        let named = open_with("a.csv", &file, |options| options.encoding = Some(name.to_owned()));
        assert_eq!(
            outcome(named),
            (format!("n,x,y,geometry\n{text},1,2,POINT (1 2)\n"), String::new())
        );
    }
    let named = |name: &str| {
        outcome(open_with("a.csv", latin(SHOPS), |options| options.encoding = Some(name.into())))
    };
    assert_eq!(named("latin-1"), (READ.to_owned(), String::new()));
    assert_has(&named("utf8").0, "not UTF-8");
    assert_has(&named("klingon").0, "--encoding \"klingon\" is not known");
}

#[test]
fn gzip_may_have_many_members_and_must_be_whole() {
    // As in bgzip, members end anywhere and the last is empty.
    let members: Vec<u8> = SHOPS.as_bytes().chunks(11).chain([&[][..]]).flat_map(gzip).collect();
    for name in ["a.csv.gz", "a.CSV.BGZ", "a.csv", "a"] {
        assert_eq!(outcome(open(name, &members)), (READ.to_owned(), String::new()));
    }
    assert_eq!(open("a.geojsonl.gz", gzip(b"")).unwrap().rows(), 0);
    let mut whole = gzip(SHOPS.as_bytes());
    assert_has(&read(&whole[..whole.len() - 9]).0, "broken gzip");
    let checksum = whole.len() - 6;
    whole[checksum] ^= 1;
    assert_has(&read(whole).0, "broken gzip");
    assert_has(&read(gzip(b"PAR1\x15\0\x15\x02")).0, "holds neither CSV nor GeoJSON");
}

#[test]
fn gzip_that_balloons_is_refused() {
    let bomb = gzip(&vec![b'a'; 8 << 20]).repeat(100);
    assert_has(&read(bomb).0, "more than 200 times its size");
}

#[test]
fn other_kinds_of_file_are_named_and_a_nul_in_a_value_is_kept() {
    assert_has(&read("<!DOCTYPE html>\n<p>Not found").0, "this is a web page");
    assert_has(&read(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01\x02").0, "this is not text");
    assert_eq!(read(SHOPS.replace("Ferry", "Ferry\0\0")).0, READ.replace("Ferry", "Ferry\0\0"));
}
