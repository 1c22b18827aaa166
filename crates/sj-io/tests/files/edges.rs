//! The edges, orientation and epoch that a file declares beside its CRS.

use std::sync::Arc;

use ::parquet::file::metadata::ParquetMetaDataReader;
use arrow_array::{ArrayRef, BinaryArray, Float64Array, RecordBatch, StructArray};
use arrow_schema::{Field, Schema};
use serde_json::{Value, json};
use sj_io::{Crs, Edges, Error, Source, WriteOptions, Writer, crs_of, geometry_field};

use crate::parquet::{foreign, wkb};
use crate::{open, rows, says, text_of, written};

const LINE: &str = "LINESTRING (-60 60, 60 60)";

fn declared(crs: Option<&Crs>) -> (Edges, bool, Option<f64>) {
    crs.map(|crs| (crs.edges(), crs.is_oriented(), crs.epoch())).unwrap()
}

fn curved(edges: Edges) -> Crs {
    Crs::lon_lat().with_edges(edges).with_orientation(true).with_epoch(Some(2021.5))
}

fn batch(geometry: &str, crs: &Crs) -> RecordBatch {
    let schema = Schema::new(vec![geometry_field("geometry", Some(crs))]);
    let columns = rows(vec![], &[geometry], None).columns().to_vec();
    RecordBatch::try_new(Arc::new(schema), columns).unwrap()
}

/// GeoParquet with a covering, and these further members in its column's metadata.
fn geoparquet(mut column: Value) -> Vec<u8> {
    let corners = [("xmin", -60.0), ("ymin", 60.0), ("xmax", 60.0), ("ymax", 60.0)];
    let arrays =
        corners.map(|(name, at)| (name, Arc::new(Float64Array::from(vec![at])) as ArrayRef));
    for (name, _) in corners {
        column["covering"]["bbox"][name] = json!(["box", name]);
    }
    let columns: Vec<(_, ArrayRef)> = vec![
        ("g", Arc::new(BinaryArray::from_iter_values([wkb(LINE)]))),
        ("box", Arc::new(StructArray::try_from(arrays.to_vec()).unwrap())),
    ];
    foreign(columns, Some(json!({"primary_column": "g", "columns": {"g": column}})))
}

fn with(column: Value) -> Result<Source, Error> {
    open("a.parquet", geoparquet(column))
}

/// The geometry's entry in a Parquet file's `geo`, and the number of the file's leaf columns.
fn footer(file: Vec<u8>) -> (Value, usize) {
    let metadata =
        ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::from(file)).unwrap();
    let about = metadata.file_metadata();
    let geo = about.key_value_metadata().unwrap().iter().find(|pair| pair.key == "geo").unwrap();
    let geo: Value = serde_json::from_str(geo.value.as_ref().unwrap()).unwrap();
    (geo["columns"]["geometry"].clone(), about.schema_descr().num_columns())
}

#[test]
fn geoparquet_declares_edges_orientation_and_epoch() {
    let all = json!({"crs": null, "edges": "spherical", "orientation": "counterclockwise", "epoch": 2020});
    let source = with(all).unwrap();
    assert_eq!(declared(source.crs()), (Edges::Spherical, true, Some(2020.0)));
    assert!(source.crs().unwrap().is_lon_lat() && source.warnings().is_empty());
    let planar = with(json!({"edges": "planar", "orientation": "counterclockwise"})).unwrap();
    assert_eq!(declared(planar.crs()), (Edges::Planar, false, None));
}

#[test]
fn a_declaration_that_is_not_understood_is_refused() {
    says(
        text_of(with(json!({"edges": "rhumb"}))),
        "column \"g\": its edges are declared as \"rhumb\"",
    );
    says(text_of(with(json!({"edges": 1}))), "its edges are declared as 1");
    says(text_of(with(json!({"epoch": "soon"}))), "its epoch, \"soon\", is not a number");
    let clockwise = json!({"edges": "spherical", "orientation": "clockwise"});
    says(text_of(with(clockwise)), "its orientation is declared as \"clockwise\"");
}

#[test]
fn geoarrow_marks_declare_edges() {
    let marked = |marks: &str| {
        let field = Field::new("g", arrow_schema::DataType::Binary, true).with_metadata(
            std::collections::HashMap::from([
                ("ARROW:extension:name".to_owned(), "geoarrow.wkb".to_owned()),
                ("ARROW:extension:metadata".to_owned(), marks.to_owned()),
            ]),
        );
        Source::from_batches("a", &Schema::new(vec![field]), vec![])
    };
    let source = marked(r#"{"edges": "vincenty"}"#).unwrap();
    assert_eq!(declared(source.crs()), (Edges::Ellipsoidal, false, None));
    says(text_of(marked(r#"{"edges": "rhumb"}"#)), "\"rhumb\"");
}

#[test]
fn a_field_carries_all_three_and_mentions_only_those_it_has() {
    let field = geometry_field("g", Some(&curved(Edges::Ellipsoidal)));
    assert_eq!(declared(crs_of(&field).as_ref()), (Edges::Ellipsoidal, true, Some(2021.5)));
    let plain = geometry_field("g", Some(&Crs::lon_lat()));
    assert_eq!(plain.extension_type_metadata(), Some(r#"{"crs":"EPSG:4326"}"#));
    assert_eq!(geometry_field("g", None).extension_type_metadata(), Some("{}"));
}

#[test]
fn naming_the_crs_keeps_the_edges_and_drops_the_epoch_of_another_crs() {
    let source = open("a.parquet", written("a.parquet", &[batch(LINE, &curved(Edges::Spherical))]));
    let source = source.unwrap();
    let named = |code: &str| declared(source.clone().with_crs(code.parse().unwrap()).crs());
    assert_eq!(named("4269"), (Edges::Spherical, true, None));
    assert_eq!(named("4326"), (Edges::Spherical, true, Some(2021.5)));
}

#[test]
fn statistics_bound_curved_edges_only_where_there_are_only_points() {
    let is_bounded = |edges: &str, types: &[&str]| {
        with(json!({"edges": edges, "geometry_types": types})).unwrap().parts()[0].bounds.is_some()
    };
    assert!(is_bounded("planar", &[]) && is_bounded("spherical", &["Point Z", "MultiPoint"]));
    assert!(!is_bounded("spherical", &[]) && !is_bounded("spherical", &["Point", "LineString"]));
}

#[test]
fn files_of_a_folder_must_agree_on_edges_and_may_differ_in_epoch() {
    let folder = |columns: [Value; 2]| {
        let folder = tempfile::tempdir().unwrap();
        for (name, column) in ["a.parquet", "b.parquet"].into_iter().zip(columns) {
            std::fs::write(folder.path().join(name), geoparquet(column)).unwrap();
        }
        Source::open(&folder)
    };
    let spherical = json!({"edges": "spherical", "epoch": 2020});
    let error = text_of(folder([spherical.clone(), json!({"crs": null})]));
    says(&error, "a.parquet has spherical edges and ");
    says(&error, "b.parquet has planar edges");
    let oriented = json!({"edges": "spherical", "orientation": "counterclockwise"});
    says(text_of(folder([spherical.clone(), oriented])), "with oriented rings");
    let source = folder([spherical, json!({"edges": "spherical", "epoch": 2021})]).unwrap();
    assert_eq!(declared(source.crs()), (Edges::Spherical, false, None));
    says(&source.warnings()[0], "the same epoch");
}

#[test]
fn geoparquet_output_has_no_box_that_a_curved_edge_could_leave() {
    let write = |geometry, crs| footer(written("a.parquet", &[batch(geometry, &crs)]));
    let (line, leaves) = write(LINE, curved(Edges::Ellipsoidal));
    assert_eq!(
        json!([line["edges"], line["orientation"], line["epoch"], line["bbox"], line["covering"]]),
        json!(["spherical", "counterclockwise", 2021.5, null, null])
    );
    assert_eq!(leaves, 1);
    assert_eq!(
        write("POINT (1 2)", curved(Edges::Spherical)).0["bbox"],
        json!([1.0, 2.0, 1.0, 2.0])
    );
    let (planar, leaves) = write(LINE, Crs::lon_lat().with_orientation(true));
    assert_eq!((planar.get("edges"), planar.get("orientation"), leaves), (None, None, 5));
}

#[test]
fn formats_that_keep_edges_read_back_with_them() {
    let folder = tempfile::tempdir().unwrap();
    for edges in [Edges::Spherical, Edges::Ellipsoidal] {
        for extension in ["parquet", "arrow", "arrows", "csv", "geojson", "fgb", "gpkg"] {
            let (path, batch) =
                (folder.path().join(format!("a.{extension}")), batch(LINE, &curved(edges)));
            let writer = Writer::create(&path, batch.schema(), &WriteOptions::default()).unwrap();
            assert_eq!(
                writer.keeps_edges(),
                extension == "parquet" || extension.starts_with("arrow")
            );
            if writer.keeps_edges() {
                writer.write(&batch).unwrap();
                let warnings = writer.finish().unwrap().warnings;
                assert_eq!(warnings.len(), usize::from(edges == Edges::Ellipsoidal));
                let source = Source::open(&path).unwrap();
                assert_eq!(declared(source.crs()), (edges, true, Some(2021.5)), "{extension}");
            }
        }
    }
}

#[test]
fn a_geopackage_keeps_the_epoch() {
    for code in ["EPSG:4326", "EPSG:9000"] {
        let crs = code.parse::<Crs>().unwrap().with_epoch(Some(2021.5));
        let source = open("a.gpkg", written("a.gpkg", &[batch(LINE, &crs)])).unwrap();
        let crs = source.crs().unwrap();
        assert_eq!((crs.code(), crs.epoch()), (Some(code), Some(2021.5)));
    }
}
