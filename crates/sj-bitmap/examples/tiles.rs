//! Indexes a spiral of points in a file, and finds those with even rows in each of sixteen tiles.

use sj_bitmap::{BitmapIndex, Error, RoaringBitmap};
use sj_buffer::{PageFile, PoolOptions, Scratch};
use sj_core::{Entry, Envelope, Rect, RowId};

const ROWS: u32 = 500_000;

fn point(row: u32) -> Envelope {
    let (radius, (sin, cos)) = (f64::from(row) / f64::from(ROWS), (f64::from(row) / 5e3).sin_cos());
    Envelope::point(radius * cos, radius * sin)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let file = PageFile::create(folder.path().join("spiral"), PoolOptions::default())?;
    let mut transaction = file.begin()?;
    let mut loader = BitmapIndex::default().loader(&Scratch::default(), 64 << 20);
    let entry = |row| Entry { rect: Rect::enclosing(&point(row)), row: RowId(row) };
    loader.push(&mut transaction, &(0..ROWS).map(entry).collect::<Vec<_>>())?;
    let index = loader.finish(&mut transaction)?;
    transaction.commit(&index.to_bytes())?;

    let corners = (0..16).map(|tile| [tile % 4, tile / 4].map(|at| f64::from(at) * 0.4 - 0.8));
    let tiles: Vec<_> = corners.map(|[x, y]| Envelope::new(x, y, x + 0.4, y + 0.4)).collect();
    let snapshot = file.snapshot()?;
    let workload = index.workload(&snapshot, &tiles);
    let plan = workload.explain()?;
    println!("a cut of {} nodes; {} of {} pages", plan.cut_size(), plan.pages, index.page_count());
    let found = workload.search(|doubts| {
        doubts.retain(|doubt| tiles[doubt.window].covers(&point(doubt.row.0)));
        Ok::<(), Error>(())
    })?;
    let even: RoaringBitmap = (0..ROWS).step_by(2).collect();
    for (tile, rows) in found.iter().enumerate() {
        println!("tile {tile}: {} rows, {} even", rows.len(), rows.intersection_len(&even));
    }
    Ok(())
}
