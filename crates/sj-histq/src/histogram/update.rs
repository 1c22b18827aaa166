//! Additions and removals.
//!
//! Once a set is large, a leaf counts thousands of boxes and need not see each one. A short run of
//! entries is then counted as its largest box, which a sample must not miss, and one other that
//! stands for the rest. That is unbiased in any order, and the total and the bounds stay exact.

use sj_core::{Entry, Rect};

use super::clump::Clump;
use super::{HistQ, MOST_CLUMPS, coarsen};

/// A run has one entry for each so many in the set, up to [`LONGEST_RUN`].
const BOXES_PER_STEP: u64 = 1 << 15;
const LONGEST_RUN: u64 = 128;
/// The most clumps in memory.
const MOST_UNSETTLED: usize = 3 * MOST_CLUMPS;

/// The longer side. One that lies at infinity has none.
#[inline]
fn extent(rect: &Rect) -> f32 {
    let longer = |a: f32, b: f32| if a > b { a } else { b };
    longer(rect.max_x - rect.min_x, longer(rect.max_y - rect.min_y, 0.0))
}

/// The next run from `entries`, for a set of `len` boxes.
fn next_run<'a>(entries: &mut &'a [Entry], len: u64) -> Option<&'a [Entry]> {
    let count = (len / BOXES_PER_STEP).clamp(1, LONGEST_RUN) as usize;
    entries.split_off(..count.min(entries.len())).filter(|run| !run.is_empty())
}

/// The largest box of a run, and the clumps that stand for the run.
fn represent(run: &[Entry], seed: u64) -> (&Rect, impl Iterator<Item = Clump>) {
    let mixed = (seed ^ seed >> 17).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let random = ((mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 32) as usize;
    let rank = |(entry, at): (&Entry, u64)| u64::from(extent(&entry.rect).to_bits()) << 32 | at;
    let largest = run.iter().zip(0..).map(rank).fold(0, u64::max) as u32 as usize;
    let others = run.len() - 1;
    let other = (others > 0).then(|| &run[(largest + 1 + random % others) % run.len()].rect);
    let other = other.map(|rect| Clump::of(rect, others as f64));
    (&run[largest].rect, std::iter::once(Clump::of(&run[largest].rect, 1.0)).chain(other))
}

impl HistQ {
    /// Counts more boxes, in any order and anywhere; best some thousands at a time.
    pub fn add(&mut self, mut entries: &[Entry]) {
        while let Some(run) = next_run(&mut entries, self.len) {
            let bounds = self.bounds.unwrap_or(run[0].rect);
            self.bounds = Some(run.iter().fold(bounds, |all, entry| all.union(&entry.rect)));
            let (largest, clumps) = represent(run, self.len);
            self.longest = self.longest.max(extent(largest).next_up());
            self.clumps.extend(clumps);
            self.len = self.len.saturating_add(run.len() as u64);
            if self.clumps.len() > MOST_UNSETTLED {
                coarsen::coarsen(&mut self.clumps, MOST_CLUMPS, 0.0);
            }
        }
    }

    /// Stops counting boxes that were added.
    pub fn remove(&mut self, mut entries: &[Entry]) {
        if entries.len() as u64 >= self.len {
            *self = Self::default();
            return;
        }
        while !entries.is_empty() {
            coarsen::sort(&mut self.clumps);
            let parents = self.parents();
            for _ in 0..MOST_CLUMPS {
                let Some(run) = next_run(&mut entries, self.len) else { break };
                represent(run, self.len).1.for_each(|gone| self.subtract(gone, &parents));
                self.len -= run.len() as u64;
            }
            self.clumps.retain(|clump| clump.count > 0.0);
        }
    }

    /// For each clump, the nearest whose cell holds its own.
    fn parents(&self) -> Vec<Option<usize>> {
        let mut parents = Vec::with_capacity(self.clumps.len());
        for (at, clump) in self.clumps.iter().enumerate() {
            let mut path = std::iter::successors(at.checked_sub(1), |&above| parents[above]);
            let parent = path.find(|&above: &usize| self.clumps[above].cell.contains(clump.cell));
            parents.push(parent);
        }
        parents
    }

    /// Takes boxes from the smallest cells that hold them. Those may have too few, since not every
    /// box was seen; the rest then come from the nearest cells along the curve.
    fn subtract(&mut self, mut gone: Clump, parents: &[Option<usize>]) {
        let after = self.clumps.partition_point(|clump| clump.cell <= gone.cell);
        for at in std::iter::successors(after.checked_sub(1), |&at| parents[at]) {
            if gone.count > 0.0 && self.clumps[at].cell.contains(gone.cell) {
                self.clumps[at].subtract(&mut gone);
            }
        }
        let (before, after) = self.clumps.split_at_mut(after);
        let (mut before, mut after) =
            (before.iter_mut().rev().peekable(), after.iter_mut().peekable());
        let cell = gone.cell;
        let distance = |next: Option<&&mut Clump>| {
            next.map_or(f64::INFINITY, |clump| clump.cell.union(cell).side())
        };
        while gone.count > 0.0 {
            let is_before = distance(before.peek()) < distance(after.peek());
            let Some(clump) = (if is_before { before.next() } else { after.next() }) else { break };
            clump.subtract(&mut gone);
        }
    }
}
