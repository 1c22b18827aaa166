//! The limits that the system sets to a process.

use std::process::Command;

use crate::Folder;

impl Folder {
    /// The exit status and standard error of a call under `ulimit LIMIT`.
    fn limited(&self, limit: &str, words: &str) -> (Option<i32>, String) {
        let script = format!("ulimit {limit}; exec \"$0\" {words}");
        let mut shell = Command::new("sh");
        shell.current_dir(&self.0).args(["-c", &script, env!("CARGO_BIN_EXE_sj")]);
        let output = shell.output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    }
}

#[test]
fn too_many_open_files_are_named() {
    let folder = Folder::new();
    folder.both("query points.csv -o points.gpkg");
    for name in ["points.csv", "points.gpkg"] {
        // A name that is repeated would be opened once.
        let names = Vec::from_iter((0..20).map(|copy| format!("{copy}{name}")));
        for copy in &names {
            std::fs::write(folder.0.path().join(copy), folder.read(name)).unwrap();
        }
        let (status, error) = folder.limited("-n 12", &format!("join {}", names.join(" ")));
        assert!(status == Some(1) && error.contains("`ulimit -n`"), "{error}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_allocation_is_named() {
    // The one row is longer than all the memory that there is.
    let folder = Folder::new().with("long.csv", format!("x,y,v\n1,2,{}\n", "a".repeat(40 << 20)));
    let (status, error) = folder.limited("-d 40000", "query long.csv --threads 1 --memory 8GB");
    assert!(status == Some(1) && error.contains("run out; give a --memory"), "{error}");
}

#[test]
fn a_dropped_layer_makes_room_and_a_lack_of_it_says_how_much_would_do() {
    let folder = Folder::new();
    let rows = String::from_iter((0..20_000).map(|row| format!("{row},{}\n", row * row % 977)));
    let folder = folder.with("many.csv", format!("x,y\n{rows}"));
    for layer in ["first", "second", "third"] {
        folder.both(&format!("load many.csv db.sj:{layer}"));
    }
    folder.both("load points.csv db.sj:points");
    // The shell counts blocks of 512 bytes.
    let blocks = || folder.read("db.sj").len() / 512;
    let full = format!("-f {}", blocks());
    let (status, error) = folder.limited(&full, "compact db.sj");
    assert!(status == Some(1) && error.contains("to compact it, first free"), "{error}");
    let (status, error) = folder.limited("-f 16", "drop db.sj:first");
    assert!(status == Some(1) && error.contains("to drop a layer, first free 1 MB"), "{error}");

    let before = blocks();
    folder.both("drop db.sj:first");
    folder.both("drop db.sj:third");
    assert_eq!(folder.limited(&full, "drop db.sj:second").0, Some(0));
    assert_eq!(folder.limited(&full, "compact db.sj").0, Some(0));
    assert!(blocks() < before / 10 && folder.lines("check db.sj").starts_with("ok"));

    folder.both("load many.csv db.sj:last");
    folder.both("drop db.sj:last");
    assert!(blocks() < before / 10);
    assert_eq!(folder.lines("query db.sj:points --select id"), "id 1 2 3 4");
}
