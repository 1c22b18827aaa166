//! SRIDs in extended WKB and WKT.

use std::sync::Arc;

use ::parquet::arrow::ArrowWriter;
use ::parquet::file::properties::WriterProperties;
use arrow_array::{ArrayRef, BinaryArray, BinaryViewArray, RecordBatch, StringArray};
use arrow_schema::Schema;
use serde_json::json;
use sj_io::{Error, ReadOptions, Source, geometry_field};

use crate::parquet::foreign;
use crate::{open, says, table, text_of};

/// `POINT (1 2)`, as PostGIS writes it with no SRID, and with 28992 in both byte orders.
const PLAIN: &str = "0101000000000000000000F03F0000000000000040";
const LITTLE: &str = "010100002040710000000000000000F03F0000000000000040";
const BIG: &str = "0020000001000071403FF00000000000004000000000000000";

fn bytes(hex: &str) -> Vec<u8> {
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

fn point(srid: i32) -> Option<Vec<u8>> {
    let mut wkb = bytes(LITTLE);
    wkb[5..9].copy_from_slice(&srid.to_le_bytes());
    Some(wkb)
}

fn plain(rows: usize) -> Vec<Option<Vec<u8>>> {
    vec![Some(bytes(PLAIN)); rows]
}

fn binary(values: &[Option<Vec<u8>>]) -> ArrayRef {
    Arc::new(BinaryArray::from_iter(values.iter().cloned()))
}

/// Plain Parquet, with a row group for each list of values.
fn parquet(groups: &[&[Option<Vec<u8>>]]) -> Vec<u8> {
    let batch = |values| {
        RecordBatch::try_from_iter_with_nullable([("geom", binary(values), true)]).unwrap()
    };
    let properties = Some(WriterProperties::builder().set_dictionary_enabled(false).build());
    let mut writer = ArrowWriter::try_new(Vec::new(), batch(&[]).schema(), properties).unwrap();
    for values in groups {
        writer.write(&batch(values)).unwrap();
        writer.flush().unwrap();
    }
    writer.into_inner().unwrap()
}

fn csv(values: &[&str]) -> Result<Source, Error> {
    open("a.csv", format!("id,geom\n7,{}\n", values.join("\n7,")))
}

/// The code of the CRS, once all rows have been read without an error.
#[track_caller]
fn code(source: Result<Source, Error>) -> String {
    let source = source.unwrap();
    table(&source).unwrap();
    source.crs().map_or("none".to_owned(), ToString::to_string)
}

#[test]
fn an_srid_in_any_spelling_names_the_crs_and_leaves_the_value() {
    let escaped = format!("\\x{}", LITTLE.to_lowercase());
    for value in [LITTLE, BIG, &escaped, "SRID=28992;POINT(1 2)", "srid = 28992 ; point (1 2)"] {
        assert_eq!(code(csv(&[value])), "EPSG:28992", "{value}");
        assert_eq!(text_of(csv(&[value])), "id,geometry\n7,POINT (1 2)\n");
        let texts: ArrayRef = Arc::new(StringArray::from(vec![value]));
        assert_eq!(code(open("a.parquet", foreign(vec![("a", texts)], None))), "EPSG:28992");
    }
    let big_without = "00000000013FF00000000000004000000000000000";
    for (extended, without) in [(LITTLE, PLAIN), (BIG, big_without)] {
        let source = open("a.parquet", parquet(&[&[Some(bytes(extended))]])).unwrap();
        let batch = source.read(0, &[]).unwrap().next().unwrap().unwrap();
        assert_eq!(batch.geometry.value(0), bytes(without));
        assert_eq!(code(Ok(source)), "EPSG:28992");
    }
    assert_eq!(text_of(csv(&["SRID=4979;POINT Z (1 2 3)"])), "id,geometry\n7,POINT Z (1 2 3)\n");
    says(text_of(csv(&[PLAIN, "SRID=RD;POINT(1 2)"])), "row 2: broken geometry: an SRID is");
}

#[test]
fn zero_and_minus_one_are_no_srid() {
    assert_eq!(code(csv(&["SRID=-1;POINT(1 2)", "SRID=0;POINT(1 2)"])), "none");
    assert_eq!(code(open("a.parquet", parquet(&[&[point(0), point(-1)]]))), "none");
    assert_eq!(code(csv(&["SRID=0;POINT(1 2)", "", PLAIN, LITTLE, PLAIN])), "EPSG:28992");
}

#[test]
fn the_chosen_column_of_batches_in_memory_gives_the_crs() {
    let marked: ArrayRef = Arc::new(BinaryViewArray::from_iter([point(3857)]));
    let other = arrow_schema::Field::new("other", arrow_schema::DataType::Binary, true);
    let schema = Arc::new(Schema::new(vec![geometry_field("main", None), other]));
    let batch =
        RecordBatch::try_new(schema.clone(), vec![marked, binary(&[point(27700)])]).unwrap();
    for (column, expected) in [(None, "EPSG:3857"), (Some("other"), "EPSG:27700")] {
        let mut options = ReadOptions::default();
        options.geometry = column.map(str::to_owned);
        let source = Source::from_batches_with("a", &schema, vec![batch.clone()], &options);
        assert_eq!(code(source), expected);
    }
}

#[test]
fn a_csv_is_searched_to_its_end() {
    let mut values = vec![PLAIN; 60_000];
    values.push(BIG);
    assert!(csv(&values).unwrap().parts().len() > 1);
    assert_eq!(code(csv(&values)), "EPSG:28992");
    values.push("SRID=4326;POINT(1 2)");
    says(
        text_of(csv(&values)),
        "a.csv, row 60002: it has SRID 4326, and other rows have SRID 28992",
    );
}

#[test]
fn parquet_is_sampled_past_its_nulls_and_at_its_end() {
    let after_nulls = parquet(&[&vec![None; 200_000], &[None, point(3857)], &plain(1)]);
    assert_eq!(code(open("a.parquet", after_nulls)), "EPSG:3857");
    assert_eq!(code(open("a.parquet", parquet(&[&plain(60_000), &[point(3857)]]))), "EPSG:3857");
}

#[test]
fn an_srid_that_the_sample_missed_is_refused_until_the_crs_is_named() {
    let file = parquet(&[&plain(60_000), &[point(3857)], &plain(1)]);
    let source = open("a.parquet", file).unwrap();
    assert_eq!(source.crs(), None);
    says(text_of(Ok(source.clone())), "row 60001: it has SRID 3857, and the first rows");
    assert_eq!(code(Ok(source.with_crs("3857".parse().unwrap()))), "EPSG:3857");
}

#[test]
fn mixed_srids_give_one_error_in_whatever_order_parts_are_read() {
    let file = parquet(&[&plain(60_000), &[point(3857)], &[None, point(4326)], &plain(1)]);
    let expected = "row 60003: it has SRID 4326, and other rows have SRID 3857";
    says(text_of(open("a.parquet", &file)), expected);
    let source = open("a.parquet", &file).unwrap().with_crs("3857".parse().unwrap());
    let mut errors = [2, 1].into_iter().flat_map(|part| source.read(part, &[]).unwrap());
    says(crate::flagged(&errors.find_map(Result::err).unwrap().message()), expected);
}

#[test]
fn in_a_folder_the_error_names_the_file_and_its_own_row() {
    let folder = tempfile::tempdir().unwrap();
    let put = |name, values: &[_]| std::fs::write(folder.path().join(name), parquet(&[values]));
    put("a.parquet", &[None, None]).unwrap();
    put("b.parquet", &[point(3857)]).unwrap();
    assert_eq!(code(Source::open(&folder)), "EPSG:3857");
    put("c.parquet", &[point(3857), point(4326)]).unwrap();
    says(
        text_of(Source::open(&folder)),
        "c.parquet, row 2: it has SRID 4326, and other rows have SRID 3857",
    );
}

#[test]
fn an_srid_that_contradicts_a_declared_crs_is_refused_until_the_crs_is_named() {
    let in_lon_lat = |srid| {
        let geo = json!({"primary_column": "g", "columns": {"g": {"encoding": "WKB"}}});
        open("a.parquet", foreign(vec![("g", binary(&[point(0), point(srid)]))], Some(geo)))
    };
    assert_eq!(code(in_lon_lat(4326)), "EPSG:4326");
    assert_eq!(code(in_lon_lat(990_001)), "EPSG:4326");
    says(
        text_of(in_lon_lat(3857)),
        "row 2: it has SRID 3857, and its column is declared to be in EPSG:4326; name the right CRS with --crs",
    );
    assert_eq!(code(Ok(in_lon_lat(3857).unwrap().with_crs("3857".parse().unwrap()))), "EPSG:3857");
}

#[test]
fn a_private_srid_is_a_crs_of_its_own_until_one_is_named() {
    assert_eq!(code(csv(&["SRID=900913;POINT(1 2)"])), "EPSG:3857");
    let private = csv(&["SRID=990001;POINT(1 2)"]).unwrap();
    assert_eq!(code(Ok(private.clone())), "EPSG:990001");
    assert_eq!(code(Ok(private.with_crs("27700".parse().unwrap()))), "EPSG:27700");
}

#[test]
fn a_value_that_ends_within_its_srid_is_broken() {
    for digits in (10..20).step_by(2) {
        says(text_of(csv(&[PLAIN, &LITTLE[..digits]])), "row 2: ");
        let source = open("a.parquet", parquet(&[&[Some(bytes(&BIG[..digits]))]])).unwrap();
        assert!(crate::check_geometries(&source).is_err());
    }
}
