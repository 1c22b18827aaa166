//! Files row ids under grid cells with a composite key, and lists a few cells with one cursor.

use sj_btree::{BTree, Result};
use sj_buffer::{MemoryBackend, PageFile, PoolOptions};

fn main() -> Result<()> {
    let file = PageFile::format(MemoryBackend::default(), PoolOptions::default())?;
    let mut transaction = file.begin()?;
    // A key is [cell, row], and needs no value.
    let mut loader = BTree::<[u32; 2], ()>::new().loader();
    for row in 0..1_000_000 {
        loader.push(&mut transaction, [row / 3, row], ())?;
    }
    let tree = loader.finish(&mut transaction)?;
    transaction.commit(&tree.to_bytes())?;

    let snapshot = file.snapshot()?;
    let mut cursor = tree.range(&snapshot, ..)?;
    for cell in [7, 9, 200_000] {
        cursor.seek(&[cell, 0])?;
        let rows = cursor.by_ref().take(3).map(|entry| entry.map(|([_, row], ())| row));
        println!("cell {cell}: rows {:?}", rows.collect::<Result<Vec<_>>>()?);
    }
    println!("{} page reads", snapshot.counts().hits + snapshot.counts().misses);
    Ok(())
}
