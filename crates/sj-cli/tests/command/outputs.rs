//! What a call does to the files that are there already.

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
fn a_write_protected_file_stays_as_it_is() {
    let folder = Folder::new();
    for (option, end) in [("-o", "csv"), ("-o", "gpkg"), ("--stats", "json"), ("--plot", "svg")] {
        let file = format!("file.{end}");
        let call = format!("join points.csv squares.csv {option} {file}");
        folder.both(&call);
        folder.write_protect(&file);
        let before = folder.read(&file);
        let failed = folder.command(&call).output().unwrap();
        assert!(String::from_utf8(failed.stderr).unwrap().contains("write-protected"));
        assert!(!failed.status.success() && folder.read(&file) == before);
    }
}

#[test]
#[cfg_attr(target_os = "macos", ignore = "a draft has a name there, which a kill leaves")]
fn a_kill_leaves_no_draft_and_no_spill_file() {
    let folder = Folder::new();
    folder.both("gen uniform --rows 200000 -o boxes.parquet");
    let before = folder.files();
    for output in ["out.parquet", "out.gpkg", "out.shp", "out.sj:pairs"] {
        // All pairs match, so it would run for hours.
        let join = "join boxes.parquet boxes.parquet --predicate dwithin --distance 9 --planar";
        let words = format!("{join} --algorithm sssj --memory 8MB --temp-dir . -o {output}");
        let mut child = folder.command(&words).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(Duration::from_millis(500));
        assert!(child.try_wait().unwrap().is_none(), "{output}");
        child.kill().unwrap();
        child.wait().unwrap();
        // Windows may close the files of a process a moment after it has ended.
        let is_tidy = |wait| {
            std::thread::sleep(Duration::from_millis(wait));
            folder.files() == before
        };
        assert!([0, 100, 5000].into_iter().any(is_tidy), "{output}: {:?}", folder.files());
    }
}
