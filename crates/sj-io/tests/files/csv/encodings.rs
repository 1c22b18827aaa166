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

/// In UTF-16, in both byte orders.
fn wide(text: &str) -> [Vec<u8>; 2] {
    [u16::to_le_bytes, u16::to_be_bytes].map(|bytes| text.encode_utf16().flat_map(bytes).collect())
}

fn read_as(encoding: &str, contents: impl AsRef<[u8]>) -> (String, String) {
    outcome(open_with("a", contents, |options| options.encoding = Some(encoding.to_owned())))
}

fn latin(text: &str) -> Vec<u8> {
    text.chars().map(|letter| u8::try_from(letter).unwrap()).collect()
}

#[test]
fn utf_16_is_read_by_its_mark_or_by_its_name() {
    for (text, rows) in [(SHOPS, READ), (FEATURE, "name,geometry\nCafé Süd,\n")] {
        let [text, rows] = [text, rows].map(|text| text.replace("Süd", "一号店 🙂\u{fffd}"));
        for bytes in wide(&format!("\u{feff}{text}")) {
            assert_eq!(outcome(open("a", &bytes)), (rows.clone(), String::new()));
            assert_eq!(outcome(open("a.gz", gzip(&bytes))).0, rows);
            assert_eq!(read_as("windows-1252", &bytes).0, rows, "the mark decides");
        }
        for (bytes, name) in wide(&text).into_iter().zip(["utf-16le", "UTF_16BE"]) {
            assert_has(&read(&bytes).0, "give --encoding utf-16le");
            assert_eq!(read_as(name, bytes).0, rows);
        }
    }
    let utf_32 = "\u{feff}x,y\n".chars().flat_map(|letter| u32::from(letter).to_le_bytes());
    assert_has(&read(utf_32.collect::<Vec<_>>()).0, "UTF-32, which is not read");
}

#[test]
fn bytes_that_mean_nothing_in_their_encoding_are_never_replaced() {
    let [whole, _] = wide(&format!("\u{feff}{SHOPS}"));
    assert_has(&read(&whole[..whole.len() - 1]).0, "the text is not UTF-16LE");
    let lone_surrogate = [&whole[..], b"\x00\xd8", &wide(",1,2,3\n")[0]].concat();
    assert_has(&read(lone_surrogate).0, "--encoding (line 4)");
    let late = [&b"n,x,y\n"[..], &b"\x93\x8c,1,1\n".repeat(9_000), b"\x93,2,2\n"].concat();
    assert_has(&read_as("shift_jis", late).0, "--encoding (line 9002)");
}

#[test]
fn other_bytes_than_utf_8_are_refused_until_the_encoding_is_named() {
    for (name, bytes, text) in [
        ("latin-1", &b"Caf\xe9"[..], "Café"),
        ("windows-1250", b"Wroc\xb3aw", "Wrocław"),
        ("cp1251", b"\xcc\xee\xf1\xea\xe2\xe0", "Москва"),
        ("Shift-JIS", b"\x93\x8c\x8b\x9e", "東京"),
    ] {
        let file = [b"n,x,y\n", bytes, b",1,2\n"].concat();
        assert_has(&read(&file).0, "--encoding windows-1252 (line 2)");
        let rows = format!("n,x,y,geometry\n{text},1,2,POINT (1 2)\n");
        assert_eq!(read_as(name, &file), (rows, String::new()));
    }
    let late = [&b"n,x,y\n"[..], &b"a,1,1\n".repeat(400_000), b"5\x80,2,2\n"].concat();
    assert_has(&read(late).0, "--encoding windows-1252 (line 400002)");
    assert_has(&outcome(open("a.geojson", latin(FEATURE))).0, "--encoding windows-1252 (line 1)");
    assert_has(&read_as("latin-1", b"\xef\xbb\xbfn,x,y\nB\xe4r,2,3\n").0, "not UTF-8");
    assert_has(&read_as("utf8", latin(SHOPS)).0, "not UTF-8");
    assert_has(&read_as("klingon", SHOPS).0, "--encoding \"klingon\" is not one that can be read");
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
    assert_has(&read(gzip(b"PAR1\x15\0\x15\x02")).0, "holds no text");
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
