//! The paper's 100 million uniform points, in arrival order, within 1 GB.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use sj_bitmap::{BitmapIndex, Error};
use sj_buffer::{PAGE_BYTES, PageFile, PoolOptions, Scratch};
use sj_core::Budget;

use crate::layer::{WORLD, entry, holds, uniform, windows};
use crate::{Outcome, SIDES, WINDOWS};

const MEMORY: u64 = 1 << 30;

pub(crate) fn run(count: usize) -> Outcome {
    let (folder, started) = (tempfile::tempdir()?, Instant::now());
    let file = PageFile::create(folder.path().join("index"), PoolOptions::default())?;
    let scratch = Scratch::new(Budget::new(MEMORY), folder.path().to_owned());
    let (mut transaction, mut loader) =
        (file.begin()?, BitmapIndex::default().loader(&scratch, MEMORY / 2));
    let mut entries = uniform().take(count).enumerate().map(|(row, point)| entry(row, point));
    while let batch @ [_, ..] = &entries.by_ref().take(1 << 16).collect::<Vec<_>>()[..] {
        loader.push(&mut transaction, batch)?;
    }
    let index = loader.finish(&mut transaction)?;
    transaction.commit(&index.to_bytes())?;
    let megabytes = (index.page_count() * PAGE_BYTES as u64) >> 20;
    println!("| {count} points | Seconds | Result |\n| --- | --- | --- |");
    println!("| Build | {:.1} | {megabytes} MB |", started.elapsed().as_secs_f64());
    for side in SIDES {
        let (windows, pages) = (windows(&WORLD, side, WINDOWS), file.snapshot()?);
        let (rows, first, started) =
            (AtomicU64::new(0), std::sync::OnceLock::new(), Instant::now());
        index.workload(&pages, &windows).allowance(MEMORY / 2).answers(|window, answer| {
            rows.fetch_add(answer.certain.len(), Relaxed);
            if window == 0 {
                first.get_or_init(|| answer);
            }
            Ok::<(), Error>(())
        })?;
        let seconds = started.elapsed().as_secs_f64();
        let inside =
            (0..count as u32).zip(uniform()).filter(|&(_, point)| holds(&windows[0], point));
        let due: sj_bitmap::RoaringBitmap = inside.map(|(row, _)| row).collect();
        let is_right = |first: &sj_bitmap::Answer| first.certain == &due - &first.doubtful;
        if !first.get().is_some_and(is_right) {
            return Err("the first window's rows are not those of a scan".into());
        }
        println!(
            "| {WINDOWS} windows of {}% | {seconds:.2} | {} rows |",
            side * 100.0,
            rows.into_inner()
        );
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    println!("\nPeak memory: {}", peak.unwrap_or("not known").trim());
    Ok(())
}
