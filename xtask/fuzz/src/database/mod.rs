//! A database whose pages are wrong although their checksums are right.
//!
//! An input is the number of a task and then edits, each to one of the pages that this task reads
//! of the checked-in database. Mutating the file itself would mostly hit padding.

mod disk;
mod tasks;

use std::sync::{LazyLock, OnceLock};

use sj_buffer::{PAGE_BYTES, PAYLOAD_BYTES};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use self::disk::Disk;
use self::tasks::TASKS;
use crate::Outcome;
use crate::samples::sample;

static SOUND: LazyLock<Vec<u8>> = LazyLock::new(|| {
    sample("crates/sj-store/tests/store/format-1.sj").expect("the checked-in database")
});

/// The page (1), the offset (2), the kind of edit (1) and a value (4).
type Edit = [u8; 8];

pub(crate) fn run(input: &[u8]) -> Outcome {
    let (task, edits) = input.split_first().ok_or("no task")?;
    let (task, mut file) = (usize::from(*task) % TASKS.len(), SOUND.to_vec());
    let (pages, read) = (file.as_chunks_mut::<PAGE_BYTES>().0, pages_read_by(task));
    for edit in edits.as_chunks().0.iter().take(4) {
        let page = read[usize::from(edit[0]) % read.len()];
        // The two root slots are copies, and either may be the one that counts.
        for page in if page < 2 { 0..2 } else { page..page + 1 } {
            let (payload, checksum) = pages[page].split_at_mut(PAYLOAD_BYTES);
            apply(edit, payload);
            checksum.copy_from_slice(&xxh3_64_with_seed(payload, page as u64).to_le_bytes());
        }
    }
    tasks::run(TASKS[task], Disk::new(file))
}

fn pages_read_by(task: usize) -> &'static [usize] {
    static PAGES: [OnceLock<Vec<usize>>; TASKS.len()] = [const { OnceLock::new() }; TASKS.len()];
    PAGES[task].get_or_init(|| {
        let disk = Disk::new(SOUND.to_vec());
        tasks::run(TASKS[task], disk.clone()).expect("a task works on the sound database");
        let mut pages = disk.pages_read();
        pages.retain(|page| *page < SOUND.len() / PAGE_BYTES);
        // The catalog has every index's handle, so it is worth many pages.
        let catalog = u32::from_le_bytes([SOUND[40], SOUND[41], SOUND[42], SOUND[43]]);
        pages.extend(vec![catalog as usize; pages.len() / 3]);
        pages
    })
}

fn apply(&[_, low, high, kind, value @ ..]: &Edit, payload: &mut [u8]) {
    let used = payload.iter().rposition(|&byte| byte != 0).unwrap_or(0) + 4;
    // A quarter of the edits go to the header.
    let reach = if kind & 3 == 0 { 32 } else { used.min(payload.len() - 3) };
    let place = &mut payload[usize::from(u16::from_le_bytes([low, high])) % reach..];
    match kind >> 2 & 7 {
        0 | 1 => place[0] = value[0],
        2 => place[0] = place[0].wrapping_add(1),
        3 => place[0] = place[0].wrapping_sub(1),
        4 => place[0] ^= 1 << (value[0] & 7),
        5 => place[..4].fill(0),
        6 => place[..4].fill(0xff),
        _ => place[..4].copy_from_slice(&value),
    }
}

/// Each task, with no edit.
pub(crate) fn seeds() -> Outcome<Vec<Vec<u8>>> {
    Ok((0..TASKS.len() as u8).map(|task| vec![task; size_of::<Edit>()]).collect())
}
