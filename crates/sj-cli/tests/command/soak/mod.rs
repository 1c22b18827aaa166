//! A writer, readers and kills on one database with every kind of index, against a model.
//! `cargo xtask soak` runs it for longer.

mod model;
mod reader;
mod writer;

use std::process::{Output, Stdio};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

use self::model::State;
use self::writer::Writer;
use crate::Folder;

struct Soak {
    folder: Folder,
    /// The states that the database has been in, or may be. A change adds its own before it starts.
    history: Mutex<History>,
    /// Readers share it, so that a compaction can have the file to itself.
    turn: RwLock<()>,
}

#[derive(Default)]
struct History {
    states: Vec<Arc<State>>,
    /// The latest state that is known to be committed. No later reader may see an earlier one.
    settled: usize,
}

impl Soak {
    /// Runs `sj`, and sends it SIGKILL after `life` unless it has ended.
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

#[test]
fn readers_see_whole_commits_through_every_index_while_writers_are_killed() {
    let (seconds, seed) = (setting("SJ_SOAK_SECONDS"), setting("SJ_SOAK_SEED"));
    let seed = seed.or(seconds.map(|_| fastrand::u64(..))).unwrap_or(1);
    println!("SJ_SOAK_SEED={seed}");
    let soak = &Soak { folder: Folder::new(), history: Mutex::default(), turn: RwLock::default() };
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
}
