use std::sync::Arc;

use arrow_array::types::{Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::file::metadata::{KeyValue, ParquetMetaDataReader};
use parquet::file::properties::WriterProperties;
use serde_json::{Value, json};
use sj_geom::Geometry;
use sj_io::geometry_field;

use crate::{convert, open, survives_damage, table, written};

fn wkb(text: &str) -> Vec<u8> {
    Geometry::from_wkt(text).unwrap().wkb().to_vec()
}

fn typed_rows() -> RecordBatch {
    let lists =
        ListArray::from_iter_primitive::<Int32Type, _, _>([Some(vec![Some(1), None]), None]);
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
        ("kind", Arc::new(DictionaryArray::<Int8Type>::from_iter(["a,b", "c"]))),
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

/// A file from the Parquet library itself, with this `geo` metadata.
fn foreign(columns: Vec<(&str, ArrayRef)>, geo: Option<Value>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let metadata = geo.map(|geo| vec![KeyValue::new("geo".to_owned(), geo.to_string())]);
    let properties = WriterProperties::builder().set_key_value_metadata(metadata).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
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
    let column = json!({"encoding": "WKB", "geometry_types": ["Point Z"], "crs": null, "bbox": [1.0, 2.0, 1.0, 2.0]});
    assert_eq!(
        geo,
        json!({"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}})
    );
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
fn the_metadata_names_the_geometry_and_its_crs() {
    let point = |text| Arc::new(LargeBinaryArray::from_iter_values([wkb(text)])) as ArrayRef;
    let file = |column: Value| {
        let geo = json!({"primary_column": "main", "columns": {"main": column, "other": {"encoding": "WKB"}}});
        foreign(vec![("other", point("POINT (0 0)")), ("main", point("POINT (1 2)"))], Some(geo))
    };
    let crs = |column| open("a.parquet", file(column)).unwrap().crs().map(ToString::to_string);
    assert_eq!(crs(json!({"encoding": "WKB"})).as_deref(), Some("EPSG:4326"));
    assert_eq!(crs(json!({"encoding": "WKB", "crs": null})), None);
    assert_eq!(
        convert("a.parquet", file(json!({})), "a.csv"),
        "other,geometry\nPOINT (0 0),POINT (1 2)\n"
    );
    assert_eq!(open("a.parquet", file(json!({"edges": "spherical"}))).unwrap().warnings().len(), 1);
    assert_eq!(
        convert("a.parquet", foreign(vec![("blob", point("POINT (1 2)"))], None), "a.csv"),
        "geometry\nPOINT (1 2)\n"
    );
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
fn damage_never_panics() {
    let geometry =
        BinaryArray::from_iter_values((0..30).map(|x| wkb(&format!("POINT ({} 1)", x % 9))));
    let names = StringArray::from_iter_values((0..30).map(|x| x.to_string()));
    survives_damage(
        "a.parquet",
        &foreign(vec![("name", Arc::new(names)), ("geometry", Arc::new(geometry))], None),
    );
}
