//! Picks rows of a batch by a condition, and computes a column of them.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray};
use arrow_cast::display::array_value_to_string;
use arrow_select::filter::filter_record_batch;
use sj_expr::Expression;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let shops = RecordBatch::try_from_iter([
        ("kind", Arc::new(StringArray::from(vec!["cafe", "bar", "cafe"])) as ArrayRef),
        ("sales", Arc::new(Int64Array::from(vec![Some(900), Some(50), None]))),
    ])?;
    let mut columns = shops.schema().fields().clone();
    let is_cafe = Expression::condition("kind ILIKE 'CAF%'", &mut columns)?;
    let weekly = Expression::new("round(coalesce(sales, 0) / 52, 1)", &mut columns)?;

    let read = |batch: &RecordBatch, expression: &Expression| batch.project(expression.columns());
    let passes = is_cafe.holds(read(&shops, &is_cafe)?.columns(), shops.num_rows())?;
    let cafes = filter_record_batch(&shops, &BooleanArray::from(passes))?;
    let values = weekly.evaluate(read(&cafes, &weekly)?.columns(), cafes.num_rows())?;
    for row in 0..values.len() {
        println!("{}", array_value_to_string(&values, row)?);
    }
    Ok(())
}
