//! Files that change after they were opened, and files that are cut short.

use std::fs::{self, File};
use std::sync::Arc;
use std::time::SystemTime;

use arrow_array::Int64Array;
use sj_io::Source;

use crate::geopackage::package;
use crate::zip::zipped;
use crate::{open, rows, says, shapefile, text_of, written};

const NAMES: [&str; 8] =
    ["a.parquet", "a.arrow", "a.arrows", "a.fgb", "a.gpkg", "a.csv", "a.geojson", "a.zip"];

/// All versions have the same length.
fn version(name: &str, value: i64) -> Vec<u8> {
    let values = Arc::new(Int64Array::from(vec![value; 3]));
    let batch = rows(vec![("v", values)], &["POINT (1 2)"; 3], Some("4326"));
    match name {
        "a.zip" => zipped([("a.csv", written("a.csv", &[batch]))]),
        _ => written(name, &[batch]),
    }
}

/// Dates it back, since two writes within one tick of the clock get the same time.
fn put(path: &std::path::Path, bytes: &[u8]) {
    fs::write(path, bytes).unwrap();
    File::options().write(true).open(path).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
}

#[track_caller]
fn has_changed(source: &Source) {
    says(source.check_unchanged().unwrap_err().to_string(), "has changed since it was opened");
    says(text_of(Ok(source.clone())), "has changed since it was opened");
}

#[test]
fn a_file_that_is_rewritten_says_so_and_one_that_is_replaced_stays_whole() {
    let folder = tempfile::tempdir().unwrap();
    for name in NAMES {
        let (path, draft) = (folder.path().join(name), folder.path().join("draft"));
        let (old, new) = (version(name, 1), version(name, 2));
        for bytes in [&new[..], &new[..new.len() / 2], &[]] {
            put(&path, &old);
            let source = Source::open(&path).unwrap();
            fs::write(&path, bytes).unwrap();
            has_changed(&source);
        }
        // On Windows, SQLite lets no one move a file that it has open.
        if cfg!(windows) && name == "a.gpkg" {
            continue;
        }
        put(&path, &old);
        let source = Source::open(&path).unwrap();
        let before = text_of(Ok(source.clone()));
        fs::write(&draft, &new).unwrap();
        // Wine renames nothing over an open file.
        #[cfg(windows)]
        fs::rename(&path, folder.path().join("old")).unwrap();
        fs::rename(&draft, &path).unwrap();
        assert!(source.check_unchanged().is_ok() && text_of(Ok(source)) == before, "{name}");
    }
}

#[test]
fn so_does_any_file_of_a_shapefile() {
    let (folder, files) = (tempfile::tempdir().unwrap(), shapefile::sample());
    for (name, bytes) in &files {
        files.iter().for_each(|(name, bytes)| put(&folder.path().join(name), bytes));
        let source = Source::open(folder.path().join("a.shp")).unwrap();
        fs::write(folder.path().join(name), bytes).unwrap();
        has_changed(&source);
    }
}

#[test]
fn so_does_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let (path, bytes) = (|name: &str| folder.path().join(name), version("a.parquet", 1));
    let opened = || {
        ["a.parquet", "b.parquet"].iter().for_each(|name| put(&path(name), &bytes));
        Source::open(folder.path()).unwrap()
    };
    let source = opened();
    fs::write(path("b.parquet"), version("a.parquet", 2)).unwrap();
    has_changed(&source);
    let source = opened();
    fs::remove_file(path("b.parquet")).unwrap();
    has_changed(&source);
    let source = opened();
    source.check_unchanged().unwrap();
    put(&path("c.parquet"), &bytes);
    says(source.check_unchanged().unwrap_err().to_string(), "has changed");
}

#[test]
fn so_does_a_geopackage_whose_log_has_grown() {
    let package = package("CREATE TABLE t (v, geom); INSERT INTO t (v) VALUES (1)");
    let run = |sql| package.connection.execute_batch(sql).unwrap();
    run("PRAGMA journal_mode = WAL");
    for _ in 0..2 {
        let source = package.open("").unwrap();
        source.check_unchanged().unwrap();
        run("UPDATE t SET v = v + 1");
        has_changed(&source);
    }
}

#[test]
fn a_file_that_is_cut_short_says_so() {
    // What is left of a CSV file may be a whole one.
    for name in NAMES.into_iter().filter(|&name| name != "a.csv") {
        let bytes = version(name, 1);
        let whole = text_of(open(name, &bytes));
        for length in (1..bytes.len() - 1).step_by(bytes.len() / 60) {
            let text = text_of(open(name, &bytes[..length]));
            assert!(text.contains("cut short") || text == whole, "{name} at {length}: {text}");
        }
    }
}
