use std::io::{Cursor, Write};

use sj_io::Source;
use zip::write::SimpleFileOptions;

use crate::shapefile::{SAMPLE, sample};
use crate::{allocator, open, rows, says, survives, text_of, written};

pub(crate) fn zipped<N: AsRef<str>>(files: impl IntoIterator<Item = (N, Vec<u8>)>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(name.as_ref(), SimpleFileOptions::default()).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn in_folder(folder: &str) -> Vec<(String, Vec<u8>)> {
    sample().into_iter().map(|(name, bytes)| (format!("{folder}{name}"), bytes)).collect()
}

#[test]
fn a_shapefile_is_found_among_litter() {
    let litter = ["__MACOSX/data/._a.shp", "data/notes.csv", "data/a.shp.xml"]
        .map(|name| (name.to_owned(), vec![1]));
    assert_eq!(text_of(open(".zip", zipped(in_folder("data/").into_iter().chain(litter)))), SAMPLE);
}

#[test]
fn several_shapefiles_are_layers() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("z.zip"),
        zipped([in_folder("road"), in_folder("river")].concat()),
    )
    .unwrap();
    let open = |name: &str| Source::open(folder.path().join(name));
    says(text_of(open("z.zip")), "it has 2 layers: \"roada\", \"rivera\"; name one");
    says(text_of(open("z.zip:rivr")), "did you mean \"rivera\"?");
    assert_eq!(text_of(open("z.zip:RIVERA")), SAMPLE);
    let roads = open("z.zip:roada").unwrap();
    assert!(
        roads.is_same(&open("z.zip:roada.shp").unwrap())
            && !roads.is_same(&open("z.zip:rivera").unwrap())
    );
    assert!(roads.is_at(folder.path().join("z.zip")));
}

#[test]
fn one_file_of_any_format_is_read() {
    for name in ["a.csv", "a.gpkg", "a.parquet", "a.fgb", "a.ipc", "a.arrows"] {
        let file = written(name, &[rows(vec![], &["POINT (1 2)"], None)]);
        assert_eq!(
            text_of(open(".zip", zipped([("readme.txt", vec![]), (name, file)]))),
            "geometry\nPOINT (1 2)\n"
        );
    }
    for (name, words) in [
        ("xl/workbook.xml", "is no workbook"),
        ("doc.kml", "no KML"),
        ("a.gdb/a.gdbtable", "File Geodatabase"),
    ] {
        says(text_of(open(".zip", zipped([(name, vec![1])]))), words);
    }
}

#[test]
fn a_file_with_an_unknown_extension_can_be_named() {
    let folder = tempfile::tempdir().unwrap();
    let files = [("readme.txt", vec![]), ("sites.dat", b"x,y\n1,2\n".to_vec())];
    std::fs::write(folder.path().join("z.zip"), zipped(files)).unwrap();
    let source = Source::open(folder.path().join("z.zip:sites.dat"));
    assert_eq!(text_of(source), "x,y,geometry\n1,2,POINT (1 2)\n");
}

#[test]
fn a_file_that_balloons_is_refused_whatever_size_it_states() {
    let honest = zipped([("a.csv", vec![0; 1 << 20])]);
    for (size, words) in [(2_000_000_000u32, "the limit is 500 times"), (100, "damaged")] {
        let mut bytes = honest.clone();
        for at in memchr::memmem::find_iter(&honest, &(1u32 << 20).to_le_bytes()) {
            bytes[at..at + 4].copy_from_slice(&size.to_le_bytes());
        }
        let (text, largest) = allocator::largest(|| text_of(open(".zip", bytes)));
        says(text, words);
        assert!(largest < 1 << 20);
    }
}

#[test]
fn deflate64_is_read() {
    // A block of literals is the same in both methods, so only the method's number need change.
    let mut bytes = zipped([("a.csv", b"x,y\n1,2\n".to_vec())]);
    let directory = memchr::memmem::find(&bytes, b"PK\x01\x02").unwrap();
    for at in [8, directory + 10] {
        assert_eq!(std::mem::replace(&mut bytes[at], 9), 8);
    }
    assert_eq!(text_of(open(".zip", bytes)), "x,y,geometry\n1,2,POINT (1 2)\n");
}

#[test]
fn damage_never_panics() {
    survives(600, &zipped(sample()), |bytes| open(".zip", bytes));
}
