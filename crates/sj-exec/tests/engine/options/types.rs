//! Summaries and equality on each kind of column.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray};
use arrow_cast::cast;
use arrow_schema::DataType::{self, *};
use arrow_schema::TimeUnit;
use sj_exec::{Error, Join, Source};
use sj_geom::Geometry;

use super::lines;
use super::tables::source;

/// Rows at one point, whose `v` has these values; `-` is a null.
fn column(data_type: &DataType, values: &str) -> Source {
    let texts: StringArray =
        values.split(' ').map(|text| Some(text).filter(|&text| text != "-")).collect();
    let plain = if *data_type == FixedSizeBinary(1) {
        cast(&texts, &Binary).unwrap()
    } else {
        Arc::new(texts)
    };
    let typed: ArrayRef = cast(&plain, data_type).unwrap();
    let point = Geometry::from_wkt("POINT (0 0)").unwrap();
    let wkb = (0..typed.len()).map(|_| Some(point.wkb())).collect();
    source(vec![("v", typed)], wkb, None)
}

fn summary(data_type: &DataType, values: &str, functions: &str) -> Result<String, Error> {
    let list = functions.split(' ').map(|function| format!("{function}:v").parse().unwrap());
    let names = functions.split(' ').map(|function| format!("{function}_v"));
    let join =
        Join::new(column(&Int8, "1"), column(data_type, values)).summarise(list).select(names);
    Ok(lines(&join.plan()?)?.remove(0))
}

fn words() -> DataType {
    Dictionary(Box::new(Int32), Box::new(Utf8))
}

#[test]
fn sums_are_exact_and_extremes_keep_their_type() {
    let (big, huge) = ("9223372036854775807", "9".repeat(60));
    for (data_type, values, expected) in [
        (Int8, "127 127 - -2", "252,84.0,-2,127"),
        (UInt32, "4294967295 1", "4294967296,2147483648.0,1,4294967295"),
        (Int64, &format!("{big} {big} -{big} -{big} 5"), &*format!("5,1.0,-{big},{big}")),
        (
            UInt64,
            &format!("{big} {big}"),
            &format!("18446744073709551614,9.223372036854776e18,{big},{big}"),
        ),
        (Float32, "0.5 -0.25 -", "0.25,0.125,-0.25,0.5"),
        (Float64, "1e100 1 -1e100 3", "4.0,1.0,-1e100,1e100"),
        (Float64, "NaN -inf 2", "NaN,NaN,-inf,NaN"),
        (Boolean, "true false true true", "3,0.75,false,true"),
        (Decimal32(3, 2), "9.99 9.99 -0.48", "19.50,6.5,-0.48,9.99"),
        (Decimal128(20, 1), "0.1 0.2 0.3 0.4", "1.0,0.25,0.1,0.4"),
        (Decimal256(70, 0), &format!("{huge} -{huge} -3"), &format!("-3,-1.0,-{huge},{huge}")),
        (Int64, "- -", ",,,"),
        (Utf8, "- -", ",,,"),
    ] {
        assert_eq!(
            summary(&data_type, values, "sum mean min max").unwrap(),
            expected,
            "{data_type}"
        );
    }
    for (data_type, values, expected) in [
        (Utf8, "b é - B", "B,é"),
        (Utf8View, "b a", "a,b"),
        (words(), "m z - a", "a,z"),
        (FixedSizeBinary(1), "b - a", "61,62"),
        (Date32, "2020-05-01 1969-01-31 -", "1969-01-31,2020-05-01"),
        (Time32(TimeUnit::Second), "09:00:00 08:30:00", "08:30:00,09:00:00"),
        (
            Timestamp(TimeUnit::Second, Some("+02:00".into())),
            "2020-01-01T00:00:00Z",
            "2020-01-01T02:00:00+02:00,2020-01-01T02:00:00+02:00",
        ),
    ] {
        assert_eq!(summary(&data_type, values, "min max").unwrap(), expected, "{data_type}");
    }
}

#[test]
fn a_sum_that_cannot_be_had_is_an_error() {
    let digits = "9".repeat(38);
    for (data_type, values, message) in [
        (Int64, "9223372036854775807 1", "table, row 1: sum_v overflows Int64"),
        (Decimal128(38, 0), &format!("{digits} {digits} {digits} {digits}"), "sum_v overflows"),
        (Utf8, "- 1", "column \"v\" holds text, and has no sum"),
        (Date32, "2020-01-01", "holds dates"),
    ] {
        let error = summary(&data_type, values, "sum").unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn values_are_equal_whatever_their_types() {
    let pairs = |left, right| Join::new(left, right).on("v", "v").select(["v_left"]).plan();
    let milliseconds = Timestamp(TimeUnit::Millisecond, None);
    for (left, lefts, right, rights, expected) in [
        (
            Int64,
            "9007199254740993 9007199254740992 0 -",
            Float64,
            "9007199254740992 -0.0 -",
            "9007199254740992 0",
        ),
        (UInt64, "18446744073709551615 7", Int8, "-1 7", "7"),
        (
            Decimal128(9, 2),
            "0.10 100.00 0.00 2.50",
            Decimal64(5, 1),
            "0.1 100 0 2.4",
            "0.10 100.00 0.00",
        ),
        (Decimal128(9, 2), "0.10 3.00 2.51", Float64, "0.1 3 2.5", "0.10 3.00"),
        (Decimal128(9, 2), "30.00 30.01", Int32, "30", "30.00"),
        (Float32, "NaN 0.5 inf", Float64, "NaN 0.5 inf", "0.5 inf"),
        (words(), "a - b", LargeUtf8, "b - A", "b"),
        (
            Date32,
            "2020-01-01 2020-01-02",
            milliseconds,
            "2020-01-01T00:00:00 2020-01-02T00:00:01",
            "2020-01-01",
        ),
        (Boolean, "true false", Boolean, "false", "false"),
        (Int8, "1 -", Utf8, "- -", ""),
        (Int8, "1 -2 3 0", Utf8, "1 -2 3x 04 0", "1 -2 0"),
        (words(), "18446744073709551615 a", UInt64, "18446744073709551615", "18446744073709551615"),
    ] {
        let plan = pairs(column(&left, lefts), column(&right, rights)).unwrap();
        assert_eq!(lines(&plan).unwrap().join(" "), expected, "{left} and {right}");
    }
    let error = pairs(column(&Float64, "1"), column(&Utf8, "1")).err().unwrap().to_string();
    assert!(error.contains("holds numbers") && error.contains("holds text"), "{error}");
}
