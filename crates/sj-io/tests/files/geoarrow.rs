use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::*;
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, Schema, UnionFields};
use serde_json::json;
use sj_io::Source;

use crate::parquet::foreign;
use crate::{open, says, text_of};

/// Ordinate `axis` of position `at` is `10 * at + axis`.
fn positions(axes: &str, count: usize, is_interleaved: bool) -> ArrayRef {
    let value = |at: usize, axis: usize| (10 * at + axis) as f64;
    let field = |name: &str| Arc::new(Field::new(name, DataType::Float64, false));
    if is_interleaved {
        let values = (0..count * axes.len()).map(|at| value(at / axes.len(), at % axes.len()));
        let values = Arc::new(Float64Array::from_iter_values(values));
        return Arc::new(FixedSizeListArray::new(field(axes), axes.len() as i32, values, None));
    }
    let column = |axis| {
        Arc::new(Float64Array::from_iter_values((0..count).map(|at| value(at, axis)))) as ArrayRef
    };
    Arc::new(StructArray::from(Vec::from_iter(
        (0..axes.len()).map(|axis| (field(&axes[axis..=axis]), column(axis))),
    )))
}

/// A length of 9 stands for a null.
fn lists(items: ArrayRef, lengths: &[usize]) -> ArrayRef {
    let field = Arc::new(Field::new("element", items.data_type().clone(), true));
    let nulls = lengths.iter().map(|&length| length != 9).collect();
    Arc::new(ListArray::new(
        field,
        OffsetBuffer::from_lengths(lengths.iter().map(|length| length % 9)),
        items,
        Some(nulls),
    ))
}

fn as_wkt(name: &str, array: ArrayRef) -> String {
    let marks = HashMap::from([("ARROW:extension:name".to_owned(), format!("geoarrow.{name}"))]);
    let schema = Arc::new(Schema::new(vec![
        Field::new("shape", array.data_type().clone(), true).with_metadata(marks),
    ]));
    let batch = RecordBatch::try_new(schema.clone(), vec![array]).unwrap();
    let text = text_of(Source::from_batches("a", &schema, vec![batch]));
    text.replace("geometry\n", "")
        .replace('"', "")
        .trim_end_matches('\n')
        .replace('\n', "|")
        .replace(", ", ",")
}

#[test]
fn every_kind_is_read_with_its_ordinates_separated_or_interleaved() {
    for is_interleaved in [false, true] {
        let points = |axes, count| positions(axes, count, is_interleaved);
        assert_eq!(
            as_wkt("point", points("xym", 3).slice(1, 2)),
            "POINT M (10 11 12)|POINT M (20 21 22)"
        );
        assert_eq!(
            as_wkt("linestring", lists(points("xyz", 2), &[9, 0, 2])),
            "|LINESTRING Z EMPTY|LINESTRING Z (0 1 2,10 11 12)"
        );
        assert_eq!(
            as_wkt("multipoint", lists(points("xyzm", 2), &[1, 1]).slice(1, 1)),
            "MULTIPOINT ZM ((10 11 12 13))"
        );
        let rings = lists(points("xy", 3), &[2, 1]);
        assert_eq!(as_wkt("polygon", lists(rings.clone(), &[2])), "POLYGON ((0 1,10 11),(20 21))");
        assert_eq!(
            as_wkt("multilinestring", lists(rings.clone(), &[2])),
            "MULTILINESTRING ((0 1,10 11),(20 21))"
        );
        assert_eq!(
            as_wkt("multipolygon", lists(lists(rings, &[1, 1]), &[2])),
            "MULTIPOLYGON (((0 1,10 11)),((20 21)))"
        );
    }
}

#[test]
fn unions_collections_boxes_and_text_are_read() {
    let children = vec![positions("xy", 1, true), lists(positions("xy", 2, false), &[2, 9])];
    let fields = UnionFields::try_new(
        [1, 2],
        children.iter().map(|child| Field::new("", child.data_type().clone(), true)),
    );
    let union = UnionArray::try_new(
        fields.unwrap(),
        vec![2, 1, 2].into(),
        Some(vec![0, 0, 1].into()),
        children,
    );
    let union: ArrayRef = Arc::new(union.unwrap());
    assert_eq!(as_wkt("geometry", union.clone()), "LINESTRING (0 1,10 11)|POINT (0 1)");
    assert_eq!(
        as_wkt("geometrycollection", lists(union, &[2])),
        "GEOMETRYCOLLECTION (LINESTRING (0 1,10 11),POINT (0 1))"
    );
    let corner = |(name, value)| {
        (
            Arc::new(Field::new(name, DataType::Float64, false)),
            Arc::new(Float64Array::from(vec![value])) as ArrayRef,
        )
    };
    let boxes = StructArray::from(
        [("xmin", 1.), ("ymin", 2.), ("xmax", 3.), ("ymax", 4.)].map(corner).to_vec(),
    );
    assert_eq!(as_wkt("box", Arc::new(boxes)), "POLYGON ((1 2,3 2,3 4,1 4,1 2))");
    says(
        as_wkt("wkt", Arc::new(StringArray::from(vec!["POINT (1 2)", "POINT (1"]))),
        "row 2: broken WKT",
    );
    says(as_wkt("polygon", positions("xy", 1, true)), "declares the encoding polygon");
}

#[test]
fn geoparquets_native_encodings_have_bounds_from_their_statistics() {
    let geo = json!({"primary_column": "g", "columns": {"g": {"encoding": "linestring"}}});
    let file = foreign(vec![("g", lists(positions("xy", 3, false), &[3, 9]))], Some(geo));
    let source = open("a.parquet", file).unwrap();
    assert_eq!(source.parts()[0].bounds, Some(sj_core::Envelope::new(0.0, 1.0, 20.0, 21.0)));
    assert_eq!(
        text_of(Ok(source)).replace(", ", ","),
        "geometry\n\"LINESTRING (0 1,10 11,20 21)\"\n\"\"\n"
    );
}
