//! A writer, readers and kills on one database with every kind of index, against a model.
//! `cargo xtask soak` runs it for longer.

mod model;
mod reader;
mod writer;

use std::process::{Output, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant, SystemTime};

use self::model::State;
use self::writer::Writer;
use crate::Folder;

/// The soak runs past its time until it has seen so many kills and so many overlapping reads.
const ENOUGH: usize = 3;
/// It fails if they have not come within this much longer.
const OVERTIME: Duration = Duration::from_secs(300);

struct Soak {
    folder: Folder,
    /// The states that the database has been in, or may be. A change adds its own before it starts.
    history: Mutex<History>,
    /// Readers share it, so that a compaction can have the file to itself.
    turn: RwLock<()>,
    /// Writers that were ended by a kill, and not by themselves.
    killed_writers: AtomicUsize,
    /// Right answers during which the database file was written to.
    overlapping_reads: AtomicUsize,
}

#[derive(Default)]
struct History {
    states: Vec<Arc<State>>,
    /// The latest state that is known to be committed. No later reader may see an earlier one.
    settled: usize,
}

impl Soak {
    fn has_seen_enough(&self) -> bool {
        self.killed_writers.load(Relaxed).min(self.overlapping_reads.load(Relaxed)) >= ENOUGH
    }

    /// When the database file was last written to.
    fn modified(&self) -> SystemTime {
        self.folder.0.path().join("db.sj").metadata().unwrap().modified().unwrap()
    }

    /// Runs `sj`, and kills it after `life` unless it has ended.
    fn run_for(&self, words: &str, life: Duration) -> Output {
        let mut command = self.folder.command(words);
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(life);
        child.kill().unwrap();
        child.wait_with_output().unwrap()
    }
}

fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|text| text.parse().unwrap())
}

/// The exit status, or none after a kill. Windows has that look like a failure without a message.
fn exit_code(output: &Output) -> Option<i32> {
    let is_silent = !String::from_utf8_lossy(&output.stderr).contains("error");
    output.status.code().filter(|&code| !(cfg!(windows) && code == 1 && is_silent))
}

#[test]
fn readers_see_whole_commits_through_every_index_while_writers_are_killed() {
    let (seconds, seed) = (setting("SJ_SOAK_SECONDS"), setting("SJ_SOAK_SEED"));
    let seed = seed.or(seconds.map(|_| fastrand::u64(..))).unwrap_or(1);
    println!("SJ_SOAK_SEED={seed}");
    let (history, turn, killed_writers, overlapping_reads) = Default::default();
    let soak = &Soak { folder: Folder::new(), history, turn, killed_writers, overlapping_reads };
    let mut writer = Writer::load(soak, seed);
    let end = Instant::now() + Duration::from_secs(seconds.unwrap_or(2));
    std::thread::scope(|scope| {
        let writing = Arc::new(scope.spawn(move || println!("{:?}", writer.run(end))));
        for number in 1..=2 {
            let writing = writing.clone();
            scope.spawn(move || {
                println!("{:?}", reader::run(soak, seed ^ number, || writing.is_finished()));
            });
        }
    });
    let Soak { killed_writers, overlapping_reads, .. } = soak;
    let seen =
        format!("{killed_writers:?} killed writers, {overlapping_reads:?} overlapping reads");
    println!("{seen}");
    assert!(soak.has_seen_enough(), "only {seen}");
}
