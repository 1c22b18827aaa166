//! The types that a CSV's columns get, and those that they are given.

use arrow_cast::display::array_value_to_string;
use sj_io::ColumnType;

use super::{assert_has, open_with};
use crate::table;

/// The type and the values of a column of `values`, which `|` separates, or the error. `given` is
/// its type, or empty.
fn column(values: &str, given: &str) -> String {
    let rows: String = values.split('|').map(|value| format!("\"{value}\",1.5,2\n")).collect();
    let source = open_with("a.csv", format!("v,x,y\n{rows}"), |options| {
        options.types = ColumnType::parse_list(&format!("v={given}")).unwrap_or_default();
    });
    match source.and_then(|source| table(&source)) {
        Ok(rows) => {
            let shown =
                (0..rows.num_rows()).map(|row| array_value_to_string(rows.column(0), row).unwrap());
            format!("{}: {}", rows.column(0).data_type(), shown.collect::<Vec<_>>().join("|"))
        }
        Err(error) => crate::flagged(&error.message()),
    }
}

#[test]
fn a_column_has_the_type_that_all_its_values_share() {
    for (values, expected) in [
        ("900|NA|n/a|#N/A|NULL|None|\\N|nan|<NA>", "Int64: 900||||||||"),
        ("9007199254740993|NaN", "Int64: 9007199254740993|"),
        ("1.5|NA|NaN", "Float64: 1.5||NaN"),
        ("1e-05|1.2E3|1E+3", "Float64: 0.00001|1200.0|1000.0"),
        ("0.5|1e20", "Float64: 0.5|1e20"),
        ("TRUE|false|NA", "Boolean: true|false|"),
        ("2019-12-31|NULL|2020/1/2", "Date32: 2019-12-31||2020-01-02"),
        ("01/02/2020|12/31/2019", "Date32: 2020-01-02|2019-12-31"),
        ("01.02.2020|31.12.2019", "Date32: 2020-02-01|2019-12-31"),
        ("3-Feb-2020|March 4, 2021|05/05/2022", "Date32: 2020-02-03|2021-03-04|2022-05-05"),
        ("2020-01-01|2020-01-01 12:30", "Timestamp(µs): 2020-01-01T00:00:00|2020-01-01T12:30:00"),
        ("12/31/2019 12:05:00 AM", "Timestamp(µs): 2019-12-31T00:05:00"),
        ("2020-01-01T01:00:00.5+01:00", "Timestamp(µs, \"UTC\"): 2020-01-01T00:00:00.500Z"),
        ("2020-01-01T00:00:00.123456789", "Timestamp(ns): 2020-01-01T00:00:00.123456789"),
    ] {
        assert_eq!(column(values, ""), expected);
    }
}

#[test]
fn values_in_doubt_stay_text() {
    for values in [
        "NA|DE|NULL",
        "NA",
        "12E3|4E1|7",
        "yes|no",
        "true|1",
        "01/02/2020|03/04/2020",
        "13/01/2020|01/13/2020",
        "12/31/19",
        "2019-02-30",
        "2024.1.3",
        "2020-01-01|7",
        "2020-01-01T00:00:00Z|2020-01-01T00:00:00",
        "9999-01-01T00:00:00|2020-01-01T00:00:00.000000001",
        "2020-01-01T00:00:00.0000000001",
    ] {
        assert_eq!(column(values, ""), format!("Utf8: {values}"));
    }
}

#[test]
fn a_given_type_settles_a_column() {
    for (values, given, expected) in [
        ("101.10|NA| 7|1,234.5", "text", "Utf8: 101.10|NA| 7|1,234.5"),
        ("007|+8|5.0|1e3|NA|1,234|1,234,567", "integer", "Int64: 7|8|5|1000||1234|1234567"),
        ("12 000|9 000", "integer", "Int64: 12000|9000"),
        ("1,234|2.5|12E3", "float", "Float64: 1234.0|2.5|12000.0"),
        ("1,234|2,5|1.000.000", "float", "Float64: 1.234|2.5|1000000.0"),
        ("Y|no|1|F|NA", "boolean", "Boolean: true|false|true|false|"),
        ("01/02/2020|NA", "date:%d/%m/%Y", "Date32: 2020-02-01|"),
        ("20200102", "date:%Y%m%d", "Date32: 2020-01-02"),
        ("Mar, 99", "date:%b, %y", "Date32: 1999-03-01"),
        ("2020-01-02 00:00:00", "date", "Date32: 2020-01-02"),
        ("2020-01-02", "timestamp", "Timestamp(µs): 2020-01-02T00:00:00"),
        ("1/2/20 3", "timestamp:%m/%d/%y %H", "Timestamp(µs): 2020-01-02T03:00:00"),
        (
            "2020 01:00:00.5+0100",
            "timestamp:%Y %H:%M:%S.%f%z",
            "Timestamp(µs, \"UTC\"): 2020-01-01T00:00:00.500Z",
        ),
        ("86400", "timestamp:%s", "Timestamp(µs, \"UTC\"): 1970-01-02T00:00:00Z"),
    ] {
        assert_eq!(column(values, given), expected, "{values} as {given}");
    }
}

#[test]
fn a_given_type_changes_no_value() {
    for (values, given, message) in [
        ("1|1.5", "integer", "row 2: column \"v\" has \"1.5\""),
        ("9223372036854775808", "integer", "row 1"),
        ("9007199254740992|9007199254740993", "float", "row 2"),
        ("1e999", "float", "row 1"),
        ("1|many", "float", "row 2: column \"v\" has \"many\""),
        ("2.5|2,5|1,234", "float", "row 3"),
        ("2", "boolean", "row 1"),
        ("2020-01-02 00:00:01", "date", "row 1"),
        ("01/02/2020", "date", "whether the day or the month comes first"),
        ("01/02/20", "date:%d/%m/%Y", "row 1"),
        ("01/02/2020", "date:DD/MM/YYYY", "as in %d/%m/%Y"),
        ("2020-01-01T00:00Z|2020-01-01T00:00", "timestamp", "with a zone and times without"),
    ] {
        assert_has(&column(values, given), message);
    }
}
