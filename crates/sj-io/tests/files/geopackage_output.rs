//! Layers that are written into a GeoPackage, as SQLite itself sees them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::*;
use rusqlite::Connection;
use rusqlite::types::Value;
use sj_io::{Error, Source, Writer};

use crate::{rows, says, table, text_of};

struct Project {
    path: PathBuf,
    folder: tempfile::TempDir,
}

fn start(name: impl AsRef<Path>, batch: &RecordBatch) -> Result<Writer, Error> {
    let writer = Writer::create(name, batch.schema(), &Default::default())?;
    writer.write(batch).map(|()| writer)
}

fn point(crs: &str) -> RecordBatch {
    rows(vec![("n", Arc::new(Int64Array::from(vec![7])))], &["POINT (1 2)"], Some(crs))
}

impl Project {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { path: folder.path().join("p.gpkg"), folder }
    }

    fn layer(&self, name: &str) -> String {
        format!("{}:{name}", self.path.display())
    }

    fn write(&self, layer: &str, batch: &RecordBatch) -> Result<(), Error> {
        start(self.layer(layer), batch)?.finish().map(drop)
    }

    fn run(&self, sql: &str) {
        Connection::open(&self.path).unwrap().execute_batch(sql).unwrap();
    }

    /// The first value of each row, joined by commas.
    fn ask(&self, sql: &str) -> String {
        let connection = Connection::open(&self.path).unwrap();
        let mut statement = connection.prepare(sql).unwrap();
        let texts = statement.query_map([], |row| {
            Ok(match row.get(0)? {
                Value::Text(text) => text,
                Value::Integer(number) => number.to_string(),
                other => format!("{other:?}"),
            })
        });
        texts.unwrap().map(Result::unwrap).collect::<Vec<_>>().join(",")
    }

    fn refuses(&self, layer: &str, words: &str) {
        let before = std::fs::read(&self.path).unwrap();
        says(self.write(layer, &point("EPSG:4326")).unwrap_err().to_string(), words);
        assert!(std::fs::read(&self.path).unwrap() == before);
    }
}

#[test]
fn a_layer_is_replaced_with_all_that_belongs_to_it_and_nothing_else() {
    let (project, odd) = (Project::new(), "it's \"a\" b.csv:c/d");
    let local = rows(
        vec![("at", Arc::new(TimestampSecondArray::from(vec![0])))],
        &["POINT (3 4)"],
        Some("EPSG:27700"),
    );
    for layer in [odd, "Roads"] {
        project.write(layer, &local).unwrap();
    }
    project.run(
        "CREATE TABLE gpkg_metadata (id INTEGER PRIMARY KEY); INSERT INTO gpkg_metadata VALUES (1), (2), (3);
         CREATE TABLE gpkg_metadata_reference (table_name, md_file_id, md_parent_id);
         INSERT INTO gpkg_metadata_reference VALUES ('Roads', 1, NULL), ('Roads', 2, NULL), (NULL, 2, NULL);
         CREATE TABLE signs (road REFERENCES Roads ON DELETE CASCADE); INSERT INTO signs VALUES (1)",
    );
    project.write("roads", &point("EPSG:4326")).unwrap();
    assert_eq!(table(&Source::open(project.layer(odd)).unwrap()).unwrap().num_rows(), 1);
    says(text_of(Source::open(project.layer("roads"))), "7,POINT (1 2)\n");
    for (sql, wanted) in [
        ("SELECT count(*) FROM sqlite_master WHERE name GLOB '*Roads*'", "0"),
        ("SELECT table_name FROM gpkg_data_columns", odd),
        ("SELECT count(*) FROM gpkg_extensions WHERE extension_name = 'gpkg_rtree_index'", "2"),
        ("SELECT count(*) FROM gpkg_ogr_contents", "2"),
        ("SELECT id FROM gpkg_metadata", "2,3"),
        ("SELECT count(*) FROM gpkg_metadata_reference", "1"),
        ("SELECT road FROM signs", "1"),
        ("PRAGMA integrity_check", "ok"),
        ("PRAGMA journal_mode", "delete"),
    ] {
        assert_eq!(project.ask(sql), wanted, "{sql}");
    }
    assert_eq!(project.folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn what_is_not_a_plain_layer_is_never_replaced() {
    let project = Project::new();
    project.write("roads", &point("EPSG:4326")).unwrap();
    project.run(
        "CREATE VIEW main_roads AS SELECT n FROM roads; CREATE TABLE notes (a); CREATE TABLE aerial (a);
         INSERT INTO gpkg_contents (table_name, data_type) VALUES ('aerial', 'tiles')",
    );
    project.refuses("MAIN_ROADS", "is a view");
    project.refuses("aerial", "tiles");
    project.refuses("notes", "not a layer");
    project.refuses("gpkg_contents", "reserved");
    project.refuses("rtree_roads_geometry", "reserved");
    let lacking = project.write("roads", &rows(vec![], &["POINT (5 6)"], None));
    says(lacking.unwrap_err().to_string(), "the view \"main_roads\" needs columns");
    assert_eq!(project.ask("SELECT n FROM main_roads"), "7");
    assert_eq!(project.ask("PRAGMA journal_mode"), "delete");
    project.run("PRAGMA foreign_keys = OFF; DROP TABLE gpkg_contents");
    project.refuses("new", "not a GeoPackage");
    std::fs::write(&project.path, "a letter").unwrap();
    project.refuses("new", "not a GeoPackage");
    std::fs::write(&project.path, "").unwrap();
    project.write("new", &point("EPSG:4326")).unwrap();
    assert_eq!(Source::open(&project.path).unwrap().rows(), 1);
}

#[test]
fn each_layer_keeps_its_crs_whatever_ids_are_taken() {
    let project = Project::new();
    project.write("first", &point("EPSG:4326")).unwrap();
    project.run("INSERT INTO gpkg_spatial_ref_sys VALUES ('x', 27700, 'EPSG', 3857, 'x', NULL)");
    let own = |meridian| format!("+proj=tmerc +lon_0={meridian} +ellps=GRS80");
    // WKT 1 cannot say the axes of the polar one.
    let all = ["EPSG:27700", &own(5), &own(6), &own(5), "EPSG:3413", "EPSG:4326"];
    for (number, crs) in all.iter().enumerate() {
        project.write(&format!("l{number}"), &point(crs)).unwrap();
    }
    for (number, crs) in all.iter().enumerate() {
        let source = Source::open(project.layer(&format!("l{number}"))).unwrap();
        assert_eq!(source.crs(), Some(&crs.parse().unwrap()));
        says(text_of(Ok(source)), "7,POINT (1 2)\n");
    }
    assert_eq!(
        project.ask("SELECT srs_id FROM gpkg_geometry_columns ORDER BY table_name"),
        "4326,100000,100001,100002,100001,3413,4326"
    );
    assert_eq!(project.ask("SELECT hex(substr(geometry, 5, 4)) FROM l0"), "A0860100");
    let sql = "SELECT definition || ' ' || definition_12_063 FROM gpkg_spatial_ref_sys WHERE srs_id = 3413";
    says(project.ask(sql), "undefined PROJCRS[");
}

#[test]
fn writers_at_once_and_a_program_that_has_the_file_open_lose_nothing() {
    let project = Project::new();
    let writers = ["a", "b", "c"].map(|name| start(project.layer(name), &point("EPSG:4326")));
    std::thread::scope(|scope| {
        for writer in writers {
            scope.spawn(|| writer.unwrap().finish().unwrap());
        }
    });
    let editor = Connection::open(&project.path).unwrap();
    editor.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE notes AS SELECT 1 AS n").unwrap();
    project.write("d", &point("EPSG:4326")).unwrap();
    editor.execute_batch("INSERT INTO notes SELECT n FROM d").unwrap();
    drop(editor);
    assert_eq!(project.ask("SELECT table_name FROM gpkg_contents ORDER BY 1"), "a,b,c,d");
    assert_eq!(project.ask("SELECT n FROM notes"), "1,7");
    assert_eq!(project.ask("PRAGMA journal_mode"), "wal");
}

#[test]
fn the_index_is_sound_and_finds_what_a_scan_does() {
    let (project, mut random) = (Project::new(), fastrand::Rng::with_seed(1));
    // Around the sizes at which the tree gains a level. The first makes the file.
    for count in [3000, 0, 1, 51, 52, 2601, 2602] {
        let corners = Vec::from_iter((0..count).map(|_| (random.i32(0..100), random.i32(0..100))));
        let lines = corners.iter().map(|(x, y)| format!("LINESTRING ({x} {y}, {x}.5 {y}.5)"));
        let lines = Vec::from_iter(lines);
        let writer = start(project.layer("t"), &rows(vec![], &["", "POINT EMPTY"], None)).unwrap();
        writer.write(&rows(vec![], &Vec::from_iter(lines.iter().map(|it| &**it)), None)).unwrap();
        writer.finish().unwrap();
        assert_eq!(project.ask("SELECT rtreecheck('rtree_t_geometry')"), "ok");
        assert_eq!(project.ask("SELECT count(*) FROM rtree_t_geometry"), count.to_string());
        let inside = corners.iter().zip(3..).filter(|((x, y), _)| *x >= 30 && *y <= 60);
        assert_eq!(
            project
                .ask("SELECT id FROM rtree_t_geometry WHERE maxx >= 30 AND miny <= 60 ORDER BY 1"),
            Vec::from_iter(inside.map(|(_, id)| id.to_string())).join(",")
        );
        project.run(
            "DELETE FROM rtree_t_geometry WHERE id % 3 > 0; INSERT INTO rtree_t_geometry VALUES (0, 1, 2, 3, 4)",
        );
        assert_eq!(project.ask("SELECT rtreecheck('rtree_t_geometry')"), "ok");
    }
}

#[test]
fn values_past_the_standards_types_are_text_and_come_back() {
    let mut random = fastrand::Rng::with_seed(1);
    let awkward = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 3.0, 0.1, 5e-324, f64::MAX];
    let others = std::iter::repeat_with(|| f64::from_bits(random.u64(..)));
    let reals = awkward.into_iter().chain(others.filter(|real| real.is_finite())).take(500);
    let micros =
        |step: i64| TimestampMicrosecondArray::from_iter_values((0..500).map(|at| at * step));
    let columns: Vec<(&str, ArrayRef)> = vec![
        ("real", Arc::new(Float64Array::from_iter_values(reals))),
        ("fine", Arc::new(micros(1).with_timezone("UTC"))),
        ("local", Arc::new(TimestampMillisecondArray::from_iter_values(0..500))),
        ("coarse", Arc::new(micros(1000).with_timezone("UTC"))),
    ];
    let (project, batch) = (Project::new(), rows(columns, &[""; 500], None));
    for layer in ["new", "added"] {
        project.write(layer, &batch).unwrap();
        assert_eq!(
            project.ask(&format!("SELECT type FROM pragma_table_info('{layer}')")),
            "INTEGER,TEXT,TEXT,TEXT,DATETIME,GEOMETRY"
        );
        let back = table(&Source::open(project.layer(layer)).unwrap()).unwrap();
        for name in ["real", "fine", "local"] {
            assert_eq!(back.column_by_name(name), batch.column_by_name(name), "{name}");
        }
    }
}
