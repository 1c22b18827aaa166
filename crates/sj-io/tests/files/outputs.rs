//! What Arrow, FlatGeobuf and GeoPackage outputs have in common.

use std::sync::Arc;

use arrow_array::types::{Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Schema};
use sj_io::{Source, Writer, geometry_field};

use crate::{convert, open, rows, says, table, text_of, written};

const NAMES: [&str; 4] = ["a.arrow", "a.arrows", "a.fgb", "a.gpkg"];

pub(crate) const GEOMETRIES: &[&str] = &[
    "POINT (1 2)",
    "",
    "POINT EMPTY",
    "POLYGON EMPTY",
    "MULTIPOLYGON EMPTY",
    "LINESTRING (0 0, 1 1)",
    "MULTIPOINT ((1 2), (3 4))",
    "MULTILINESTRING ((0 0, 1 1), (2 2, 3 3))",
    "MULTIPOLYGON (((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1)), ((20 0, 21 0, 21 1, 20 0)))",
    "GEOMETRYCOLLECTION (POINT (1 2), GEOMETRYCOLLECTION (LINESTRING (0 0, 1 1)))",
];

fn again(name: &str, batches: &[RecordBatch]) -> Source {
    open(name, written(name, batches)).unwrap()
}

#[test]
fn any_mix_of_geometries_comes_back_in_order() {
    let more = [
        "POINT Z (1 2 3)",
        "LINESTRING M (0 0 1, 1 1 2)",
        "MULTIPOLYGON ZM (((0 0 1 2, 1 0 1 2, 1 1 1 2, 0 0 1 2)))",
    ];
    let families = [
        ["POINT Z (1 2 3)", "MULTIPOINT Z ((1 2 3))", "POINT EMPTY"],
        ["LINESTRING M (0 0 1, 1 1 2)", "MULTILINESTRING M ((0 0 1, 1 1 2))", "LINESTRING EMPTY"],
        ["POLYGON ZM ((0 0 1 2, 1 0 1 2, 1 1 1 2, 0 0 1 2))", more[2], "POLYGON EMPTY"],
    ];
    let mixes = [GEOMETRIES, &[GEOMETRIES, &more].concat(), &more[2..], &[""], &[]];
    for geometries in mixes.into_iter().chain(families.iter().map(|family| &family[..])) {
        for (name, crs) in
            NAMES.into_iter().flat_map(|name| [(name, None), (name, Some("EPSG:27700"))])
        {
            let batch = rows(vec![], geometries, crs);
            let source = again(name, std::slice::from_ref(&batch));
            assert_eq!(source.crs().and_then(|crs| crs.code()), crs);
            assert_eq!(text_of(Ok(source)).into_bytes(), written("a.csv", &[batch]), "{name}");
        }
    }
}

#[test]
fn many_rows_come_back_in_order_from_several_parts() {
    let batch = |ids: std::ops::Range<i64>| {
        let geometries = Vec::from_iter(ids.clone().map(|id| GEOMETRIES[id as usize % 2]));
        let texts =
            StringArray::from_iter(ids.clone().map(|id| (id % 3 > 0).then(|| format!("{id:900}"))));
        rows(
            vec![("id", Arc::new(Int64Array::from_iter_values(ids))), ("text", Arc::new(texts))],
            &geometries,
            None,
        )
    };
    for name in NAMES {
        let source = again(name, &[0..1, 1..1, 1..4000, 4000..8000].map(batch));
        assert!(
            source.parts().len() > 1
                && table(&source).unwrap().columns() == batch(0..8000).columns(),
            "{name}"
        );
    }
}

#[test]
fn types_that_every_format_has_are_kept() {
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("flag", Arc::new(BooleanArray::from(vec![Some(true), None]))),
        ("tiny", Arc::new(Int8Array::from(vec![i8::MIN, 0]))),
        ("int", Arc::new(Int32Array::from(vec![i32::MIN, 0]))),
        ("long", Arc::new(Int64Array::from(vec![i64::MIN, i64::MAX]))),
        ("float", Arc::new(Float32Array::from(vec![0.1, f32::INFINITY]))),
        ("double", Arc::new(Float64Array::from(vec![0.1, 3.0]))),
        ("text\"); DROP TABLE a; --", Arc::new(StringArray::from(vec!["007'); --\0é", ""]))),
        ("bytes", Arc::new(BinaryArray::from_iter_values([&b"\xff"[..], b""]))),
        ("day", Arc::new(Date32Array::from(vec![Some(-1), None]))),
        ("local", Arc::new(TimestampNanosecondArray::from(vec![-1, 0]))),
        ("instant", Arc::new(TimestampMillisecondArray::from(vec![1, 0]).with_timezone("UTC"))),
    ];
    let batch = rows(columns, &GEOMETRIES[..2], None);
    for name in NAMES {
        assert_eq!(table(&again(name, std::slice::from_ref(&batch))).unwrap(), batch, "{name}");
    }
}

#[test]
fn other_types_keep_their_values() {
    let decimal = |value, digits| {
        Arc::new(Decimal128Array::from(vec![value]).with_precision_and_scale(digits, 2).unwrap())
    };
    let cases: [(ArrayRef, &str); 9] = [
        (decimal(1234, 9), "12.34"),
        (decimal(12345678901234567891, 30), "123456789012345678.91"),
        (Arc::new(UInt32Array::from(vec![u32::MAX])), "4294967295"),
        (Arc::new(Time32SecondArray::from(vec![61])), "00:01:01"),
        (Arc::new(DurationSecondArray::from(vec![61])), "PT61S"),
        (Arc::new(NullArray::new(1)), ""),
        (Arc::new(DictionaryArray::<Int8Type>::from_iter(["kind"])), "kind"),
        (Arc::new(FixedSizeBinaryArray::try_from_iter([[1, 2]].iter()).unwrap()), "0102"),
        (
            Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1), None])])),
            "\"[1,null]\"",
        ),
    ];
    let batch = rows(
        cases
            .iter()
            .zip("abcdefghi".split_inclusive(|_| true))
            .map(|(case, name)| (name, case.0.clone()))
            .collect(),
        &[""],
        None,
    );
    for name in NAMES {
        let file = written(name, std::slice::from_ref(&batch));
        says(
            convert(name, &file, "a.csv"),
            &format!("\n{},\n", cases.each_ref().map(|case| case.1).join(",")),
        );
        says(convert(name, &file, "a.geojson"), "[1,null]}");
    }
}

#[test]
fn an_unsigned_column_becomes_text_only_where_it_must() {
    let batch = |value| rows(vec![("id", Arc::new(UInt64Array::from(vec![value])))], &[""], None);
    assert_eq!(again("a.gpkg", &[batch(7)]).attributes()[0].data_type(), &DataType::Int64);
    for name in NAMES {
        assert_eq!(
            text_of(Ok(again(name, &[7, u64::MAX, 8].map(batch)))),
            "id,geometry\n7,\n18446744073709551615,\n8,\n"
        );
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, written("a.gpkg", &[7, u64::MAX].map(batch))).unwrap();
    let check =
        rusqlite::Connection::open(&file)
            .unwrap()
            .query_row("PRAGMA integrity_check", [], |row| row.get::<_, String>(0));
    assert_eq!(check.unwrap(), "ok");
    let connection = rusqlite::Connection::open(&file).unwrap();
    connection.execute_batch("DELETE FROM a WHERE id = '7'").unwrap();
    assert_eq!(
        connection.query_row("SELECT feature_count FROM gpkg_ogr_contents", [], |row| row.get(0)),
        Ok(1)
    );
}

#[test]
fn names_that_clash_in_a_geopackage_lose_no_column() {
    let names = ["fid", "name", "NAME", "name_2", "Geometry", "rowid", ""];
    let columns = names.map(|name| (name, Arc::new(StringArray::from(vec![name; 2])) as ArrayRef));
    let name = if cfg!(windows) { "gpkg_'); --.gpkg" } else { "gpkg_'\"); --.gpkg" };
    let file = written(name, &[rows(columns.to_vec(), &["POINT (1 2)"; 2], None)]);
    says(
        convert("a.gpkg", file, "a.csv"),
        "fid,name,NAME_3,name_2,Geometry,rowid,field_7,geometry\nfid,name,NAME,name_2,Geometry,rowid,\"\",POINT (1 2)\n",
    );
}

#[test]
fn a_result_may_have_no_geometry_or_several() {
    let numbers = ["x", "y"].map(|name| (name, Arc::new(Int32Array::from(vec![5])) as ArrayRef));
    let plain = RecordBatch::try_from_iter(numbers).unwrap();
    let schema =
        Schema::new(["geometry_left", "geometry"].map(|name| geometry_field(name, None)).to_vec());
    let arrays =
        ["POINT (1 2)", "POINT (3 4)"].map(|wkt| rows(vec![], &[wkt], None).column(0).clone());
    let two = RecordBatch::try_new(Arc::new(schema), arrays.to_vec()).unwrap();
    for name in NAMES {
        says(text_of(Ok(again(name, std::slice::from_ref(&plain)))), "x,y,geometry\n5,5,");
        assert_eq!(
            text_of(Ok(again(name, std::slice::from_ref(&two)))),
            "geometry_left,geometry\nPOINT (1 2),POINT (3 4)\n"
        );
    }
}

#[test]
fn an_unfinished_output_leaves_nothing() {
    let (folder, batch) = (tempfile::tempdir().unwrap(), rows(vec![], GEOMETRIES, None));
    for name in NAMES {
        let writer =
            Writer::create(folder.path().join(name), batch.schema(), &Default::default()).unwrap();
        writer.write(&batch).unwrap();
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
