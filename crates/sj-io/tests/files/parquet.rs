//! Reading Parquet as other tools write it.

mod writing;

use std::sync::Arc;

use arrow_array::*;
use arrow_schema::Field;
use parquet::arrow::ArrowWriter;
use parquet::basic::EdgeInterpolationAlgorithm;
use parquet::basic::LogicalType;
use parquet::data_type::{ByteArrayType, DoubleType, FixedLenByteArrayType, Int96Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::{Value, json};
use sj_geom::Geometry;
use sj_io::Edges;

use crate::{convert, open, says, survives_damage};

pub(crate) fn wkb(text: &str) -> Vec<u8> {
    Geometry::from_wkt(text).unwrap().wkb().to_vec()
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
    assert_eq!(
        convert("a.parquet", foreign(vec![("blob", point("POINT (1 2)"))], None), "a.csv"),
        "geometry\nPOINT (1 2)\n"
    );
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
fn the_months_of_an_interval_are_never_dropped() {
    let file = |months: u32| {
        let schema = "message m { required fixed_len_byte_array(12) span (INTERVAL); required binary wkt (UTF8); }";
        let schema = Arc::new(parse_message_type(schema).unwrap());
        let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
        let mut group = writer.next_row_group().unwrap();
        let span = [months, 2, 0].map(u32::to_le_bytes).concat();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<FixedLenByteArrayType>().write_batch(&[span.into()], None, None).unwrap();
        column.close().unwrap();
        let mut column = group.next_column().unwrap().unwrap();
        column.typed::<ByteArrayType>().write_batch(&["POINT (1 2)".into()], None, None).unwrap();
        column.close().unwrap();
        group.close().unwrap();
        writer.into_inner().unwrap()
    };
    says(convert("a.parquet", file(0), "a.csv"), "2 days");
    says(convert("a.parquet", file(14), "a.csv"), "column \"span\" has intervals with months");
    assert!(open("a.parquet", file(14)).unwrap().read(0, &[]).unwrap().all(|batch| batch.is_ok()));
}

#[test]
fn a_box_across_the_date_line_is_within_its_row_groups_bounds() {
    let bounds = |boxes: &[[f64; 2]]| {
        let corner = |(name, end): (&str, usize)| {
            let values = Float64Array::from_iter_values(boxes.iter().map(|own| own[end]));
            (
                Arc::new(Field::new(name, values.data_type().clone(), false)),
                Arc::new(values) as ArrayRef,
            )
        };
        let corners = [("xmin", 0), ("ymin", 0), ("xmax", 1), ("ymax", 0)];
        let covering = Value::from_iter(corners.map(|(name, _)| (name, json!(["bbox", name]))));
        let geo =
            json!({"primary_column": "g", "columns": {"g": {"covering": {"bbox": covering}}}});
        let shapes = BinaryArray::from_iter_values(boxes.iter().map(|_| wkb("POINT (0 0)")));
        let bbox = StructArray::from(corners.map(corner).to_vec());
        let file = foreign(vec![("g", Arc::new(shapes)), ("bbox", Arc::new(bbox))], Some(geo));
        open("a.parquet", file).unwrap().parts()[0].bounds.map(|own| [own.min_x, own.max_x])
    };
    let across = [170.0, -170.0];
    assert_eq!(bounds(&[across]), None);
    assert_eq!(bounds(&[across, [0.0, 10.0]]), None);
    assert_eq!(bounds(&[across, [175.0, 176.0], [-176.0, -175.0]]), Some([-180.0, 180.0]));
    assert_eq!(bounds(&[[0.0, 10.0], [100.0, 170.0]]), Some([0.0, 170.0]));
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
    let more = bytes(100) - bytes(10);
    assert!((4000..4800).contains(&more), "{more}");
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
    for batch in source.read(0, &[0]).unwrap() {
        assert!(
            batch.unwrap().attributes[0].to_data().get_slice_memory_size().unwrap() <= 4 * 200_000
        );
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
        open("a.parquet", writer.into_inner().unwrap())
    };
    let geometry = file(LogicalType::geometry(Some("srid:5070".to_owned()))).unwrap();
    assert_eq!((geometry.crs().unwrap().code(), geometry.warnings().len()), (Some("EPSG:5070"), 0));
    let with = |algorithm| file(LogicalType::geography(None, algorithm));
    let geography = with(None).unwrap();
    let crs = geography.crs().unwrap();
    assert_eq!((crs.code(), crs.edges()), (Some("EPSG:4326"), Edges::Spherical));
    let thomas = with(Some(EdgeInterpolationAlgorithm::THOMAS)).unwrap();
    assert_eq!(thomas.crs().unwrap().edges(), Edges::Ellipsoidal);
    assert_eq!(crate::text_of(Ok(geography)), "geometry\nPOINT (1 2)\n");
}
