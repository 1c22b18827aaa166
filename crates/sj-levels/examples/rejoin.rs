//! Joins two layers, changes one, and joins them again through their bitmap.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sj_buffer::{Error, MemoryBackend, PageFile, PoolOptions, Scratch};
use sj_core::{Candidate, Entry, Rect, RowId};
use sj_levels::{JoinBitmap, LevelFiles, Settings};

fn main() -> Result<(), Error> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut boxes = |rows: std::ops::Range<u32>| -> Vec<Entry> {
        let entry = |row| {
            let (x, y) = (random.f32() * 1e4, random.f32() * 1e4);
            Entry {
                rect: Rect { min_x: x, min_y: y, max_x: x + 0.5, max_y: y + 0.5 },
                row: RowId(row),
            }
        };
        rows.map(entry).collect()
    };
    let file = PageFile::format(MemoryBackend::default(), PoolOptions::pages(64))?;
    let (mut transaction, scratch) = (file.begin()?, Scratch::default());
    let mut load = |entries: &[Entry]| {
        let mut loader = LevelFiles::loader(&scratch, 16 << 20);
        loader.push(&mut transaction, entries)?;
        loader.finish(&mut transaction)
    };
    let (trees, mut poles) = (load(&boxes(0..300_000))?, load(&boxes(0..100_000))?);
    let mut bitmap = JoinBitmap::build(&mut transaction, [&trees, &poles], &scratch, 16 << 20)?;
    let added = boxes(100_000..101_000);
    poles.insert(&mut transaction, &added)?;
    bitmap.inserted(&mut transaction, [&trees, &poles], &added, &scratch)?;
    transaction.commit(&[])?;

    let settings = Settings::new(&scratch, 16 << 20);
    for name in ["level files", "join bitmap"] {
        let (pages, pairs) = (file.snapshot()?, AtomicUsize::new(0));
        let sink = |batch: &[Candidate]| {
            pairs.fetch_add(batch.len(), Relaxed);
            Ok::<_, Error>(())
        };
        match name {
            "level files" => sj_levels::join((&pages, &trees), (&pages, &poles), &settings, &sink)?,
            _ => bitmap.join(&pages, (&pages, &trees), (&pages, &poles), &settings, &sink)?,
        }
        println!("{name}: {} pairs from {} pages", pairs.into_inner(), pages.counts().misses);
    }
    Ok(())
}
