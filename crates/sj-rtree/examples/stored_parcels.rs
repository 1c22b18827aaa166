//! Packs a grid of parcels into a file, changes it, and searches it after opening it again.

use std::error::Error;

use sj_buffer::{PageFile, PoolOptions, Scratch};
use sj_core::{Entry, Envelope, Rect, RowId};
use sj_rtree::{Packing, PagedTree};

fn parcel(row: u32) -> Entry {
    let (x, y) = (f64::from(row % 1000), f64::from(row / 1000));
    Entry { rect: Rect::enclosing(&Envelope::new(x, y, x + 0.9, y + 0.9)), row: RowId(row) }
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("parcels");

    let file = PageFile::create(&path, PoolOptions::default())?;
    let mut transaction = file.begin()?;
    let mut loader = PagedTree::default().loader(Packing::Str, &Scratch::default(), 64 << 20);
    loader.push(&mut transaction, &(0..500_000).map(parcel).collect::<Vec<_>>())?;
    let mut tree = loader.finish(&mut transaction)?;
    tree.remove(&mut transaction, parcel(200_300))?;
    transaction.commit(&tree.to_bytes())?;
    drop(file);

    let snapshot = PageFile::open(&path, PoolOptions::default())?.snapshot()?;
    let tree = PagedTree::from_bytes(snapshot.root()).ok_or("the file holds no R-tree")?;
    let window = Rect::enclosing(&Envelope::new(299.5, 199.5, 300.5, 200.5));
    tree.search(&snapshot, &window, |entry| println!("parcel {}", entry.row.0))?;
    println!("read {} of {} pages", snapshot.counts().misses, tree.page_count());
    Ok(())
}
