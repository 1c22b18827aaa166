use std::process::Stdio;
use std::time::Duration;

use sj_buffer::{PageFile, PoolOptions};

use crate::Folder;

const ROWS: u64 = 20_000;

fn loaded() -> Folder {
    let folder = Folder::new();
    folder.both(&format!("gen uniform --rows {ROWS} -o boxes.parquet"));
    folder.both("load boxes.parquet db.sj:boxes --index rtree,hash");
    folder
}

/// The number of whole inserts that the layer has, by its rows and by its R-tree alike.
fn copies(folder: &Folder, words: &str) -> u64 {
    let rows: u64 = folder.lines(&format!("query db.sj:boxes --count {words}")).parse().unwrap();
    assert_eq!(rows % ROWS, 0);
    rows / ROWS
}

const BY_TREE: &str = "--window 0,0,1,1 --algorithm rtree";

#[test]
fn an_insert_that_is_killed_leaves_all_of_it_or_none() {
    let (folder, mut before, mut cut_short) = (loaded(), 1, 0);
    let size = || folder.0.path().join("db.sj").metadata().unwrap().len();
    for delay in 0..12 {
        folder.both("compact db.sj");
        let start = size();
        let mut insert = folder
            .command("insert boxes.parquet db.sj:boxes --memory 2MB")
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        // From the moment that it writes.
        while size() == start && insert.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        std::thread::sleep(Duration::from_millis(delay * delay));
        insert.kill().unwrap();
        let (finished, after) = (insert.wait().unwrap().success(), copies(&folder, ""));
        assert!((before + u64::from(finished)..=before + 1).contains(&after));
        assert_eq!(copies(&folder, BY_TREE), after);
        folder.both("check db.sj");
        (cut_short, before) = (cut_short + u64::from(after == before), after);
    }
    assert!(cut_short > 0);
}

#[test]
fn a_reader_in_another_process_sees_only_whole_changes() {
    let folder = loaded();
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for _ in 0..4 {
                folder.both("insert boxes.parquet db.sj:boxes");
                folder.both("load boxes.parquet db.sj:boxes --replace");
            }
        });
        while !writer.is_finished() {
            assert!(
                [copies(&folder, ""), copies(&folder, BY_TREE)]
                    .iter()
                    .all(|count| (1..=2).contains(count))
            );
            folder.both("check db.sj");
        }
    });
}

#[test]
fn a_second_writer_is_refused_and_compaction_needs_the_file_to_itself() {
    let folder = loaded();
    let file = PageFile::open(folder.0.path().join("db.sj"), PoolOptions::pages(8)).unwrap();
    let writer = file.begin().unwrap();
    folder.fails("insert boxes.parquet db.sj:boxes", 1, "db.sj: another writer has the database");
    assert_eq!(copies(&folder, ""), 1);
    drop(writer);
    let reader = file.snapshot().unwrap();
    folder.fails("compact db.sj", 1, "the database is being read");
    drop(reader);
    let _compacting = file.lock_exclusively().unwrap();
    for words in ["query db.sj:boxes", "drop db.sj:boxes"] {
        folder.fails(words, 1, "the database is being compacted");
    }
}

#[test]
#[cfg_attr(windows, ignore = "Windows has no `ulimit`")]
fn a_full_disk_fails_the_change_or_the_spill_and_leaves_nothing() {
    let folder = loaded();
    let (before, files) = (folder.read("db.sj"), folder.files());
    // Past this size in blocks of 512 bytes, a write fails as it does on a full disk.
    let limited = |blocks: usize, words: &str| {
        let script = format!("ulimit -f {blocks}; exec \"$0\" {words}");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_sj")])
            .current_dir(&folder.0)
            .output()
            .unwrap();
        assert_eq!((output.status.code(), folder.files()), (Some(1), files.clone()));
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(
        limited(before.len() / 512 + 100, "insert boxes.parquet db.sj:boxes")
            .contains("db.sj: File too large")
    );
    assert!(limited(100, "load boxes.parquet new.sj:boxes").contains("new.sj: File too large"));
    let spilling = "join boxes.parquet boxes.parquet --algorithm sssj --memory 200KB --temp-dir . -o out.parquet";
    assert!(limited(100, spilling).contains("cannot use a temporary file in ."));
    assert_eq!(copies(&folder, BY_TREE), 1);
    folder.both("check db.sj");
}
