//! The names of Windows, and files that other programs hold.

use std::fs::{self, File};
use std::os::windows::fs::OpenOptionsExt;

use windows_sys::Win32::Storage::FileSystem::{FILE_SHARE_READ, FILE_SHARE_WRITE};

use crate::Folder;

const HELD: &str = "is open in another program, such as Excel or QGIS";

impl Folder {
    fn held_as_by_excel(&self, name: &str) -> File {
        let mut options = File::options();
        options
            .read(true)
            .write(true)
            .share_mode(FILE_SHARE_READ)
            .open(self.0.path().join(name))
            .unwrap()
    }

    fn held_as_by_qgis(&self, name: &str) -> File {
        let mut options = File::options();
        options
            .read(true)
            .share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE)
            .open(self.0.path().join(name))
            .unwrap()
    }
}

#[test]
fn an_output_that_is_held_open_is_named_and_stays_whole() {
    let folder = Folder::new();
    for (output, held) in [("a.csv", "a.csv"), ("a.shp", "a.dbf"), ("a.fgb", "a.fgb")] {
        folder.both(&format!("query points.csv -o {output}"));
        for hold in [Folder::held_as_by_excel, Folder::held_as_by_qgis] {
            let _holder = hold(&folder, held);
            folder.fails(
                &format!("query squares.csv -o {output}"),
                1,
                &format!("{held}: it {HELD}"),
            );
            assert_eq!(folder.lines(&format!("query {output} --count")), "4");
        }
        folder.both(&format!("query squares.csv -o {output}"));
        assert_eq!(folder.lines(&format!("query {output} --count")), "3");
    }
    // The index that QGIS has added must go with the old rows.
    let folder = folder.with("a.qix", "index");
    let _holder = folder.held_as_by_qgis("a.qix");
    folder.fails("query points.csv -o a.shp", 1, HELD);
    assert_eq!(folder.lines("query a.shp --count"), "3");
}

#[test]
fn so_is_one_that_is_opened_while_the_job_runs() {
    let folder = Folder::new();
    let (before, path) = (folder.files(), folder.0.path().join("points.csv"));
    let (pending, _) = sj_rows::PendingFile::create(&path).unwrap();
    let _holder = folder.held_as_by_excel("points.csv");
    assert!(pending.commit().unwrap_err().to_string().contains(HELD));
    assert_eq!((folder.files(), folder.read("points.csv")), (before, crate::POINTS.into()));
}

#[test]
fn a_geopackage_that_qgis_shows_takes_a_layer_and_a_held_database_is_read() {
    let folder = Folder::new();
    folder.both("query points.csv -o p.gpkg:points");
    let _holder = folder.held_as_by_qgis("p.gpkg");
    folder.both("query squares.csv -o p.gpkg:squares");
    assert_eq!(folder.lines("query p.gpkg:squares --count"), "3");

    folder.both("load points.csv db.sj:points");
    let _holder = folder.held_as_by_excel("db.sj");
    assert_eq!(folder.lines("query db.sj:points --count"), "4");
    folder.fails("drop db.sj:points", 1, "read-only");
}

#[test]
fn a_drive_is_no_layer_and_a_long_path_is_no_glob() {
    let folder = Folder::new();
    let plain = folder.0.path().display().to_string().replace(' ', "␣");
    // A file with the drive's letter for its name could pass for one with layers.
    let folder = folder.with(&plain[..1], "");
    let long = format!(r"{plain}\{0}\{0}", "long".repeat(40));
    fs::create_dir_all(long.replace('␣', " ")).unwrap();
    for root in [format!(r"\\?\{plain}"), plain.replace('\\', "/"), long, plain] {
        let at = if root.contains('/') { format!("{root}/") } else { format!(r"{root}\") };
        for name in ["city.sj:roads", "Städte-東京.gpkg:roads", "part-1.parquet", "PART-2.PARQUET"]
        {
            folder.both(&format!("query points.csv -o {at}{name}"));
            assert_eq!(folder.lines(&format!("query {at}{name} --count")), "4");
        }
        assert_eq!(folder.lines(&format!("query {at}part-*.parquet --count")), "8", "{at}");
        folder.fails(&format!("query {at}none.csv"), 1, "none.csv: ");
    }
}

#[test]
fn a_name_that_windows_would_take_for_another_is_refused() {
    let folder = Folder::new();
    folder.fails("query points.csv -o at-10:30.csv", 1, "allows no ':'");
    folder.fails("query points.csv -o which?.csv", 1, "allows no '?'");
    folder.fails("query points.csv --stats stats.", 1, "end in a dot");
    folder.fails("query points.csv -o out.csv --stats OUT.CSV", 2, "name the same file");
    folder.fails("query points.csv -o POINTS.CSV", 2, "is one of the inputs");
    folder.both("query points.csv --stats NUL");
    assert_eq!(folder.files().len(), 2);
}
