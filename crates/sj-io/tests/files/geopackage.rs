use std::path::PathBuf;

use arrow_schema::{DataType, TimeUnit};
use rusqlite::Connection;
use sj_io::Source;

use crate::{says, survives, text_of};

/// `POINT (1 2)`, big-endian and with an envelope.
const POINT: &str = "x'47500002000010e6000000000000000000000000000000000000000000000000000000000000000000000000013ff00000000000004000000000000000'";

pub(crate) struct Package {
    path: PathBuf,
    pub(crate) connection: Connection,
    _folder: tempfile::TempDir,
}

/// Every table and view that `sql` makes is a layer, whose geometry is `geom`.
pub(crate) fn package(sql: &str) -> Package {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(if cfg!(windows) { "a b#%.gpkg" } else { "a b?#%.gpkg" });
    let connection = Connection::open(&path).unwrap();
    let sql = format!(
        "PRAGMA page_size = 512; PRAGMA synchronous = OFF; {};
         CREATE TABLE gpkg_contents AS SELECT name AS table_name, 'features' AS data_type FROM sqlite_master WHERE type != 'index' AND name NOT LIKE 'gpkg%';
         CREATE TABLE gpkg_geometry_columns AS SELECT table_name, 'geom' AS column_name, 7 AS srs_id FROM gpkg_contents;
         CREATE TABLE gpkg_spatial_ref_sys AS SELECT 7 AS srs_id, 'epsg' AS organization, 4326 AS organization_coordsys_id",
        sql.replace("POINT()", POINT)
    );
    connection.execute_batch(&sql).unwrap();
    Package { path, connection, _folder: folder }
}

impl Package {
    pub(crate) fn open(&self, layer: &str) -> Result<Source, sj_io::Error> {
        Source::open(format!("{}{layer}", self.path.display()))
    }
}

const ROADS: &str = "CREATE TABLE roads (fid INTEGER PRIMARY KEY, geom POINT, rowid TEXT);
    INSERT INTO roads VALUES (9223372036854775807, NULL, 'c'), (-5, POINT(), 'a'), (70, NULL, 'b')";
const ROWS: &str = "fid,rowid,geometry\n-5,a,POINT (1 2)\n70,b,\n9223372036854775807,c,\n";

#[test]
fn one_layer_needs_no_name_and_several_are_listed() {
    let one = package(ROADS);
    assert_eq!(
        (text_of(one.open("")), one.open("").unwrap().crs().unwrap().code()),
        (ROWS.to_owned(), Some("EPSG:4326"))
    );
    let two = package(&format!(
        "{ROADS}; CREATE VIEW \"a:\"\"view\" AS SELECT geom, rowid FROM roads WHERE fid < 0"
    ));
    says(text_of(two.open("")), "it has 2 layers");
    says(text_of(two.open(":raods")), "did you mean \"roads\"?");
    assert_eq!(text_of(two.open(":Roads")), ROWS);
    assert_eq!(text_of(two.open(":a:\"view")), "rowid,geometry\na,POINT (1 2)\n");
    let roads = two.open(":roads").unwrap();
    assert!(
        roads.is_at(&two.path)
            && roads.is_same(&two.open(":ROADS").unwrap())
            && !roads.is_same(&two.open(":a:\"view").unwrap())
    );
}

#[test]
fn rows_in_the_log_are_read_and_nothing_is_left_beside_the_file() {
    let Package { path, connection, _folder } = package(ROADS);
    connection
        .execute_batch("PRAGMA journal_mode = WAL; DELETE FROM roads WHERE fid = 70")
        .unwrap();
    assert_eq!(Source::open(&path).unwrap().rows(), 2);
    drop(connection);
    let before = std::fs::read(&path).unwrap();
    assert_eq!(Source::open(&path).unwrap().rows(), 2);
    assert!(
        std::fs::read(&path).unwrap() == before
            && path.parent().unwrap().read_dir().unwrap().count() == 1
    );
}

#[test]
fn a_columns_type_holds_all_its_values() {
    let utc = |unit| DataType::Timestamp(unit, Some("UTC".into()));
    let cases = [
        ("BOOLEAN", "(1), (0)", DataType::Boolean, "true|false|"),
        ("BOOLEAN", "(1), (2)", DataType::Int64, "1|2|"),
        ("TINYINT", "(1), (300)", DataType::Int64, "1|300|"),
        ("INT", "(1), (2.5)", DataType::Float64, "1.0|2.5|"),
        ("INT", "(9007199254740993), (2.5)", DataType::Utf8, "9007199254740993|2.5|"),
        ("REAL", "(1.5), ('n/a')", DataType::Utf8, "1.5|n/a|"),
        ("FLOAT", "(0.5), (NULL)", DataType::Float32, "0.5||"),
        ("FLOAT", "(0.5), (0.1)", DataType::Float64, "0.5|0.1|"),
        ("TEXT(2)", "('007'), (x'ff')", DataType::Binary, "303037|ff|"),
        ("DATE", "('1899-12-31'), (NULL)", DataType::Date32, "1899-12-31||"),
        ("DATE", "('2020-01-01'), ('soon')", DataType::Utf8, "2020-01-01|soon|"),
        (
            "DATETIME",
            "('1969-12-31T23:59:59.5+01:00')",
            utc(TimeUnit::Millisecond),
            "1969-12-31T22:59:59.500Z|",
        ),
        ("DATETIME", "('2020-01-01T10:30Z')", utc(TimeUnit::Millisecond), "2020-01-01T10:30:00Z|"),
        (
            "DATETIME",
            "('2020-01-01 10:00:00.000001')",
            DataType::Timestamp(TimeUnit::Microsecond, None),
            "2020-01-01T10:00:00.000001|",
        ),
        (
            "DATETIME",
            "('2020-01-01T10:00:00'), ('2020-01-01T10:00:00Z')",
            DataType::Utf8,
            "2020-01-01T10:00:00|2020-01-01T10:00:00Z|",
        ),
    ];
    for (declared, values, data_type, wanted) in cases {
        let source = package(&format!(
            "CREATE TABLE t (v {declared}, geom); INSERT INTO t (v) VALUES {values}"
        ))
        .open("")
        .unwrap();
        assert_eq!(source.attributes()[0].data_type(), &data_type, "{values}");
        assert_eq!(text_of(Ok(source))[11..].replace(",\n", "|"), wanted);
    }
}

#[test]
fn a_broken_geometry_has_its_row() {
    let package = package(ROADS);
    package.connection.execute_batch("UPDATE roads SET geom = 'x' WHERE fid = 70").unwrap();
    says(text_of(package.open("")), "row 2: its geometry is not in GeoPackage's standard form");
}

#[test]
fn damage_never_panics() {
    survives(500, &std::fs::read(&package(ROADS).path).unwrap(), |bytes| {
        crate::open(".gpkg", bytes)
    });
}
