//! Decimal commas, thousands separators, and other spellings of numbers.

use arrow_array::cast::AsArray;
use arrow_schema::DataType;

use super::{READ, SHOPS, assert_has, read};
use crate::{open, table};

/// The values of `v` once read, as floats, and the warnings. `None` if they stay text, unchanged.
fn values(row: &str, written: &[&str]) -> (Option<Vec<f64>>, String) {
    let delimiter = &row[1..2];
    let rows: String =
        written.iter().map(|value| row.replace('v', &format!("\"{value}\""))).collect();
    let source = open("a.csv", ["v", "lon", "lat\n"].join(delimiter) + &rows).unwrap();
    let column = table(&source).unwrap().column(0).clone();
    if let Some(texts) = column.as_string_opt::<i32>() {
        assert!(texts.iter().flatten().eq(written.iter().copied()));
        return (None, source.warnings().join("\n"));
    }
    let floats = arrow_cast::cast(&column, &DataType::Float64).unwrap();
    let floats = floats.as_primitive::<arrow_array::types::Float64Type>().values().to_vec();
    (Some(floats), source.warnings().join("\n"))
}

const COMMAS: &str = "v;13,712;51,048\n";
const POINTS: &str = "v,13.712,51.048\n";
const NEITHER: &str = "v;13;51\n";

#[test]
fn coordinates_are_the_same_in_any_spelling() {
    let commas = SHOPS.replace(',', ";").replace('.', ",");
    let quoted = format!("\"{}\"", commas.trim_end().replace(';', "\",\"").replace('\n', "\"\n\""));
    for text in [commas.clone(), commas.replace('-', "\u{2212}"), commas.replace(';', "\t"), quoted]
    {
        assert_eq!(read(&text), (READ.to_owned(), String::new()), "{text:?}");
    }
    for (text, point) in [
        ("lon;lat\n+007,5°;51.25 S\n", "POINT (7.5 -51.25)"),
        ("lon;lat\nW13°30';51° 7′ 30″ N\n", "POINT (-13.5 51.125)"),
        ("lon;lat\n\u{2212}0°15';0\n", "POINT (-0.25 0)"),
        ("x;y\nNA;NA\n412.345,5;5\u{a0}612\u{a0}345,25\n", "POINT (412345.5 5612345.25)"),
        ("wkt\nPOINT\u{a0}(\u{2212}1\u{a0}2)\n", "POINT (-1 2)"),
    ] {
        assert!(read(text).0.ends_with(&format!("{point}\n")), "{:?}", read(text));
    }
    for angle in ["13.712.345", "13°61'", "-13W", "13 N", "1.5°30'", "about 13", "#DIV/0!"] {
        assert_has(&read(format!("lon;lat\n{angle};1\n")).0, "is not a number; --bad-geometry");
    }
    assert_has(&read("x;y\n412.345;1,5\n").0, "\"412.345\" has a mark that may be for decimals");
}

#[test]
fn attributes_are_numbers_where_the_file_leaves_no_doubt() {
    for (row, written, expected) in [
        (COMMAS, &["12,5", "-3", "1,5E3"][..], &[12.5, -3.0, 1500.0][..]),
        (COMMAS, &["1,234"], &[1.234]),
        (COMMAS, &["1.234,56", "1 234 567,5"], &[1234.56, 1_234_567.5]),
        (COMMAS, &["1.234", "2.5"], &[1.234, 2.5]),
        (NEITHER, &["1,234", "0,125"], &[1.234, 0.125]),
        (POINTS, &["1.234"], &[1.234]),
        (POINTS, &["1,234.5", "1'000.25", "\u{2212}2\u{a0}"], &[1234.5, 1000.25, -2.0]),
    ] {
        assert_eq!(values(row, written), (Some(expected.to_vec()), String::new()), "{written:?}");
    }
}

#[test]
fn a_thousands_separator_is_never_taken_for_a_decimal_mark_in_silence() {
    for (row, written) in [
        (POINTS, &["1,234", "12"][..]),
        (POINTS, &["1,2"]),
        (NEITHER, &["1,234"]),
        ("v\t13.5\t51.5\n", &["1,234"]),
        (COMMAS, &["1.234", "12"]),
        (COMMAS, &["1.234", "12,5"]),
        (COMMAS, &["1,234", "1.5"]),
    ] {
        let (numbers, warnings) = values(row, written);
        assert_eq!(numbers, None, "{written:?}");
        assert_has(&warnings, "the numbers in \"v\" stay text");
    }
    assert_has(&values(NEITHER, &["1.234"]).1, "the points in \"v\" are read as decimal marks");
    for code in ["1.234.567", "1,234,567", "555 123 456", "01,5", "1,2,3", "12,", "24.13.2025"] {
        assert_eq!(values(COMMAS, &[code]), (None, String::new()), "{code}");
    }
}
