//! What a call does to the files that are there already.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Stdio;
use std::time::Duration;

use crate::Folder;

fn project() -> Folder {
    let folder = Folder::new();
    folder.both("query points.csv -o p.gpkg:points");
    folder.both("query squares.csv -o p.gpkg:squares");
    folder
}

#[test]
fn a_join_of_two_layers_goes_into_a_third_of_their_file() {
    let (folder, join) = (project(), "join p.gpkg:points p.gpkg:squares");
    for _ in 0..2 {
        folder.both(&format!("{join} -o p.gpkg:joined"));
        assert_eq!(folder.lines("query p.gpkg:joined"), folder.lines(join));
    }
    folder.fails(&format!("{join} -o p.gpkg:POINTS"), 2, "is one of the inputs");
    folder.fails(&format!("{join} -o q.gpkg:a --stats q.gpkg"), 2, "the same file");
    folder.fails(&format!("{join} --stats p.gpkg"), 2, "is one of the inputs");
    folder.both("query points.csv -o p.gpkg");
    folder.fails("query p.gpkg:p -o p.gpkg", 2, "is one of the inputs");
}

#[test]
fn a_kill_leaves_the_other_layers_whole_and_its_own_old_or_new() {
    let folder = project();
    let many = (0..40_000).map(|id| format!("{id},{},{}\n", id % 200, id / 200));
    let folder = folder.with("many.csv", format!("id,x,y\n{}", many.collect::<String>()));
    let others = || ["points", "squares"].map(|it| folder.lines(&format!("query p.gpkg:{it}")));
    let (before, log) = (others(), folder.0.path().join("p.gpkg-wal"));
    let mut cut_short = 0;
    for delay in [0, 1, 2, 4, 8, 16, 32] {
        folder.both("query points.csv -o p.gpkg:own");
        assert!(!log.exists());
        let mut command = folder.command("query many.csv -o p.gpkg:own");
        let mut writer = command.stderr(Stdio::null()).spawn().unwrap();
        // From the moment that it writes into the file.
        while !log.metadata().is_ok_and(|log| log.len() > 0) && writer.try_wait().unwrap().is_none()
        {
            std::thread::yield_now();
        }
        std::thread::sleep(Duration::from_millis(delay));
        writer.kill().unwrap();
        let finished = writer.wait().unwrap().success();
        assert_eq!(others(), before);
        let rows = folder.lines("query p.gpkg:own --count");
        assert!(rows == "40000" || (rows == "4" && !finished), "{rows}");
        cut_short += u32::from(!finished);
    }
    assert!(cut_short > 0);
}

#[test]
fn links_stay_links_and_a_write_protected_file_stays_as_it_is() {
    let folder = Folder::new();
    for (option, end) in [("-o", "csv"), ("-o", "gpkg"), ("--stats", "json"), ("--plot", "svg")] {
        let [link, file] = ["link", "file"].map(|name| format!("{name}.{end}"));
        let call = format!("join points.csv squares.csv {option} {link}");
        symlink(&file, folder.0.path().join(&link)).unwrap();
        // The link dangles at first.
        for _ in 0..2 {
            folder.both(&call);
            assert!(folder.0.path().join(&link).is_symlink() && !folder.read(&file).is_empty());
        }
        fs::set_permissions(folder.0.path().join(&file), Permissions::from_mode(0o444)).unwrap();
        let before = folder.read(&file);
        let failed = folder.command(&call).output().unwrap();
        assert!(String::from_utf8(failed.stderr).unwrap().contains("write-protected"));
        assert!(!failed.status.success() && folder.read(&file) == before);
    }
    symlink("cycle.csv", folder.0.path().join("cycle.csv")).unwrap();
    folder.fails("query points.csv -o cycle.csv", 1, "cycle.csv");
}

#[test]
fn counters_can_go_to_a_stream() {
    let stats = Folder::new().json("query points.csv -o out.csv --stats /dev/stdout");
    assert!(stats.is_object());
}
