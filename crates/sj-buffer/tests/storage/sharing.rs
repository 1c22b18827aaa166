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

/// A fork copies only its own thread, so it is made in a process that runs no other test.
#[test]
#[cfg(unix)]
fn a_fork_shares_a_readers_lock_and_never_the_writers() {
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--ignored", "fork_with_locks_held"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
}

#[test]
#[ignore = "the child process of the test before"]
#[cfg(unix)]
#[allow(unsafe_code)]
fn fork_with_locks_held() {
    use std::io::{Read, Write};

    use sj_buffer::Pages;
    let (_folder, file, other) = two_handles();
    let is_read = || matches!(other.lock_exclusively(), Err(Error::InUse));
    for parent_lets_go in [false, true] {
        let (snapshot, mut transaction) = (file.snapshot().unwrap(), file.begin().unwrap());
        let extent = transaction.write_extent(&[7; 100_000]).unwrap();
        let (mut wait, mut go) = std::io::pipe().unwrap();
        // SAFETY: the only other thread waits for this one, and holds no lock.
        let child = unsafe { libc::fork() };
        if child == 0 {
            drop(go);
            let _ = wait.read(&mut [0]);
            drop(snapshot);
            let is_refused =
                transaction.commit(b"child").is_err() && file.begin().is_err() != parent_lets_go;
            // SAFETY: it takes no pointer.
            unsafe { libc::_exit(i32::from(!is_refused)) }
        }
        let mut end_child = || {
            go.write_all(&[0]).unwrap();
            let mut status = 1;
            // SAFETY: the pointer is to a live integer.
            unsafe { libc::waitpid(child, &raw mut status, 0) };
            assert_eq!(status, 0);
        };
        if parent_lets_go {
            drop((snapshot, transaction));
            assert!(is_read() && other.begin().is_ok());
            end_child();
        } else {
            end_child();
            assert!(is_read() && matches!(other.begin(), Err(Error::Busy)));
            assert_eq!(transaction.read_past_pool(extent, 0..100_000).unwrap(), [7; 100_000]);
            drop((snapshot, transaction));
        }
        assert!(!is_read());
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

/// On Windows a handle tests for a lock by taking one for a moment.
#[test]
fn a_test_for_a_lock_never_bars_the_one_who_takes_it() {
    use sj_buffer::{Backend, FileBackend};
    let (folder, ..) = two_handles();
    let [tester, taker] = [(); 2].map(|()| FileBackend::open(folder.path().join("a.sj")).unwrap());
    std::thread::scope(|scope| {
        let taking = scope.spawn(|| {
            for _ in 0..300 {
                taker.lock_generation(3).unwrap();
                assert!(taker.try_lock_exclusively().unwrap());
                assert!(tester.is_read_before(4).unwrap() && !tester.is_read_before(3).unwrap());
                assert!(tester.is_locked_exclusively().unwrap());
                assert!(!taker.is_locked_exclusively().unwrap());
                taker.unlock_generation(3);
                taker.unlock_exclusively();
            }
        });
        while !taking.is_finished() {
            tester.is_read_before(9).and(tester.is_locked_exclusively()).unwrap();
            std::thread::yield_now();
        }
    });
    assert!(!tester.is_read_before(9).unwrap() && !tester.is_locked_exclusively().unwrap());
}
