//! A small store whose contents after each commit follow from the commit's number alone.

use bytemuck::{Pod, Zeroable};
use sj_buffer::{Audit, Census, Extent, PageClass, PageFile, PageId, Pages, Result, Snapshot};

const CELLS: usize = 12;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Root {
    /// Each is a page filled with one byte, or none.
    cells: [PageId; CELLS],
    blob: Extent,
}

fn root(record: &[u8]) -> Root {
    bytemuck::try_pod_read_unaligned(record).unwrap_or(Root::zeroed())
}

/// The cells that a commit sets or clears, in order.
fn changes(generation: u64) -> Vec<(usize, Option<u8>)> {
    let mut random = fastrand::Rng::with_seed(generation);
    (0..random.usize(1..9))
        .map(|_| (random.usize(..CELLS), (random.u8(..4) > 0).then(|| random.u8(..))))
        .collect()
}

fn blob(generation: u64) -> Vec<u8> {
    (0..generation % 5 * 2700).map(|at| (at * 7 + generation) as u8).collect()
}

/// Makes the next commit.
pub(crate) fn step(file: &PageFile) -> Result<()> {
    let mut transaction = file.begin()?;
    let (generation, mut root) = (file.snapshot()?.generation() + 1, root(transaction.root()));
    for (cell, value) in changes(generation) {
        root.cells[cell] = match (root.cells[cell], value) {
            (PageId(0), None) => PageId(0),
            (page, None) => transaction.free(page).map(|()| PageId(0))?,
            (page, Some(value)) => {
                let (page, bytes) = if page.0 == 0 {
                    transaction.allocate()?
                } else {
                    transaction.modify(page, PageClass::Leaf)?
                };
                bytes.fill(value);
                page
            }
        };
    }
    transaction.free_extent(root.blob)?;
    root.blob = transaction.write_extent(&blob(generation))?;
    transaction.commit(bytemuck::bytes_of(&root)).map(drop)
}

/// Whether the snapshot holds what its generation must, with the census of its pages.
pub(crate) fn verify(snapshot: &Snapshot) -> Result<(bool, Census)> {
    let mut expected = [None; CELLS];
    (1..=snapshot.generation()).flat_map(changes).for_each(|(cell, value)| expected[cell] = value);
    let (root, mut audit) = (root(snapshot.root()), Audit::new(snapshot));
    let mut right =
        snapshot.read_extent(root.blob, 0..root.blob.len())? == blob(snapshot.generation());
    for (page, value) in root.cells.into_iter().zip(expected) {
        right &= match value {
            Some(value) => {
                snapshot.read(page, PageClass::Leaf)?.iter().all(|&byte| byte == value)
                    && audit.claim(page)?[0] == value
            }
            None => page.0 == 0,
        };
    }
    audit.claim_extent(root.blob)?;
    Ok((right, audit.finish()?))
}

pub(crate) fn assert_sound(snapshot: &Snapshot) {
    assert!(verify(snapshot).unwrap().0, "commit {} has the wrong contents", snapshot.generation());
}
