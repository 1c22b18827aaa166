use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringViewBuilder};
use arrow_array::{Array, ArrayRef, BinaryViewArray, Int64Array, StructArray, UInt32Array};
use arrow_cast::cast;
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use arrow_select::take::take;
use sj_buffer::SimulatedBackend;
use sj_core::RowId;
use sj_store::{Database, Heading, Intake, Layer, Scratch, Selection};

use crate::workload::open;

/// A column of every layout. They are the same in every release: the checked-in database has them.
pub(crate) fn every_type(rows: i64) -> Vec<ArrayRef> {
    let numbers = |value: fn(i64) -> Option<i64>| {
        Arc::new((0..rows).map(value).collect::<Int64Array>()) as ArrayRef
    };
    let (small, extreme) = (
        numbers(|at| (at % 7 > 0).then_some(at * at % 100)),
        numbers(|at| {
            Some([i64::MIN, i64::MAX, 0, -1, 1 << 53][at as usize % 5].wrapping_add(at / 5))
        }),
    );
    let types = [
        DataType::Boolean,
        DataType::Int8,
        DataType::UInt16,
        DataType::Int32,
        DataType::Float32,
        DataType::Float64,
        DataType::Decimal128(20, 2),
        DataType::Timestamp(TimeUnit::Microsecond, Some("+01:00".into())),
        DataType::Utf8,
        DataType::LargeUtf8,
        DataType::Utf8View,
        DataType::Binary,
        DataType::LargeBinary,
    ];
    let mut columns: Vec<_> = types.iter().map(|to| cast(&small, to).unwrap()).collect();
    let mut lists = ListBuilder::new(StringViewBuilder::new());
    for at in 0..rows {
        lists.append_option(
            (at % 4 > 0)
                .then(|| (0..at % 3).map(|item| Some(format!("item {item} of the row {at}")))),
        );
    }
    let inner = Arc::new(Field::new("inner", DataType::Int64, true));
    columns.extend([
        cast(&cast(&extreme, &DataType::Utf8).unwrap(), &DataType::BinaryView).unwrap(),
        cast(&numbers(|at| Some(10 + at % 90)), &DataType::Utf8).unwrap(),
        cast(&numbers(|_| None), &DataType::Utf8).unwrap(),
        arrow_array::new_null_array(&DataType::Null, rows as usize),
        Arc::new(lists.finish()),
        Arc::new(StructArray::from(vec![(inner, small)])),
        extreme,
    ]);
    columns
}

pub(crate) fn store(
    database: &Database,
    name: &str,
    columns: &[ArrayRef],
    geometry: &BinaryViewArray,
) {
    let field = |(at, column): (usize, &ArrayRef)| {
        Field::new(format!("c{at}"), column.data_type().clone(), true)
    };
    let (fields, scratch) =
        (columns.iter().enumerate().map(field).collect::<Fields>(), Scratch::default());
    let intake = Intake::new(Heading::new("columns", fields, None), &scratch);
    intake.push(0.., columns, geometry).unwrap();
    let mut transaction = database.begin(&scratch).unwrap();
    transaction.create_layer(name, intake, &[]).unwrap();
    transaction.commit().unwrap();
}

/// Points that are far from being in curve order.
pub(crate) fn scattered(rows: i64) -> BinaryViewArray {
    let point = |at: i64| {
        [&[1, 1, 0, 0, 0][..], &((at * 7919 % 1000) as f64).to_le_bytes(), &[0; 8]].concat()
    };
    BinaryViewArray::from_iter_values((0..rows).map(point))
}

/// Reads every `step`th row for several steps, and compares.
pub(crate) fn assert_holds(layer: &Layer, columns: &[ArrayRef], geometry: &BinaryViewArray) {
    let attributes: Vec<_> = (0..columns.len()).collect();
    for step in [1, 2, 50] {
        let ids: Vec<_> = (0..geometry.len() as u32).step_by(step).map(RowId).collect();
        let mut count = 0;
        for part in 0..layer.parts().len() {
            let rows = layer.read(part, &attributes, Selection::Only(&ids)).unwrap();
            let places = UInt32Array::new(rows.ordinals, None);
            for (found, column) in rows.attributes.iter().zip(columns) {
                assert_eq!(found, &take(column, &places, None).unwrap());
            }
            assert!(rows.geometry.to_data() == take(geometry, &places, None).unwrap().to_data());
            count += places.len();
        }
        assert_eq!(count, ids.len());
    }
}

#[test]
fn every_type_comes_back_as_it_was() {
    let database = open(&SimulatedBackend::default()).unwrap();
    for rows in [0, 1, 7, 3000] {
        let (columns, geometry, name) = (every_type(rows), scattered(rows), rows.to_string());
        store(&database, &name, &columns, &geometry);
        assert_holds(&database.read().unwrap().layer(&name).unwrap(), &columns, &geometry);
    }
    database.read().unwrap().check(&Scratch::default()).unwrap();
}

#[test]
fn a_huge_geometry_is_not_read_for_its_neighbours() {
    let vertices = 700_000u32;
    let mut line = [&[1, 2, 0, 0, 0][..], &vertices.to_le_bytes()].concat();
    line.extend((0..2 * vertices).flat_map(|at| (f64::from(at).sin() + 500.0).to_le_bytes()));
    let small = scattered(100);
    let geometry: BinaryViewArray = small.iter().chain([Some(&line[..])]).collect();
    let database = open(&SimulatedBackend::default()).unwrap();
    store(&database, "mixed", &[], &geometry);
    let layer = database.read().unwrap().layer("mixed").unwrap();
    assert_holds(&layer, &[], &geometry);
    let (layer, window) = (layer.fork(), sj_core::Envelope::new(0.0, 0.0, 1e3, 0.0));
    let near =
        |part| layer.read(part, &[], Selection::Near(sj_core::Rect::enclosing(&window))).unwrap();
    assert_eq!((0..layer.parts().len()).map(|part| near(part).ids.len()).sum::<usize>(), 100);
    assert!(layer.row_counts().misses < 20);
}
