//! Loads a lattice of streets, adds ponds to a second index, and finds the streets near each pond.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sj_buffer::{Error, MemoryBackend, PageFile, PoolOptions, Scratch};
use sj_core::{Candidate, Entry, Rect, RowId};
use sj_dot::{DotIndex, Settings, join};

fn entry(row: u32, [x, y]: [f32; 2], [width, height]: [f32; 2]) -> Entry {
    Entry {
        rect: Rect { min_x: x, min_y: y, max_x: x + width, max_y: y + height },
        row: RowId(row),
    }
}

fn main() -> Result<(), Error> {
    let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
    let (mut transaction, scratch) = (file.begin()?, Scratch::default());

    let mut loader = DotIndex::default().loader(&scratch, 16 << 20);
    for row in 0..180_000 {
        let corner = [row / 2 % 300, row / 600].map(|block| block as f32 * 100.0);
        let size = if row % 2 == 0 { [100.0, 0.0] } else { [0.0, 100.0] };
        loader.push(&mut transaction, &[entry(row, corner, size)])?;
    }
    let streets = loader.finish(&mut transaction)?;

    let mut ponds = DotIndex::default();
    for row in 0..1000 {
        let corner = [row * 7919 % 30_000, row * 104_729 % 30_000].map(|metres| metres as f32);
        ponds.insert(&mut transaction, &[entry(row, corner, [30.0, 20.0])])?;
    }
    transaction.commit(&[streets.to_bytes(), ponds.to_bytes()].concat())?;

    let (snapshot, pairs) = (file.snapshot()?, AtomicUsize::new(0));
    let mut settings = Settings::new(&scratch, 1 << 20);
    settings.margin = 10.0;
    join((&snapshot, &ponds), (&snapshot, &streets), &settings, &|batch: &[Candidate]| {
        pairs.fetch_add(batch.len(), Relaxed);
        Ok::<(), Error>(())
    })?;
    println!("{} streets on {} pages", streets.len(), streets.page_count());
    println!("{} times a street passes within 10 m of a pond", pairs.into_inner());
    Ok(())
}
