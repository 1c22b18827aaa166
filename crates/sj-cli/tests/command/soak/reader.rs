//! Asks by every algorithm in turn. Each answer must be that of one commit of its time.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use fastrand::Rng;

use super::Soak;
use super::model::{Bounds, Question};

const WINDOWS: [&str; 6] = ["auto", "scan", "rtree", "levels", "dot", "bitmap"];
const JOINS: [&str; 11] =
    ["auto", "probe", "pbsm", "sssj", "issj", "pq", "stt", "hhsj", "levels", "sjb", "dot"];

#[derive(Debug, Default)]
pub(super) struct Reads {
    right: usize,
    refused_for_compaction: usize,
    killed: usize,
}

pub(super) fn run(soak: &Soak, seed: u64, is_over: impl Fn() -> bool) -> Reads {
    let (mut random, mut reads) = (Rng::with_seed(seed), Reads::default());
    for (turn, algorithm) in WINDOWS.iter().chain(&JOINS).enumerate().cycle() {
        if is_over() && reads.right >= WINDOWS.len() + JOINS.len() {
            break;
        }
        let layer = if *algorithm == "bitmap" { 1 } else { random.usize(..2) };
        let window = Bounds::random(&mut random, 1000);
        let question = match turn < WINDOWS.len() {
            true if random.bool() => Question::Window(layer, window),
            true => Question::Count(layer, window),
            false if *algorithm != "sjb" && random.u8(..4) == 0 => Question::Join(layer, layer),
            false => Question::Join(layer, 1 - layer),
        };
        let limits = ["", "--buffer-pages 4", "--memory 200KB", "--threads 3"][random.usize(..4)];
        let words = format!("{} --algorithm {algorithm} {limits}", question.words());
        let _turn = soak.turn.read().unwrap();
        if random.u8(..16) == 0 {
            // Its lock must end with it, or no later compaction would succeed.
            let life = Duration::from_micros(random.u64(..20_000));
            reads.killed += usize::from(super::exit_code(&soak.run_for(&words, life)).is_none());
        }
        ask(soak, question, &words, &mut reads);
    }
    reads
}

fn ask(soak: &Soak, question: Question, words: &str, reads: &mut Reads) {
    let first = soak.history.lock().unwrap().settled;
    let modified = soak.modified();
    let output = soak.folder.command(words).output().unwrap();
    let has_overlapped = soak.modified() != modified;
    let states = soak.history.lock().unwrap().states[first..].to_vec();
    let message = String::from_utf8_lossy(&output.stderr);
    if message.contains("the database is being compacted") {
        reads.refused_for_compaction += 1;
        return;
    }
    assert!(output.status.success(), "{words}: {message}");
    let is_right = states.iter().any(|state| question.answer(state).as_bytes() == output.stdout);
    assert!(is_right, "{words}: the answer is that of no commit from {first} on");
    reads.right += 1;
    soak.overlapping_reads.fetch_add(has_overlapped.into(), Relaxed);
}
