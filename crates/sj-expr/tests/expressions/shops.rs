//! A table of four rows to try expressions on.

use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::*;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use sj_expr::{Error, Expression, RowError};

pub(crate) fn shops() -> RecordBatch {
    let integers = |values: [i64; 4]| Arc::new(Int64Array::from(values.to_vec())) as ArrayRef;
    let texts = |values: [&str; 4]| Arc::new(StringArray::from(values.to_vec())) as ArrayRef;
    let kinds = ["bar", "cafe", "cafe", "pub"];
    RecordBatch::try_from_iter([
        ("n", integers([1, 2, 3, 4])),
        ("seats", Arc::new(Int64Array::from(vec![Some(10), None, Some(0), Some(5)]))),
        ("big", integers([0, 1, i64::MAX, i64::MIN])),
        ("cell", Arc::new(UInt64Array::from(vec![0, 7, 8, u64::MAX]))),
        ("real", Arc::new(Float64Array::from(vec![1.0, 1e300, 0.0, f64::NAN]))),
        ("kind", texts(kinds)),
        ("coded", Arc::new(DictionaryArray::<Int8Type>::from_iter(kinds))),
        ("opened", texts(["2024-01-01", "2024-01-01 10:00", "NA", "2023-05-06T01:02:03Z"])),
        ("addr:city", texts(["Bonn", "Köln", "Bonn", "Ulm"])),
        ("Floor Area", integers([10, 20, 30, 40])),
        ("interval", integers([1, 2, 3, 4])),
        ("when", integers([1, 2, 3, 4])),
        ("end", integers([1, 2, 3, 4])),
        ("void", Arc::new(NullArray::new(4))),
    ])
    .unwrap()
}

pub(crate) fn checked(text: &str) -> Result<Expression, Error> {
    Expression::new(text, &mut shops().schema().fields().clone())
}

/// The values of the rows, with spaces between them and `-` for a null.
pub(crate) fn values(text: &str) -> Result<String, RowError> {
    let expression = checked(text).unwrap_or_else(|error| panic!("{error}"));
    let values =
        expression.evaluate(shops().project(expression.columns()).unwrap().columns(), 4)?;
    let shown = ArrayFormatter::try_new(&values, &FormatOptions::new().with_null("-")).unwrap();
    Ok([0, 1, 2, 3].map(|row| shown.value(row).to_string()).join(" "))
}
