//! How PBSM spends its memory.

use super::deal::PARTITION_BYTES;
use crate::rules;
use crate::sweep::capacity;
use crate::workers::workers_in;

/// Below this a block's write costs more in the call than in the copy.
const GOOD_BLOCK_BYTES: u64 = 16 << 10;

/// The plan for one round of dealing and joining.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub(crate) partitions: u32,
    /// The threads that deal at once, and that then join at once.
    pub(crate) workers: usize,
    pub(crate) block_bytes: u64,
    /// The memory for full blocks. The rest goes to the open ones, and later to the joins.
    pub(crate) resident: u64,
}

impl Layout {
    /// For so many `entries` in `room`. An eighth is left for the bitmap.
    pub(crate) fn new(entries: u64, room: u64, threads: usize, partitions: Option<u32>) -> Self {
        let workers = workers_in(room / 2, threads);
        let (open, bytes) = (room / 8 * 3 / workers as u64, entries.saturating_mul(24));
        // Each block has a place in a list, and those lists must not outgrow memory either.
        let least_block =
            (open / 64).clamp(512, 2048).max((bytes / (room / 256).max(1)).min(open / 16));
        let most = (open / (least_block + PARTITION_BYTES)).clamp(2, 1 << 16);
        let for_speed = if bytes <= room / 2 { most } else { open / GOOD_BLOCK_BYTES };
        let chosen = || rules::partitions(entries, capacity(room / 2 / workers as u64), for_speed);
        let partitions = partitions.map_or_else(chosen, u64::from).clamp(1, most);
        let block_bytes = (open / (partitions + 1))
            .saturating_sub(PARTITION_BYTES)
            .min(open / 16)
            .min((bytes / partitions / workers as u64 / 4).max(GOOD_BLOCK_BYTES));
        Self { partitions: partitions as u32, workers, block_bytes, resident: room / 2 }
    }
}
