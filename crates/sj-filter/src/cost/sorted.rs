//! The costs of sorting and sweeping: SSSJ and ISSJ.

use sj_core::{Entry, Rect};

use super::{CostModel, Estimate, PAGE_ENTRIES, speed, units};
use crate::input::turn;
use crate::sweep::{Overflow, Sweep};
use crate::workers::workers_in;
use crate::{issj, sssj};

/// The memory of a sweep for each active box, with the slack of its lists.
const ACTIVE_BYTES: f64 = 70.0;

/// Work in seconds of one thread.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    /// Done before the sweep, on all threads.
    pub(super) before: f64,
    /// Done as the stream is read, by the one thread that feeds the sweep.
    pub(super) feeding: f64,
}

impl CostModel<'_> {
    /// For [`sssj`](crate::sssj()). With b pages of entries it spills none if they fit, and otherwise
    /// writes and reads b for each level of the merge.
    pub fn sssj(&self) -> Estimate {
        let mut estimate = self.start();
        let (room, sorts) = sssj::rooms(self.settings, self.whole.map(|side| side.len()));
        let work = [0, 1].map(|side| {
            self.sort(&mut estimate, self.entries[side], sorts[side], self.reached(side))
        });
        let sweep = self.sweep(room, Overflow::Slabs);
        estimate.seconds = self.swept(&mut estimate, &sweep, self.all_reached(), work);
        estimate
    }

    /// For [`issj`](crate::issj()). With the scan, that is the paper's 3 b transfers where each
    /// input is sorted in memory (formula 9), and 2 b more for each level of a merge (formula 10).
    pub fn issj(&self) -> Estimate {
        let (mut estimate, (resident, room)) = (self.start(), issj::rooms(self.settings));
        let sorts = self.entries.map(|entries| self.sort(&mut estimate, entries, room, 1.0));
        let (pages, held) = (self.total() / PAGE_ENTRIES, resident as f64 / 4096.0);
        let files = estimate.spill((pages - held).max(0.0), self.settings.room() / 48)
            + self.total() * units::MOVE / 2.0;
        let unread = (self.total() - self.all_reached()) / PAGE_ENTRIES;
        estimate.leave_unread(unread.min(pages - held).max(0.0));
        let work = sorts.map(|sort| Work { before: sort.before + sort.feeding, feeding: 0.0 });
        let sweep = self.sweep(room, Overflow::Passes);
        estimate.seconds = files + self.swept(&mut estimate, &sweep, self.all_reached(), work);
        estimate
    }

    /// The share of a side that the sweep reads, since it stops where the other side ends.
    pub(super) fn reached(&self, side: usize) -> f64 {
        let Some(other) = self.histograms[1 - side].bounds() else { return 0.0 };
        let (low, max_y) = (f32::NEG_INFINITY, turn(other, self.axis).max_y);
        let before = turn(Rect { min_x: low, min_y: low, max_x: f32::INFINITY, max_y }, self.axis);
        (self.histograms[side].count(&before) / self.entries[side].max(1.0)).min(1.0)
    }

    fn all_reached(&self) -> f64 {
        (0..2).map(|side| self.entries[side] * self.reached(side)).sum()
    }

    /// Follows [`sj_buffer::Sorter`], which needs twice the size of its records. Only the share
    /// that is `reached` goes through the last merge.
    pub(super) fn sort(
        &self,
        estimate: &mut Estimate,
        entries: f64,
        room: u64,
        reached: f64,
    ) -> Work {
        let (pages, room) = (entries / PAGE_ENTRIES, room / 8 * 7);
        let loads = 2.0 * size_of::<Entry>() as f64 * entries / room as f64;
        let before = entries * units::SORT + 2.0 * pages / loads.max(1.0) * units::FRESH_PAGE;
        if loads <= 1.0 {
            // One thread gathers the load and cuts it at the median, while the others wait.
            return Work {
                before: before + entries * units::GATHER * (speed(self.threads) - 1.0),
                feeding: 0.0,
            };
        }
        let block = sj_buffer::sort::run_batch_bytes(room);
        let fan_in = (room.max(256 << 10) / (block + 128)) as f64;
        let mut runs = 1.0 + ((loads - 1.0) * self.threads.min(4) as f64).ceil();
        let merge = |runs: f64| entries * (units::SORT_IN_CACHE + runs * units::MERGE_RUN);
        let mut before = before + estimate.spill(pages, block / 2);
        while runs > fan_in {
            let merges = ((runs - fan_in) / (fan_in - 1.0)).ceil().min(runs / fan_in);
            let share = merges * fan_in / runs;
            let pass = estimate.spill(pages * share, block / 2) + share * merge(fan_in);
            before += pass * speed(self.threads);
            runs = (runs - merges * (fan_in - 1.0)).floor();
        }
        estimate.leave_unread(pages * (1.0 - reached));
        Work { before, feeding: merge(runs) * reached }
    }

    pub(super) fn sweep(&self, room: u64, overflow: Overflow) -> Sweep<'_> {
        Sweep {
            scratch: self.settings.scratch,
            room,
            strips: self.settings.tuning.strips,
            overflow,
        }
    }

    /// The seconds for `inputs` and a Striped-Sweep of so many `entries`. With l strips and
    /// replication r, it makes c r / l comparisons (formula 11).
    pub(super) fn swept(
        &self,
        estimate: &mut Estimate,
        sweep: &Sweep,
        entries: f64,
        inputs: [Work; 2],
    ) -> f64 {
        let strips = sweep.strips::<Entry>(&self.shape);
        estimate.tuning.strips = Some(strips);
        let replication = 1.0 + self.shape.cover()[0].min(1.0) * f64::from(strips - 1);
        let tests = (self.tests * replication.powi(2) / f64::from(strips)).max(self.candidates);
        let pass = entries * replication * units::STRIPED;
        let mut work = pass + tests * units::STRIPED_TEST + self.pairs(units::OWNED_PAIR);

        let lists =
            self.shape.peak_active * (entries / self.total().max(1.0)) * replication * ACTIVE_BYTES;
        if lists > sweep.room as f64 {
            let later = lists / self.settings.room() as f64;
            let rewrites = match sweep.overflow {
                Overflow::Slabs => 2.0 * later.log(8.0).ceil().max(1.0),
                Overflow::Passes => (later / 2.0).max(1.0),
            };
            work += estimate.spill(rewrites * 1.2 * entries / PAGE_ENTRIES, sweep.room / 32)
                + rewrites * pass;
        }
        let feeding = inputs[0].feeding + inputs[1].feeding + entries * units::MOVE;
        let workers = workers_in(sweep.room, self.threads);
        let together =
            ((work + feeding) / speed(workers)).max(feeding / 2.0).max(work / f64::from(strips));
        (inputs[0].before + inputs[1].before) / speed(self.threads) + together
    }
}
