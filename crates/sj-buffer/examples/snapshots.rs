//! Replaces a stored text while a reader goes on seeing the old one.

use sj_buffer::{Extent, PageFile, Pages, PoolOptions, Result, Snapshot};

/// The root record is the extent that holds the text.
fn store(file: &PageFile, text: &str) -> Result<()> {
    let mut transaction = file.begin()?;
    if let Ok(old) = bytemuck::try_pod_read_unaligned(transaction.root()) {
        transaction.free_extent(old)?;
    }
    let extent = transaction.write_extent(text.as_bytes())?;
    transaction.commit(bytemuck::bytes_of(&extent)).map(drop)
}

fn load(snapshot: &Snapshot) -> Result<String> {
    let extent: Extent = bytemuck::pod_read_unaligned(snapshot.root());
    Ok(String::from_utf8_lossy(&snapshot.read_extent(extent, 0..extent.len())?).into_owned())
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let file = PageFile::create(folder.path().join("notes.sj"), PoolOptions::default())?;
    store(&file, "the first draft")?;
    let early = file.snapshot()?;
    store(&file, "the second draft")?;
    println!(
        "the early reader sees {}; a new one sees {}",
        load(&early)?,
        load(&file.snapshot()?)?
    );
    Ok(())
}
