//! Columns that get another type when rows are inserted.

use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BinaryViewArray, Float64Array, Int8Array, Int64Array, StringArray,
    new_null_array,
};
use arrow_schema::{DataType, Field};
use sj_buffer::SimulatedBackend;
use sj_core::RowId;
use sj_store::{Database, Error, Heading, Intake, Layer, Selection};

use crate::columns::every_type;
use crate::workload::{open, scratch};

fn heading_of(values: &ArrayRef) -> Heading {
    Heading::new("new", vec![Field::new("v", values.data_type().clone(), true)].into(), None)
}

/// A database whose layer `a` has one column, and no geometries.
fn loaded(values: ArrayRef) -> Database {
    let database = open(&SimulatedBackend::default()).unwrap();
    let intake = Intake::new(heading_of(&values), &scratch());
    intake
        .push(0.., std::slice::from_ref(&values), &BinaryViewArray::new_null(values.len()))
        .unwrap();
    let mut transaction = database.begin(&scratch()).unwrap();
    transaction.create_layer("a", intake, &[]).unwrap();
    transaction.commit().unwrap();
    database
}

/// Deletes rows, and inserts `values` with their own type.
fn widen(database: &Database, deleted: &[RowId], values: ArrayRef) -> Result<(), Error> {
    let (mut transaction, heading) = (database.begin(&scratch())?, heading_of(&values));
    let intake = transaction.widening_intake("a", heading.clone(), &heading.attributes)?;
    intake.push(0.., std::slice::from_ref(&values), &BinaryViewArray::new_null(values.len()))?;
    transaction.delete("a", deleted.iter().copied())?;
    transaction.insert("a", intake)?;
    transaction.commit()?;
    database.read()?.check(&scratch()).map(drop)
}

fn layer(database: &Database) -> Layer {
    database.read().unwrap().layer("a").unwrap()
}

/// Each row's id and value, in the layer's order.
fn rows(layer: &Layer) -> Vec<(RowId, ArrayRef)> {
    let mut all = std::collections::BTreeMap::new();
    for part in 0..layer.parts().len() {
        let rows = layer.read(part, &[0], Selection::All).unwrap();
        for (at, &id) in rows.ids.iter().enumerate() {
            all.insert(rows.ordinals[at], (id, rows.attributes[0].slice(at, 1)));
        }
    }
    all.into_values().collect()
}

fn assert_values(layer: &Layer, expected: &dyn Array) {
    let expected: Vec<_> = (0..expected.len()).map(|at| expected.slice(at, 1)).collect();
    assert_eq!(rows(layer).into_iter().map(|(_, value)| value).collect::<Vec<_>>(), expected);
}

#[test]
fn a_widened_layer_has_the_values_and_the_size_of_one_that_was_loaded_so() {
    let small = || (0..5000).map(|row| (row % 7 > 0).then_some(row as i8));
    let database = loaded(Arc::new(Int8Array::from_iter(small())));
    let reader = layer(&database);
    widen(&database, &[], Arc::new(Float64Array::from(vec![0.5]))).unwrap();
    let all = Float64Array::from_iter(small().map(|value| value.map(f64::from)).chain([Some(0.5)]));
    assert_values(&layer(&database), &all);
    assert_values(&reader, &Int8Array::from_iter(small()));
    let sizes = |layer: Layer| {
        (
            layer.decoded_bytes(&[0]),
            layer.parts().iter().map(|part| part.decoded_bytes).sum::<u64>(),
        )
    };
    assert_eq!(sizes(layer(&database)), sizes(layer(&loaded(Arc::new(all)))));
}

#[test]
fn only_a_live_value_that_would_change_bars_a_widening() {
    let half = || Arc::new(Float64Array::from(vec![0.5]));
    for inexact in [(1 << 53) + 1, i64::MAX] {
        let database = loaded(Arc::new(Int64Array::from(vec![1 << 60, inexact])));
        let refusal = widen(&database, &[], half()).unwrap_err().to_string();
        assert!(
            refusal.contains("column \"v\"") && refusal.contains(&inexact.to_string()),
            "{refusal}"
        );
        let text = Arc::new(StringArray::from(vec!["x"]));
        assert!(
            widen(&database, &[], text).unwrap_err().to_string().contains("cannot become Utf8")
        );
        let id = rows(&layer(&database))[1].0;
        widen(&database, &[id], half()).unwrap();
        assert_values(&layer(&database), &Float64Array::from(vec![2f64.powi(60), 0.5]));
    }
}

#[test]
fn a_column_of_nulls_becomes_any_type() {
    for values in every_type(3) {
        for old_type in [&DataType::Null, &DataType::Utf8] {
            let database = loaded(new_null_array(old_type, 2));
            widen(&database, &[], values.clone()).unwrap();
            let nulls = new_null_array(values.data_type(), 2);
            let all = arrow_select::concat::concat(&[&nulls, &values]).unwrap();
            assert_values(&layer(&database), &all);
        }
    }
}
