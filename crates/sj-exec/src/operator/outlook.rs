//! What the planner tells an operator before a join runs.

use std::sync::OnceLock;

use parking_lot::Mutex;
use sj_core::{Envelope, Rect};
use sj_filter::Tuning;
use sj_histq::HistQ;
use sj_store::Layer;

use crate::memory::{MemoryPlan, Share};
use crate::request::Condition;
use crate::scan::Statistics;
use crate::side::{Both, Side};
use crate::source::Source;

/// What the planner has settled of a join.
pub(crate) struct JoinFacts {
    pub(crate) sources: Both<Source>,
    /// What each source's rows take once decoded, as far as they pass its filter.
    pub(crate) bytes: Both<u64>,
    pub(crate) memory: MemoryPlan,
    pub(crate) condition: Condition,
    pub(crate) margin: f64,
    /// About how much each side's boxes are grown on average.
    pub(crate) growth: Both<f64>,
    pub(crate) windows: Both<Option<Envelope>>,
    /// Whether a row in the window may have its entries elsewhere, such as a turn of the globe away.
    pub(crate) may_wrap: bool,
    /// What is subtracted from the coordinates of all entries. It is zero where an index may be read.
    pub(crate) origin: [f64; 2],
    /// Whether a right row matters only as a neighbour, and its box alone says if it can be one.
    pub(crate) boxes_tell_neighbours: bool,
    pub(crate) wants_one_match: bool,
    pub(crate) tuning: Tuning,
    /// Whether the result must be sorted, if pairs come in no order and if they come by left id.
    pub(crate) sorts_output: [bool; 2],
}

/// The estimates of `sj-filter`'s six joins; `None` where an index or the statistics are missing.
pub(super) type BoxJoinEstimates = [Option<sj_filter::Estimate>; 6];

/// What is known of a join before it runs.
pub struct Outlook {
    pub(super) facts: JoinFacts,
    // What is worked out when it is first asked for.
    whole: Both<OnceLock<Option<Statistics>>>,
    in_window: Both<OnceLock<HistQ>>,
    candidates: OnceLock<f64>,
    pub(super) box_join_estimates: OnceLock<BoxJoinEstimates>,
    shares: Mutex<Vec<((Side, u32), f64)>>,
}

impl Outlook {
    pub(crate) fn new(facts: JoinFacts) -> Self {
        let (whole, in_window, candidates, box_join_estimates, shares) = Default::default();
        Self { facts, whole, in_window, candidates, box_join_estimates, shares }
    }

    /// The threads that the join runs on.
    pub fn threads(&self) -> usize {
        self.facts.memory.workers
    }

    /// The rows of a source.
    pub fn rows(&self, side: Side) -> u64 {
        self.facts.sources[side].rows()
    }

    /// About how many of them pass its filter, if it has one. A scan gives only those, and an index
    /// has them all.
    pub fn passing_rows(&self, side: Side) -> u64 {
        (self.rows(side) as f64 * self.facts.sources[side].passing_share()).ceil() as u64
    }

    /// About how many bytes those take in memory.
    pub fn bytes(&self, side: Side) -> u64 {
        self.facts.bytes[side]
    }

    /// The bytes that an operator may hold.
    pub fn memory(&self) -> u64 {
        let matched_bits = self.facts.sources.0.iter().map(|source| u64::from(source.id_end()) / 8);
        let share = self.facts.memory.share(Share::Operator);
        share.saturating_sub(matched_bits.sum()).max(share / 2)
    }

    /// How much the left entries are grown on every side, as they are for `dwithin`. A scan has
    /// done so, and an operator that reads an index of the left source must. For metres on the
    /// globe it is the most that any box of that index needs, and a scan grows each by its own need.
    pub fn margin(&self) -> f64 {
        self.facts.margin
    }

    /// If a source is stored and both have one window: a box outside which entries may be dropped.
    /// A scan gives only the rows that take part, and an index has them all.
    pub fn window(&self) -> Option<Rect> {
        self.extent(Side::Left).filter(|_| {
            self.facts.windows[Side::Left] == self.facts.windows[Side::Right]
                && !self.facts.may_wrap
                && self.facts.sources.0.iter().any(|source| source.layer().is_some())
        })
    }

    /// A side's window.
    pub(super) fn extent(&self, side: Side) -> Option<Rect> {
        self.facts.windows[side].map(|window| Rect::enclosing(&window.seen_from(self.facts.origin)))
    }

    /// What the user has chosen in place of the tuning rules.
    pub fn tuning(&self) -> Tuning {
        self.facts.tuning
    }

    /// The stored layer on this side, if it is one, to learn of its indexes. One whose boxes
    /// are not those of this join, as when it is reprojected, passes for a file.
    pub fn layer(&self, side: Side) -> Option<&Layer> {
        self.facts.sources[side].layer()
    }

    /// The size in pages of the buffer pool through which this side's indexes are read.
    pub fn pool_pages(&self, side: Side) -> usize {
        self.facts.sources[side].pool_pages()
    }

    /// The histogram of a side's entries within the window, unless the source is broken. For a
    /// file it is that of a sample, which the first call reads.
    pub fn statistics(&self, side: Side) -> Option<&HistQ> {
        let whole = self.whole_statistics(side)?;
        Some(
            self.extent(side).map_or(whole, |window| {
                self.in_window[side].get_or_init(|| whole.clipped(&window))
            }),
        )
    }

    /// About the share of the entries in a side's statistics that take part. A layer's has all of them.
    pub(super) fn share_taking_part(&self, side: Side) -> f64 {
        let source = &self.facts.sources[side];
        if source.stored_rows().is_some() && !source.is_reprojected() {
            source.passing_share()
        } else {
            1.0
        }
    }

    /// About how many entries a scan of a side gives. It reads a sample only if there is a window.
    pub(super) fn scanned_entries(&self, side: Side) -> f64 {
        match self.extent(side).and_then(|_| self.statistics(side)) {
            Some(seen) => seen.len() as f64 * self.share_taking_part(side),
            None => self.passing_rows(side) as f64,
        }
    }

    pub(super) fn whole_statistics(&self, side: Side) -> Option<&HistQ> {
        Some(&self.known(side)?.histogram)
    }

    /// Whether rows that follow each other lie together.
    pub(super) fn is_clustered(&self, side: Side) -> bool {
        self.layer(side).is_some() || self.known(side).is_some_and(|known| known.coverage.is_some())
    }

    /// By how much a sample of this side understates what lies near it.
    pub(super) fn unseen_factor(&self, side: Side) -> f64 {
        self.known(side)
            .and_then(|known| known.coverage)
            .map_or(1.0, |coverage| 1.0 / coverage.max(0.01))
    }

    fn known(&self, side: Side) -> Option<&Statistics> {
        // Sampling calls into `rayon`, which must not happen while the cell is locked.
        if self.whole[side].get().is_none() {
            let (found, margin) = (
                self.facts.sources[side].statistics_from(self.facts.origin, &self.facts.memory),
                self.facts.growth[side],
            );
            let widened = |found: Statistics| Statistics {
                histogram: found.histogram.widened(margin),
                ..found
            };
            let _ = self.whole[side].set(if margin > 0.0 { found.map(widened) } else { found });
        }
        self.whole[side].get()?.as_ref()
    }

    /// The estimated share of a side's groups of `group` neighbouring rows that lie near a row of
    /// the other.
    pub(super) fn share_near(&self, side: Side, group: u32) -> f64 {
        if let Some(&(_, share)) = self.shares.lock().iter().find(|known| known.0 == (side, group))
        {
            return share;
        }
        let both = self.whole_statistics(side).zip(self.statistics(side.other()));
        let share =
            both.map_or(1.0, |(histogram, other)| histogram.share_near(other, group.into()));
        let share = (share * self.unseen_factor(side.other())).min(1.0);
        self.shares.lock().push(((side, group), share));
        share
    }

    /// The estimated number of candidates, from the [`statistics`](Self::statistics).
    pub fn candidates(&self) -> f64 {
        if let Condition::Nearest { k, .. } = self.facts.condition {
            return self.passing_rows(Side::Left) as f64
                * (k as u64).min(self.passing_rows(Side::Right)) as f64;
        }
        let both = self.statistics(Side::Left).zip(self.statistics(Side::Right));
        let share = self.share_taking_part(Side::Left) * self.share_taking_part(Side::Right);
        *self
            .candidates
            .get_or_init(|| both.map_or(0.0, |(left, right)| left.join_size(right) * share))
    }

    /// Whether `nearest` first asks the right source's stored R-tree which rows it needs. That takes as
    /// long for a left row as reading some tens of right rows does, or as sorting a few by place.
    pub(crate) fn searches_stored_tree(&self) -> bool {
        let Condition::Nearest { k, .. } = self.facts.condition else { return false };
        let ratio = if self.bytes(Side::Right) < self.memory() / 2 { 64 } else { 8 };
        self.facts.boxes_tell_neighbours
            && self.layer(Side::Right).is_some_and(|layer| layer.rtree().is_some())
            && self.passing_rows(Side::Left).saturating_mul((k as u64).saturating_add(ratio))
                <= self.rows(Side::Right)
    }

    pub(crate) fn memory_plan(&self) -> &MemoryPlan {
        &self.facts.memory
    }

    /// Whether the result must be sorted, given whether pairs come in the order of their left ids.
    pub(crate) fn sorts_output(&self, by_left_id: bool) -> bool {
        self.facts.sorts_output[usize::from(by_left_id)]
    }
}
