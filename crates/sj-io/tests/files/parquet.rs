use std::sync::Arc;

use arrow_array::types::{Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::LogicalType;
use parquet::data_type::{DoubleType, Int96Type};
use parquet::file::metadata::{KeyValue, ParquetMetaDataReader};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value, json};
use sj_geom::Geometry;
use sj_io::{Writer, geometry_field};

use crate::{convert, open, rows, survives_damage, table, written};

fn wkb(text: &str) -> Vec<u8> {
    Geometry::from_wkt(text).unwrap().wkb().to_vec()
}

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

/// A file from the Parquet library itself, with this `geo` metadata.
pub(crate) fn foreign(columns: Vec<(&str, ArrayRef)>, geo: Option<Value>) -> Vec<u8> {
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
fn sparks_far_timestamps_are_read_as_they_were_written() {
    let schema = parse_message_type(
        "message m { required int96 at; required double x; required double y; }",
    )
    .unwrap();
    let mut writer =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema), Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    for number in 0..3 {
        let mut column = group.next_column().unwrap().unwrap();
        match number {
            // Julian day 5,373,484.
            0 => {
                column.typed::<Int96Type>().write_batch(&[vec![0, 0, 5_373_484].into()], None, None)
            }
            _ => column.typed::<DoubleType>().write_batch(&[1.0], None, None),
        }
        .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    assert!(
        convert("a.parquet", writer.into_inner().unwrap(), "a.csv").contains("9999-12-31T00:00:00")
    );
}

#[test]
fn a_fault_in_a_further_geometry_column_has_its_row() {
    let column = |second: Vec<u8>| {
        Arc::new(BinaryArray::from_iter_values([wkb("POINT (1 2)"), second])) as ArrayRef
    };
    let geo = json!({"primary_column": "a", "columns": {"a": {}, "b": {}}});
    let file = foreign(vec![("a", column(wkb("POINT (1 2)"))), ("b", column(vec![1]))], Some(geo));
    assert!(
        convert("a.parquet", file, "a.csv").contains("a.parquet, row 2: column \"b\": broken WKB")
    );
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
fn damage_never_panics() {
    let geometry =
        BinaryArray::from_iter_values((0..30).map(|x| wkb(&format!("POINT ({} 1)", x % 9))));
    let names = StringArray::from_iter_values((0..30).map(|x| x.to_string()));
    survives_damage(
        "a.parquet",
        &foreign(vec![("name", Arc::new(names)), ("geometry", Arc::new(geometry))], None),
    );
}

/// Three row groups of 100 points on the diagonal, with a covering and with these page sizes.
fn diagonal(properties: parquet::file::properties::WriterPropertiesBuilder) -> sj_io::Source {
    let corner = |name| {
        let values: ArrayRef =
            Arc::new(Float32Array::from_iter_values((0..300).map(|at| at as f32 + 0.1)));
        (Arc::new(Field::new(name, arrow_schema::DataType::Float32, false)), values)
    };
    let boxes = StructArray::from(["xmin", "ymin", "xmax", "ymax"].map(corner).to_vec());
    let points =
        BinaryArray::from_iter_values((0..300).map(|at| wkb(&format!("POINT ({at}.1 {at}.1)"))));
    let batch = RecordBatch::try_from_iter([
        ("geometry", Arc::new(points) as ArrayRef),
        ("bbox", Arc::new(boxes)),
    ])
    .unwrap();
    let paths = json!({"xmin": ["bbox", "xmin"], "ymin": ["bbox", "ymin"], "xmax": ["bbox", "xmax"], "ymax": ["bbox", "ymax"]});
    let geo = json!({"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB", "covering": {"bbox": paths}}}});
    let properties = properties
        .set_dictionary_enabled(false)
        .set_max_row_group_row_count(Some(100))
        .set_key_value_metadata(Some(vec![KeyValue::new("geo".to_owned(), geo.to_string())]));
    let mut writer =
        ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).unwrap();
    open(".parquet", writer.into_inner().unwrap()).unwrap()
}

#[test]
fn a_coverings_statistics_bound_each_row_group_despite_their_rounding() {
    for (part, start) in
        diagonal(WriterProperties::builder()).parts().iter().zip([0.1, 100.1, 200.1])
    {
        let exact = sj_core::Envelope::new(start, start, start + 99.0, start + 99.0);
        assert!(
            part.bounds
                .is_some_and(|bounds| bounds.covers(&exact) && exact.widened(0.01).covers(&bounds))
        );
    }
}

#[test]
fn a_readers_memory_follows_the_pages_and_not_the_row_group() {
    let bytes = |rows| {
        let pages = WriterProperties::builder()
            .set_data_page_row_count_limit(rows)
            .set_write_batch_size(rows);
        diagonal(pages).with_batch_bytes(100).reader_bytes(&[], 0)
    };
    // A row has 25 bytes, and a page is in memory both as it is stored and decoded.
    assert!((5000..5300).contains(&bytes(100)), "{}", bytes(100));
    assert!((500..1000).contains(&bytes(10)), "{}", bytes(10));
}

#[test]
fn long_strings_in_a_dictionary_come_in_small_batches() {
    let long = "x".repeat(10_000);
    let texts = StringArray::from_iter_values(
        (0..9000).map(|row| if row < 8000 { "short" } else { &long }),
    );
    let points = BinaryArray::from_iter_values(vec![wkb("POINT (1 1)"); 9000]);
    let batch = RecordBatch::try_from_iter([
        ("text", Arc::new(texts) as ArrayRef),
        ("geometry", Arc::new(points)),
    ])
    .unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    let source = open(".parquet", writer.into_inner().unwrap()).unwrap().with_batch_bytes(200_000);
    let rows = source.read(0, &[0]).unwrap().map(|batch| batch.unwrap().geometry.len());
    assert!(rows.max().unwrap() * long.len() <= 4 * 200_000);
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
        parquet::basic::ColumnOrder::TYPE_DEFINED_ORDER(_)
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
fn parquets_own_types_give_the_geometry_and_its_crs() {
    let file = |logical| {
        let column = parquet::schema::types::Type::primitive_type_builder(
            "shape",
            parquet::basic::Type::BYTE_ARRAY,
        )
        .with_repetition(parquet::basic::Repetition::REQUIRED)
        .with_logical_type(Some(logical));
        let schema = parquet::schema::types::Type::group_type_builder("m")
            .with_fields(vec![Arc::new(column.build().unwrap())]);
        let mut writer = SerializedFileWriter::new(
            Vec::new(),
            Arc::new(schema.build().unwrap()),
            Default::default(),
        )
        .unwrap();
        let mut group = writer.next_row_group().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        column
            .typed::<parquet::data_type::ByteArrayType>()
            .write_batch(&[wkb("POINT (1 2)").into()], None, None)
            .unwrap();
        column.close().unwrap();
        group.close().unwrap();
        open("a.parquet", writer.into_inner().unwrap()).unwrap()
    };
    let geometry = file(LogicalType::geometry(Some("srid:5070".to_owned())));
    assert_eq!((geometry.crs().unwrap().code(), geometry.warnings().len()), (Some("EPSG:5070"), 0));
    let geography = file(LogicalType::geography(None, None));
    assert_eq!(
        (geography.crs().unwrap().code(), geography.warnings().len()),
        (Some("EPSG:4326"), 1)
    );
    assert_eq!(crate::text_of(Ok(geography)), "geometry\nPOINT (1 2)\n");
}
