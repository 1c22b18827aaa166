//! Makes every kind of change in turn, and kills half of them at a random moment.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::model::{Bounds, LAYERS, Question, Row, State, csv};
use super::{OVERTIME, Soak};

/// About how many rows a layer keeps.
const ROWS: usize = 1500;

#[derive(Clone, Copy, PartialEq)]
enum Change {
    /// Few enough rows for the indexes to be changed in place.
    InsertFew,
    InsertMany,
    DeleteFew,
    DeleteWindow,
    Index,
    Compact,
}

const CHANGES: [Change; 10] = {
    use Change::*;
    [
        InsertFew,
        DeleteFew,
        InsertFew,
        InsertMany,
        DeleteWindow,
        InsertFew,
        Index,
        DeleteFew,
        InsertFew,
        Compact,
    ]
};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Changes {
    finished: usize,
    compactions: usize,
    killed_after_commit: usize,
}

pub(super) struct Writer<'a> {
    soak: &'a Soak,
    random: Rng,
    state: State,
    next_id: u32,
    changes: Changes,
}

impl<'a> Writer<'a> {
    pub(super) fn load(soak: &'a Soak, seed: u64) -> Self {
        let (random, state, changes) = (Rng::with_seed(seed), State::default(), Changes::default());
        let mut writer = Self { soak, random, state, next_id: 0, changes };
        for (layer, more) in ["", ",bitmap"].into_iter().enumerate() {
            writer.state[layer] = writer.new_rows(layer, ROWS);
            let name = LAYERS[layer];
            soak.folder
                .both(&format!("load rows.csv db.sj:{name} --index rtree,hash,levels,dot{more}"));
        }
        soak.folder.both("index db.sj:boxes sjb --with points");
        writer.settle();
        writer
    }

    pub(super) fn run(&mut self, end: Instant) -> Changes {
        // The first round is never killed, and tells how long each change takes.
        let mut times = CHANGES.map(|change| self.make(change, None));
        for (round, turn) in (0..CHANGES.len()).cycle().enumerate() {
            let deadline = if self.soak.has_seen_enough() { end } else { end + OVERTIME };
            if round >= CHANGES.len() && Instant::now() >= deadline {
                break;
            } else if self.random.bool() {
                times[turn] = self.make(CHANGES[turn], None);
            } else {
                let life = times[turn].mul_f64(self.random.f64());
                self.make(CHANGES[turn], Some(life));
            }
        }
        self.soak.folder.both("check db.sj");
        self.changes
    }

    fn make(&mut self, change: Change, life: Option<Duration>) -> Duration {
        let (layer, mut next, soak) = (self.random.usize(..2), self.state.clone(), self.soak);
        let words = self.prepare(change, layer, &mut next[layer]);
        let words = words + ["", " --memory 400KB", " --buffer-pages 8"][self.random.usize(..3)];
        let turn =
            (change == Change::Compact && self.random.u8(..4) > 0).then(|| soak.turn.write());
        soak.history.lock().unwrap().states.push(Arc::new(next.clone()));
        let started = Instant::now();
        let output = match life {
            Some(life) => soak.run_for(&words, life),
            None => soak.folder.command(&words).output().unwrap(),
        };
        let (time, had_turn) = (started.elapsed(), turn.map(drop).is_some());
        let message = String::from_utf8_lossy(&output.stderr);
        match super::exit_code(&output) {
            Some(0) => {
                self.state = next;
                self.changes.finished += 1;
                self.changes.compactions += usize::from(change == Change::Compact);
            }
            None if life.is_some() => self.after_kill(layer, next),
            _ if change == Change::Compact && !had_turn && message.contains("is being read") => {}
            _ => panic!("{words}: {}: {message}", output.status),
        }
        self.settle();
        time
    }

    /// Applies a change to `rows`, and gives the command that makes it.
    fn prepare(&mut self, change: Change, layer: usize, rows: &mut Vec<Row>) -> String {
        let name = format!("db.sj:{}", LAYERS[layer]);
        match change {
            Change::InsertFew | Change::InsertMany => {
                let many = change == Change::InsertMany && rows.len() < ROWS;
                let count = self.random.usize(1..if many { ROWS } else { 30 });
                rows.extend(self.new_rows(layer, count));
                format!("insert rows.csv {name}")
            }
            Change::DeleteFew => {
                let gone = Vec::from_iter(rows.extract_if(.., |_| self.random.u8(..60) == 0));
                std::fs::write(self.soak.folder.0.path().join("rows.csv"), csv(&gone)).unwrap();
                format!("delete {name} --where id=@rows.csv")
            }
            Change::DeleteWindow => {
                let window = Bounds::random(&mut self.random, 300);
                rows.retain(|row| !row.meets(window));
                format!("delete {name} {}", window.option())
            }
            Change::Index => {
                let kinds = ["rtree --fanout 4", "rtree --packing str", "hash", "levels", "dot"];
                match self.random.usize(..kinds.len() + 2) {
                    kind @ 0..5 => format!("index {name} {}", kinds[kind]),
                    5 => "index db.sj:points bitmap".to_owned(),
                    _ => "index db.sj:points sjb --with boxes".to_owned(),
                }
            }
            Change::Compact => "compact db.sj".to_owned(),
        }
    }

    /// Also writes them to `rows.csv`.
    fn new_rows(&mut self, layer: usize, count: usize) -> Vec<Row> {
        let ids = self.next_id..self.next_id + count as u32;
        self.next_id = ids.end;
        let rows = Vec::from_iter(ids.map(|id| Row::random(&mut self.random, id, layer)));
        std::fs::write(self.soak.folder.0.path().join("rows.csv"), csv(&rows)).unwrap();
        rows
    }

    /// The database must be sound, with all of the change or none.
    fn after_kill(&mut self, layer: usize, next: State) {
        self.soak.killed_writers.fetch_add(1, Relaxed);
        self.soak.folder.both("check db.sj");
        let question = Question::Rows(layer);
        let found = self.soak.folder.both(&question.words()).0;
        if found != question.answer(&self.state) {
            assert!(found == question.answer(&next), "a killed change is there in part");
            self.state = next;
            self.changes.killed_after_commit += 1;
        }
    }

    fn settle(&self) {
        let mut history = self.soak.history.lock().unwrap();
        history.settled = history.states.len();
        history.states.push(Arc::new(self.state.clone()));
    }
}
