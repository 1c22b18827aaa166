use std::path::Path;
use std::sync::Arc;

use arrow_array::*;
use arrow_schema::DataType;
use sj_io::Source;

use crate::parquet::foreign;
use crate::{rows, says, text_of, written};

fn put(folder: &Path, name: &str, bytes: impl AsRef<[u8]>) {
    std::fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
    std::fs::write(folder.join(name), bytes).unwrap();
}

fn file(columns: Vec<(&str, ArrayRef)>, crs: &str) -> Vec<u8> {
    written("a.parquet", &[rows(columns, &["POINT (1 2)"], Some(crs))])
}

fn id(value: i64) -> (&'static str, ArrayRef) {
    ("id", Arc::new(Int64Array::from(vec![value])))
}

#[test]
fn files_come_in_natural_order_without_the_litter() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for (name, value) in [
        ("p-10.parquet", 3),
        ("p-2.parquet", 2),
        ("a/000000_0", 1),
        ("_tmp/x.parquet", 9),
        (".x.parquet", 9),
    ] {
        put(folder, name, file(vec![id(value)], "4326"));
    }
    put(folder, "_SUCCESS", "");
    put(folder, "README.md", "notes");
    put(folder, "~$p-2.parquet", "a lock");
    #[cfg(unix)]
    std::os::unix::fs::symlink(folder, folder.join("a/loop")).unwrap();
    let ids = |name: &str| text_of(Source::open(folder.join(name))).replace(",POINT (1 2)\n", "");
    assert_eq!(
        [ids(""), ids("*"), ids("p-?.parquet"), ids("*.parquet")],
        ["123", "123", "2", "23"].map(|ids| format!("id,geometry\n{ids}"))
    );
    says(ids("*.csv"), "no file matches");

    let source = Source::open(folder).unwrap();
    assert!(source.is_at(folder.join("p-2.parquet")) && source.is_at(folder.join("a/000000_0")));
    assert!(
        !source.is_at(folder.join("README.md"))
            && source.parts().iter().all(|part| part.bounds.is_some())
    );
    assert!(source.is_same(&Source::open(folder.join(".")).unwrap()));
    assert!(!source.is_same(&Source::open(folder.join("*.parquet")).unwrap()));
    assert!(source.warnings().is_empty());
    put(folder, "p-11.csv", "id,x,y\n4,1,2\n");
    says(ids(""), "p-11.csv would be left out");
}

#[test]
fn partitions_are_columns() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path().join("top=no");
    put(&root, "year=2024/zip=01067/a.parquet", file(vec![id(1)], "4326"));
    put(&root, "year=__HIVE_DEFAULT_PARTITION__/zip=a%2Fb/a.parquet", file(vec![id(2)], "4326"));
    for name in [root.clone(), root.join("**/*.parquet")] {
        let source = Source::open(name).unwrap();
        assert_eq!(source.attributes()[1].data_type(), &DataType::Int64);
        assert_eq!(
            text_of(Ok(source)),
            "id,year,zip,geometry\n1,2024,01067,POINT (1 2)\n2,,a/b,POINT (1 2)\n"
        );
    }
}

#[test]
fn columns_are_matched_by_name_and_widened_without_loss() {
    let both = |a, b| {
        let folder = tempfile::tempdir().unwrap();
        put(folder.path(), "a.parquet", a);
        put(folder.path(), "b.parquet", b);
        text_of(Source::open(folder.path())).replace(folder.path().join("").to_str().unwrap(), "")
    };
    let name = || ("name", Arc::new(StringArray::from(vec!["x"])) as ArrayRef);
    let with_id = |array: ArrayRef| file(vec![("id", array)], "4326");
    let small = file(
        vec![name(), ("id", Arc::new(Int8Array::from(vec![2]))), ("more", name().1)],
        "OGC:CRS84",
    );
    assert_eq!(
        both(file(vec![id(1), name()], "4326"), small),
        "id,name,more,geometry\n1,x,,POINT (1 2)\n2,x,x,POINT (1 2)\n"
    );
    says(both(with_id(Arc::new(NullArray::new(1))), with_id(name().1)), "\n,POINT (1 2)\nx,");
    let real = || with_id(Arc::new(Float64Array::from(vec![0.5])));
    says(both(real(), with_id(id(7).1)), "\n7.0,");
    says(both(real(), with_id(id((1 << 53) + 1).1)), "b.parquet, row 1: column \"id\" has a value");
    says(both(real(), with_id(name().1)), "is Float64 in a.parquet and Utf8 in b.parquet");
    says(
        both(real(), file(vec![], "3857")),
        "a.parquet is in EPSG:4326 and b.parquet is in EPSG:3857",
    );
    says(both(real(), foreign(vec![id(1)], None)), "b.parquet lacks the geometry");
    says(both(real(), b"PAR1".to_vec()), "b.parquet: it is cut short");
}

#[test]
fn thousands_of_files_are_not_kept_open() {
    let (folder, bytes) = (tempfile::tempdir().unwrap(), file(vec![id(1)], "4326"));
    (0..2500).for_each(|number| put(folder.path(), &format!("{number}.parquet"), &bytes));
    let source = Source::open(folder.path()).unwrap();
    #[cfg(unix)]
    assert!(std::fs::read_dir("/dev/fd").unwrap().count() < 200);
    assert_eq!(crate::table(&source).unwrap().num_rows(), 2500);
    says(source.error_at(2499, "x").to_string(), "2499.parquet, row 1: x");
}

#[test]
fn what_is_not_read_is_told_the_way_out() {
    let folder = tempfile::tempdir().unwrap();
    let files: [(&str, &[u8], &str, &str); 5] = [
        ("a.gdb/a.gdbtable", b"\0", "a.gdb", "GDAL"),
        ("a.dwg", b"AC10", "a.dwg", "other than DXF, which cannot be read; convert it"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "a.xls", "is no workbook"),
        ("t/_delta_log/0.json", b"{}", "t", "Delta or Iceberg"),
        ("a.csv", b"x,y\n1,2\n", "a.csv:layer", "its format has no layers"),
    ];
    for (name, bytes, source, words) in files {
        put(folder.path(), name, bytes);
        says(text_of(Source::open(folder.path().join(source))), words);
    }
}

#[test]
fn a_glob_matches_accents_however_they_are_spelled() {
    let folder = tempfile::tempdir().unwrap();
    put(folder.path(), "Z\u{fc}rich-1.parquet", file(vec![id(1)], "4326"));
    put(folder.path(), "Zu\u{308}rich-2.parquet", file(vec![id(2)], "4326"));
    for pattern in ["Z\u{fc}rich-*", "Zu\u{308}rich-*", "*"] {
        let source = Source::open(folder.path().join(pattern)).unwrap();
        assert_eq!(crate::table(&source).unwrap().num_rows(), 2, "{pattern}");
    }
    put(folder.path(), "Zurich-3.parquet", file(vec![id(3)], "4326"));
    let ids =
        |pattern| text_of(Source::open(folder.path().join(pattern))).replace(",POINT (1 2)\n", "");
    assert_eq!(
        [ids("Z[\u{fc}]rich-*"), ids("Z[!\u{fc}]rich-*")],
        ["id,geometry\n1", "id,geometry\n3"]
    );
}
