use std::process::{Command, Stdio};
use std::time::Duration;

use sj_buffer::{Error, PageFile, PoolOptions};

use crate::workload::{assert_sound, step};

fn two_handles() -> (tempfile::TempDir, PageFile, PageFile) {
    let folder = tempfile::tempdir().unwrap();
    let first = PageFile::create(folder.path().join("a.sj"), PoolOptions::pages(64)).unwrap();
    let second = PageFile::open(folder.path().join("a.sj"), PoolOptions::pages(64)).unwrap();
    (folder, first, second)
}

#[test]
fn there_is_one_writer_at_a_time() {
    let (_folder, first, second) = two_handles();
    let transaction = first.begin().unwrap();
    assert!(matches!((first.begin(), second.begin()), (Err(Error::Busy), Err(Error::Busy))));
    assert!(matches!(second.begin(), Err(Error::Busy)));
    drop(transaction);
    // Taking turns, each finds in its pool pages that the other has since reused.
    for file in [&second, &first].repeat(20) {
        step(file).unwrap();
        assert_sound(&first.snapshot().unwrap());
    }
}

#[test]
fn a_snapshot_of_any_handle_holds_its_pages_until_it_is_dropped() {
    let (_folder, writer, other) = two_handles();
    let steps = |count| {
        (0..count)
            .map(|_| step(&writer).unwrap())
            .map(|()| writer.snapshot().unwrap().page_count())
            .max()
            .unwrap()
    };
    for reader in [&writer, &other] {
        let usual = steps(40);
        let (snapshot, twin) = (reader.snapshot().unwrap(), reader.snapshot().unwrap());
        drop(twin);
        let grown = steps(60);
        assert!(grown > usual + 100);
        assert_sound(&snapshot);
        drop(snapshot);
        steps(40);
        assert!(steps(5) < 60);
    }
}

#[test]
fn readers_on_other_threads_see_whole_commits() {
    let (_folder, writer, other) = two_handles();
    std::thread::scope(|scope| {
        let writing = scope.spawn(|| (0..150).for_each(|_| step(&writer).unwrap()));
        while !writing.is_finished() {
            assert_sound(&writer.snapshot().unwrap());
            assert_sound(&other.snapshot().unwrap());
        }
    });
}

#[test]
#[ignore = "the child process of the next test"]
fn write_until_killed() {
    let Ok(path) = std::env::var("SJ_TEST_FILE") else { return };
    let file = PageFile::open(path, PoolOptions::pages(3)).unwrap();
    (0..100_000).for_each(|_| step(&file).unwrap());
}

#[test]
fn a_writer_in_another_process_is_never_seen_half_done_even_when_killed() {
    let (folder, file, _) = two_handles();
    for round in 0..12 {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["--ignored", "write_until_killed"])
            .env("SJ_TEST_FILE", folder.path().join("a.sj"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let early = file.snapshot().unwrap();
        while file.snapshot().inspect(assert_sound).unwrap().generation() < early.generation() + 5 {
            assert!(child.try_wait().unwrap().is_none(), "the writer failed");
        }
        std::thread::sleep(Duration::from_micros(170 * round));
        child.kill().unwrap();
        child.wait().unwrap();
        assert_sound(&early);
        step(&file).unwrap();
        assert_sound(&file.snapshot().unwrap());
    }
}
