//! Estimates a join of two sets of random boxes, then runs it over their hash files.
//!
//! The optional argument is the number of boxes in each set.

use std::time::Instant;

use sj_buffer::{MemoryBackend, PageFile, PoolOptions, Result, Scratch};
use sj_core::{Entry, Rect, RowId, float_key, hilbert_key, sort_by_key};
use sj_histq::{HashFile, HistQ, Partition, Partitions};

fn boxes(count: u32, seed: u64) -> Vec<Entry> {
    let (mut random, side) = (fastrand::Rng::with_seed(seed), 1.0 / (count as f32).sqrt());
    let entry = |row| {
        let (x, y) = (random.f32(), random.f32().powi(2));
        let (max_x, max_y) = (x + random.f32() * side, y + random.f32() * side);
        Entry { rect: Rect { min_x: x, min_y: y, max_x, max_y }, row: RowId(row) }
    };
    let mut entries: Vec<_> = (0..count).map(entry).collect();
    sort_by_key(&mut entries, |entry| hilbert_key(&entry.rect));
    entries
}

/// A plain sweep: each box meets those of the other side that start within it.
fn pairs(Partition { mut left, mut right, region, .. }: Partition) -> usize {
    for side in [&mut left, &mut right] {
        sort_by_key(side, |entry| float_key(entry.rect.min_x).into());
    }
    let (mut sides, mut count) = ([&left[..], &right[..]], 0);
    while let [[a, ..], [b, ..]] = sides {
        let (first, side) = if a.rect.min_x <= b.rect.min_x { (a.rect, 0) } else { (b.rect, 1) };
        let others = sides[1 - side].iter().map(|entry| &entry.rect);
        let starting = others.take_while(|rect| rect.min_x <= first.max_x);
        count +=
            starting.filter(|rect| rect.intersects(&first) && region.owns(rect, &first)).count();
        sides[side] = &sides[side][1..];
    }
    count
}

fn timed<T>(what: &str, work: impl FnOnce() -> T) -> T {
    let (start, result) = (Instant::now(), work());
    println!("{what}: {:.1?}", start.elapsed());
    result
}

fn main() -> Result<()> {
    let count = std::env::args().nth(1).and_then(|count| count.parse().ok()).unwrap_or(100_000);
    let file = PageFile::format(MemoryBackend::default(), PoolOptions::pages(256))?;
    let mut transaction = file.begin()?;
    let mut build = |seed| -> Result<_> {
        let (entries, mut histogram) = (boxes(count, seed), HistQ::default());
        timed("histogram", || entries.chunks(8192).for_each(|batch| histogram.add(batch)));
        let mut loader = HashFile::loader(&Scratch::default(), 64 << 20);
        timed("hash file", || {
            loader.push(&mut transaction, &entries)?;
            Ok((histogram, loader.finish(&mut transaction)?))
        })
    };
    let ((one, left), (two, right)) = (build(1)?, build(2)?);
    transaction.commit(&[left.to_bytes(), right.to_bytes()].concat())?;
    println!("about {:.0} pairs", timed("join size", || one.join_size(&two)));
    println!("about {:.0?} tests along x and y", timed("sweeps", || one.sweep_tests(&two)));
    println!("about {:.2} of leaves near", timed("share", || one.share_near(&two, 200.0)));

    let snapshot = file.snapshot()?;
    let (a, b) = (left.directory(&snapshot)?, right.directory(&snapshot)?);
    let pages = snapshot.fork();
    let partitions = timed("cuts", || Partitions::new((&pages, &a), (&pages, &b), 50_000));
    let found: Result<usize> = timed("join", || partitions.map(|part| part.map(pairs)).sum());
    let (reads, stored) = (pages.counts().misses, left.page_count() + right.page_count());
    println!("{} pairs, from {reads} reads of {stored} pages", found?);
    Ok(())
}
