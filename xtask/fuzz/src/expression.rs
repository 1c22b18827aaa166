//! An expression, which is computed for a few rows of every type and held against their statistics.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::*;
use arrow_cast::cast;
use arrow_ord::sort::sort;
use arrow_schema::{DataType, Field, IntervalUnit, SortOptions, TimeUnit};
use sj_expr::Expression;
use sj_rows::{RowTest, ValueRanges};

use crate::Outcome;

const ROWS: usize = 8;

/// A column for each letter. Most have the least and the greatest value of their type, and a null.
fn table() -> Outcome<RecordBatch> {
    use DataType::*;
    use TimeUnit::*;
    let with_ends = |low, high| {
        Int64Array::from_iter([low, -1, 0, 1, 2, 40, high].map(Some).into_iter().chain([None]))
    };
    let (wide, narrow) = (
        with_ends(i64::MIN, i64::MAX),
        cast(&with_ends(i32::MIN.into(), i32::MAX.into()), &Int32)?,
    );
    let small = cast(&with_ends(-128, 127), &Int32)?;
    let clock = Int32Array::from(vec![0, 0, 1, 60, 3600, 3601, 43_200, 86_399]);
    let floats =
        Float64Array::from(vec![f64::NEG_INFINITY, -1.5, -0.0, 0.0, 0.1, 2.0, f64::MAX, f64::NAN]);
    let texts =
        StringArray::from(vec!["", " 1", "2024-02-29", "NA", "a%", "ab", "é", "\u{10ffff}"]);
    let field = Arc::new(Field::new("x", Int64, true));
    let columns: [ArrayRef; 26] = [
        cast(&small, &Int8)?,
        cast(&small, &Boolean)?,
        cast(&texts, &Dictionary(Int8.into(), Utf8.into()))?,
        cast(&narrow, &Date32)?,
        cast(&wide, &Date64)?,
        Arc::new(floats.clone()),
        cast(&floats, &Float32)?,
        cast(&floats, &Float16)?,
        Arc::new(wide.clone()),
        cast(&wide, &Decimal128(38, 19))?,
        cast(&small, &Decimal32(5, 2))?,
        cast(&wide, &Decimal256(76, 50))?,
        cast(&wide, &Duration(Second))?,
        new_null_array(&Null, ROWS),
        cast(&narrow, &Interval(IntervalUnit::YearMonth))?,
        cast(&clock, &Time32(Second))?,
        cast(&wide, &Timestamp(Second, None))?,
        Arc::new(StructArray::try_new(
            [field].into(),
            vec![Arc::new(wide.clone())],
            wide.nulls().cloned(),
        )?),
        Arc::new(texts.clone()),
        cast(&wide, &Timestamp(Nanosecond, None))?,
        Arc::new(UInt64Array::from(vec![0, 0, 1, 2, 3, 1 << 53, 1 << 63, u64::MAX])),
        cast(&texts, &Utf8View)?,
        cast(&small, &List(Field::new_list_field(Int32, true).into()))?,
        cast(&texts, &Binary)?,
        cast(&small, &Decimal128(5, -1))?,
        cast(&cast(&narrow, &Int64)?, &Timestamp(Millisecond, Some("Europe/Berlin".into())))?,
    ];
    Ok(RecordBatch::try_from_iter(('a'..='z').map(String::from).zip(columns))?)
}

/// The statistics of `values` as one stretch.
fn ranges(values: &ArrayRef) -> Option<ValueRanges> {
    let bound = |descending| {
        let sorted = sort(values, Some(SortOptions { descending, nulls_first: false })).ok()?;
        Some(sorted.slice(0, 1))
    };
    (!values.data_type().is_nested()).then_some(())?;
    Some(ValueRanges {
        least: bound(false)?,
        greatest: bound(true)?,
        may_have_null: vec![values.logical_null_count() > 0].into(),
        may_have_value: vec![values.logical_null_count() < values.len()].into(),
    })
}

pub(crate) fn run(input: &[u8]) -> Outcome {
    let table = table().expect("the table is made");
    let mut columns = table.schema().fields().clone();
    let (expression, _) = Expression::item(str::from_utf8(input)?, &mut columns)?;
    for (start, count) in
        [(0, ROWS), (0, 0), (0, 1), (1, 2), (2, 2), (3, 1), (3, 3), (6, 2), (7, 1)]
    {
        let rows = table.slice(start, count);
        let values = match expression.evaluate(rows.project(expression.columns())?.columns(), count)
        {
            Ok(values) => values,
            Err(error) => {
                assert!(error.row < count, "{error}");
                continue;
            }
        };
        assert_eq!((values.data_type(), values.len()), (expression.data_type(), count));
        if values.as_boolean_opt().is_some_and(|truths| truths.true_count() > 0) {
            let statistics = |column: usize, names: &[String]| {
                let field = |outer: &ArrayRef, name: &String| {
                    outer.as_struct().column_by_name(name).cloned()
                };
                ranges(
                    &names
                        .iter()
                        .try_fold(rows.column(column).clone(), |outer, name| field(&outer, name))?,
                )
            };
            assert!(expression.may_pass(1, &statistics).value(0), "a row that passes is ruled out");
        }
    }
    Ok(())
}

pub(crate) fn seeds() -> Outcome<Vec<Vec<u8>>> {
    let seeds = [
        "i > 1 AND f <= 0.1 OR NOT b",
        "a + i * u - j / f % k // l <> -y",
        "u // i = a",
        "i IN (1, 2, 3, 4, 5, 6, 7.5, NULL, a)",
        "s NOT IN ('a', 'b', 'c', 'd', 'e', 'f', 'ab')",
        "g NOT BETWEEN -1e0 AND h",
        "c LIKE 'a%' OR v ILIKE '_!%' ESCAPE '!' OR s LIKE v",
        "r.x IS NOT NULL AND n IS NULL AND w IS NULL AND r['x'] < 2",
        "b IS NOT TRUE OR x IS DISTINCT FROM X'6162'",
        "CASE a WHEN 1 THEN j WHEN 2 THEN k ELSE l END >= 1",
        "CASE WHEN i <> 0 THEN 1 // i END = coalesce(n, nullif(a, 1), u)",
        "CAST(f AS INT) < TRY_CAST(s AS DECIMAL(9, 2))",
        "k::DOUBLE > 1 OR j::TEXT = '' OR t::DATE = e OR q::TIME > p",
        "round(j, 1) + floor(f) + ceil(y) + abs(l) + round(i, -2) AS total",
        "length(lower(s) || upper(trim(v, 'a'))) > 1",
        "d + 1 > DATE '1970-01-02' AND d - d = 0",
        "t + INTERVAL 1 MONTH >= '2024-01-01 10:00' OR z - q < m * 2",
        "q + o > z - INTERVAL '1 day 2 hours' OR o * a = -m",
        "date_trunc('week', z) <= TIMESTAMP '1970-01-01 00:00:00.000000001'",
        "extract(epoch FROM t) > 0 OR year(d) = 1970 OR hour(m) = minute(p)",
        "z AT TIME ZONE 'Asia/Tokyo' > q",
    ];
    Ok(seeds.map(Vec::from).into())
}
