//! What a join did.

use crate::Tuning;

/// What a join did. Pages are counted by the `Scratch` and by the snapshots that it read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// The tuning that it used.
    pub tuning: Tuning,
    /// The entries that were dealt to partitions, or to strips by a join without partitions.
    pub dealt: u64,
    /// The copies of them that the partitions or strips got in all.
    pub copies: u64,
    /// The entries that were dropped before dealing, because the other input has none near.
    pub dropped: u64,
    /// The pairs of boxes that met on a sweep line, and so were compared across it.
    pub comparisons: u64,
    /// The partitions that outgrew memory and were partitioned again.
    pub repartitions: u64,
    /// The partitions that outgrew memory and were joined a block at a time.
    pub block_joins: u64,
    /// The vertical slabs that sweeps were split into when they outgrew memory.
    pub slabs: u64,
    /// The further passes that sweeps made when they outgrew memory.
    pub passes: u64,
    /// The priority queues that outgrew memory and were emptied into an external sort.
    pub queue_overflows: u64,
    /// The most bytes in the active lists of one Striped-Sweep.
    pub peak_sweep_bytes: u64,
    /// The most bytes in the priority queues and their open leaves.
    pub peak_queue_bytes: u64,
}

impl Counters {
    /// Adds a part of the join. Only the first dealing counts towards replication, so that is left.
    pub(crate) fn absorb(&mut self, part: &Self) {
        self.comparisons += part.comparisons;
        self.repartitions += part.repartitions;
        self.block_joins += part.block_joins;
        self.slabs += part.slabs;
        self.passes += part.passes;
        self.queue_overflows += part.queue_overflows;
        self.peak_sweep_bytes = self.peak_sweep_bytes.max(part.peak_sweep_bytes);
        self.peak_queue_bytes = self.peak_queue_bytes.max(part.peak_queue_bytes);
        self.tuning.strips = self.tuning.strips.max(part.tuning.strips);
    }
}
