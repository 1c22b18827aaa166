//! What written Parquet holds.

use std::sync::Arc;

use arrow_array::types::{Float32Type, Int8Type, Int32Type, Time32SecondType};
use arrow_array::*;
use arrow_schema::{DataType, Field, IntervalUnit, Schema, UnionMode};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::{ColumnOrder, LogicalType};
use parquet::file::metadata::ParquetMetaDataReader;
use serde_json::{Value, json};
use sj_io::{Writer, geometry_field};

use super::{foreign, wkb};
use crate::{convert, open, rows, table, written};

fn typed_rows() -> RecordBatch {
    let lists =
        ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), None]), None]);
    // Parquet's name for a list's items.
    let (item, offsets, values, nulls) = lists.into_parts();
    let lists = ListArray::new(
        Arc::new(item.as_ref().clone().with_name("element")),
        offsets,
        values,
        nulls,
    );
    let columns: [(&str, ArrayRef); 6] = [
        ("id", Arc::new(UInt64Array::from(vec![u64::MAX, 0]))),
        ("day", Arc::new(Date32Array::from(vec![Some(19_000), None]))),
        (
            "at",
            Arc::new(TimestampMicrosecondArray::from(vec![1, 0]).with_timezone("Europe/Berlin")),
        ),
        (
            "price",
            Arc::new(Decimal128Array::from(vec![1050, -1]).with_precision_and_scale(9, 2).unwrap()),
        ),
        ("kind", Arc::new(StringArray::from(vec!["a,b", "c"]))),
        ("list", Arc::new(lists)),
    ];
    let geometry = BinaryViewArray::from_iter([Some(wkb("POINT Z (1 2 3)")), None]);
    let fields =
        columns.iter().map(|(name, array)| Field::new(*name, array.data_type().clone(), true));
    let schema = Schema::new(
        fields
            .chain([geometry_field("geometry", "EPSG:27700".parse().ok().as_ref())])
            .collect::<Vec<_>>(),
    );
    let arrays =
        columns.into_iter().map(|(_, array)| array).chain([Arc::new(geometry) as ArrayRef]);
    RecordBatch::try_new(Arc::new(schema), arrays.collect()).unwrap()
}

#[test]
fn attributes_keep_their_types_and_values() {
    let file = written("a.parquet", &[typed_rows()]);
    let source = open("a.parquet", &file).unwrap();
    assert_eq!(source.crs().unwrap().code(), Some("EPSG:27700"));
    assert_eq!(table(&source).unwrap().columns(), typed_rows().columns());
    let first = "18446744073709551615,2022-01-08,1970-01-01T01:00:00.000001+01:00,10.50,\"a,b\",\"[1,null]\",POINT Z (1 2 3)";
    assert_eq!(convert("a.parquet", file, "a.csv").lines().nth(1), Some(first));
}

#[test]
fn the_metadata_is_geoparquet_1_1() {
    let file = bytes::Bytes::from(written("a.parquet", &[typed_rows()]));
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap();
    let pair = metadata
        .file_metadata()
        .key_value_metadata()
        .unwrap()
        .iter()
        .find(|pair| pair.key == "geo")
        .unwrap();
    let mut geo: Value = serde_json::from_str(pair.value.as_ref().unwrap()).unwrap();
    assert_eq!(
        geo["columns"]["geometry"]["crs"].take()["id"],
        json!({"authority": "EPSG", "code": 27700})
    );
    let paths = json!({"xmin": ["bbox", "xmin"], "ymin": ["bbox", "ymin"], "xmax": ["bbox", "xmax"], "ymax": ["bbox", "ymax"]});
    let column = json!({"encoding": "WKB", "geometry_types": ["Point Z"], "crs": null, "covering": {"bbox": paths}});
    assert_eq!(
        geo,
        json!({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}})
    );
}

#[test]
fn every_geometry_that_is_not_null_has_a_box_and_an_empty_one_spoils_no_bounds() {
    let batch = crate::rows(vec![], &["POINT EMPTY", "", "POINT (1 2)"], None);
    let file = bytes::Bytes::from(written("a.parquet", &[batch]));
    let reader = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap();
    let geo: Value = serde_json::from_str(&reader.schema().metadata()["geo"]).unwrap();
    assert_eq!(geo["columns"]["geometry"]["bbox"], json!([1.0, 2.0, 1.0, 2.0]));
    let stored = reader.build().unwrap().next().unwrap().unwrap();
    assert_eq!(stored["bbox"].nulls(), stored["geometry"].nulls());
    let bounds = open("a.parquet", file).unwrap().parts()[0].bounds.unwrap();
    let point = sj_core::Envelope::point(1.0, 2.0);
    assert!(bounds.covers(&point) && point.widened(0.01).covers(&bounds));
}

#[test]
fn an_m_is_written_with_a_warning() {
    let (batch, folder) = (crate::rows(vec![], &["POINT M (1 2 3)"], None), tempfile::tempdir());
    let path = folder.as_ref().unwrap().path().join("a.parquet");
    let writer = sj_io::Writer::create(path, batch.schema(), &Default::default()).unwrap();
    writer.write(&batch).unwrap();
    crate::says(&writer.finish().unwrap().warnings[0], "GeoParquet 1.1 has no M");
}

#[test]
fn small_batches_share_a_row_group_and_rows_stay_in_order() {
    let batch =
        |rows: std::ops::Range<i64>| {
            RecordBatch::try_from_iter(["x", "y"].map(|name| {
                (name, Arc::new(Int64Array::from_iter_values(rows.clone())) as ArrayRef)
            }))
            .unwrap()
        };
    let source = open(
        "a.parquet",
        written("a.parquet", &[0..5, 5..9, 9..50_000, 50_000..50_001].map(batch)),
    )
    .unwrap();
    assert_eq!(source.parts().iter().map(|part| part.rows).collect::<Vec<_>>(), [9, 49_991, 1]);
    assert_eq!(table(&source).unwrap().column(0), batch(0..50_001).column(0));
}

#[test]
fn categoricals_of_many_batches_can_be_joined_and_stay_categorical() {
    let batch = |first: i32| {
        let names: Vec<_> = (first..first + 100).map(|x| format!("POINT ({x} 0)")).collect();
        let kinds: ArrayRef =
            Arc::new(DictionaryArray::<Int8Type>::from_iter(names.iter().map(String::as_str)));
        table(
            &open("a.parquet", foreign(vec![("kind", kinds.clone()), ("wkt", kinds)], None))
                .unwrap(),
        )
        .unwrap()
    };
    let file = written("a.parquet", &[batch(0), batch(100), batch(200)]);
    let theirs = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(file))
        .unwrap()
        .build()
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    let kinds = cast::AsArray::as_dictionary::<Int32Type>(theirs.column(0));
    assert_eq!(kinds.downcast_dict::<StringArray>().unwrap().value(299), "POINT (299 0)");
}

#[test]
fn dates_stay_dates_or_are_refused() {
    let with = |dates: ArrayRef| RecordBatch::try_from_iter([("day", dates)]).unwrap();
    let file = bytes::Bytes::from(written(
        "a.parquet",
        &[with(Arc::new(Date64Array::from(vec![86_400_000])))],
    ));
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap();
    assert_eq!(
        metadata.file_metadata().schema_descr().column(0).logical_type_ref(),
        Some(&LogicalType::Date)
    );

    let (folder, endless) =
        (tempfile::tempdir().unwrap(), with(Arc::new(Date32Array::from(vec![i32::MAX]))));
    for name in ["a.csv", "a.geojson"] {
        let writer =
            Writer::create(folder.path().join(name), endless.schema(), &Default::default())
                .unwrap();
        assert!(
            writer
                .write(&endless)
                .unwrap_err()
                .to_string()
                .contains("column \"day\" cannot be written as text")
        );
    }
}

#[test]
fn a_large_geometry_that_repeats_is_stored_once_to_a_row_group() {
    let mut random = fastrand::Rng::with_seed(1);
    let positions: Vec<_> =
        (0..1000).map(|_| format!("{} {}", random.f64(), random.f64())).collect();
    let line = wkb(&format!("LINESTRING ({})", positions.join(",")));
    let schema = Arc::new(Schema::new(vec![geometry_field("geometry", None)]));
    let batch = |rows| {
        RecordBatch::try_new(
            schema.clone(),
            vec![Arc::new(BinaryViewArray::from_iter_values(vec![&line; rows]))],
        )
        .unwrap()
    };
    let file = written("a.parquet", &[batch(9), batch(400)]);
    assert!(file.len() < 3 * line.len());
    assert_eq!(table(&open("a.parquet", file).unwrap()).unwrap().columns(), batch(409).columns());
}

#[test]
fn only_text_that_repeats_gets_a_dictionary() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut column = |value: fn(u32, u32) -> u32| -> ArrayRef {
        let text = |row| value(row, random.u32(..)).to_string();
        Arc::new(StringArray::from_iter_values((0..40_000).map(text)))
    };
    let columns = vec![
        ("distinct", column(|row, _| row)),
        ("runs", column(|row, _| row / 2)),
        ("scattered", column(|_, any| any % 5000)),
    ];
    let batch = rows(columns, &["POINT (1 1)"; 40_000], None);
    let file = bytes::Bytes::from(written("a.parquet", std::slice::from_ref(&batch)));
    let stored = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap();
    let has_dictionary = |at| stored.row_group(0).column(at).dictionary_page_offset().is_some();
    assert_eq!([0, 1, 2, 3].map(has_dictionary), [false, true, true, false]);
    assert_eq!(table(&open("a.parquet", file).unwrap()).unwrap().columns(), batch.columns());
}

#[test]
fn extended_wkb_is_written_as_iso() {
    let extended = [&[1, 1, 0, 0, 0x20, 0xe6, 0x10, 0, 0], &wkb("POINT (1 2)")[5..]].concat();
    let source = open(
        "a.parquet",
        foreign(vec![("geom", Arc::new(BinaryArray::from_iter_values([extended])))], None),
    )
    .unwrap();
    let again = open("a.parquet", written("a.parquet", &[table(&source).unwrap()])).unwrap();
    assert_eq!(
        again.read(0, &[]).unwrap().next().unwrap().unwrap().geometry.value(0),
        wkb("POINT (1 2)")
    );
}

#[test]
fn each_written_row_group_is_bounded_whatever_the_columns_are_called() {
    let batch = |wkt: &str| {
        let geometries = [vec![wkt; 1 << 15], vec!["", "POINT EMPTY"]].concat();
        rows(
            vec![("BBOX", Arc::new(Int8Array::from(vec![1; geometries.len()])))],
            &geometries,
            None,
        )
    };
    let file = written("a.parquet", &["POINT (0.1 5)", "LINESTRING (7 8, 9.3 10)"].map(batch));
    let footer =
        ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(file.clone())).unwrap();
    // Older readers ignore the statistics of any other order.
    assert!((2..6).all(|leaf| matches!(
        footer.file_metadata().column_order(leaf),
        ColumnOrder::TYPE_DEFINED_ORDER(_)
    )));
    let source = open("a.parquet", file).unwrap();
    assert_eq!(source.attributes().len(), 1);
    assert_eq!(source.parts().len(), 2);
    for (part, [a, b, c, d]) in source.parts().iter().zip([[0.1, 5., 0.1, 5.], [7., 8., 9.3, 10.]])
    {
        let (exact, bounds) = (sj_core::Envelope::new(a, b, c, d), part.bounds.unwrap());
        assert!(bounds.covers(&exact) && exact.widened(1e-5).covers(&bounds));
    }
}

#[test]
fn floats_without_nan_have_statistics_that_older_readers_take() {
    let floats = |last: f64| Arc::new(Float64Array::from(vec![Some(1.5), None, Some(last)]));
    let batch = rows(vec![("a", floats(-2.0)), ("b", floats(f64::NAN))], &["POINT (1 1)"; 3], None);
    for batch in [batch.project(&[0, 1]).unwrap(), batch] {
        let file = bytes::Bytes::from(written("a.parquet", &[batch]));
        let footer = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap();
        let orders = [0, 1].map(|leaf| footer.file_metadata().column_order(leaf));
        assert!(matches!(
            orders,
            [ColumnOrder::TYPE_DEFINED_ORDER(_), ColumnOrder::IEEE_754_TOTAL_ORDER]
        ));
        let least = footer.row_group(0).column(0).statistics().unwrap().min_bytes_opt();
        assert_eq!(least, Some(&(-2f64).to_le_bytes()[..]));
    }
}

#[test]
fn seconds_are_written_as_times_that_need_no_arrow_schema() {
    let at = TimestampSecondArray::from(vec![1_700_000_000]);
    let times = ListArray::from_iter_primitive::<Time32SecondType, _, _>([Some([Some(61)])]);
    let batch =
        rows(vec![("at", Arc::new(at)), ("times", Arc::new(times))], &["POINT (1 1)"], None);
    let file = bytes::Bytes::from(written("a.parquet", &[batch]));
    let bare = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let reader = ParquetRecordBatchReaderBuilder::try_new_with_options(file, bare).unwrap();
    let read = reader.build().unwrap().next().unwrap().unwrap();
    let shown =
        |column| arrow_cast::display::array_value_to_string(read.column(column), 0).unwrap();
    assert_eq!([shown(0), shown(1)], ["2023-11-14T22:13:20", "[00:01:01]"]);
}

#[test]
fn a_column_that_parquet_cannot_hold_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let union =
        Field::new_union("u", [0], [Field::new("a", DataType::Int8, true)], UnionMode::Sparse);
    for data_type in [
        union.data_type().clone(),
        DataType::List(Arc::new(union)),
        DataType::Decimal128(5, -2),
        DataType::Interval(IntervalUnit::MonthDayNano),
    ] {
        let schema = Arc::new(Schema::new(vec![Field::new("odd", data_type, true)]));
        let writer = Writer::create(folder.path().join("a.parquet"), schema, &Default::default());
        crate::says(writer.err().unwrap().to_string(), "column \"odd\" is");
    }
    let far =
        rows(vec![("far", Arc::new(TimestampSecondArray::from(vec![i64::MAX])))], &[""], None);
    let writer = Writer::create(folder.path().join("a.parquet"), far.schema(), &Default::default());
    crate::says(writer.unwrap().write(&far).unwrap_err().to_string(), "\"far\" does not fit");
}

#[test]
fn the_box_of_an_empty_geometry_lies_outside_every_window() {
    use arrow_array::cast::AsArray;
    let file = bytes::Bytes::from(written("a.parquet", &[rows(vec![], &["POINT EMPTY"], None)]));
    let reader = ParquetRecordBatchReaderBuilder::try_new(file.clone()).unwrap();
    let read = reader.build().unwrap().next().unwrap().unwrap();
    let corner = |name| read["bbox"].as_struct()[name].as_primitive::<Float32Type>().value(0);
    assert!(corner("xmin") > f32::MAX && corner("ymax") < f32::MIN);
    assert_eq!(open("a.parquet", file).unwrap().parts()[0].bounds, None);
}
