//! The join of a partition that is in memory.

use fearless_simd::Level;
use sj_buffer::{Error, Scratch};
use sj_core::{Entry, Rect};

use super::{Forward, Overflow, Stream, Sweep};
use crate::input::{common, turned};
use crate::offer::Offer;
use crate::sampler::Sampler;
use crate::sorting::sort;
use crate::{Axis, Counters, Sink};

/// The memory for an entry: itself, its copy while it is sorted, and its part of a sweep.
const ENTRY_BYTES: u64 = 56;
/// Strips pay once Forward-Sweep would scan so many boxes for each.
pub(crate) const LONGEST_SCAN: usize = 128;

/// One thread's buffers for joining partitions.
pub(crate) struct Load<'a, E> {
    sides: [Vec<Entry>; 2],
    forward: Forward,
    offer: Offer<'a, E>,
    scratch: &'a Scratch,
    room: u64,
    axis: Axis,
    strips: Option<u32>,
    counters: Counters,
}

/// How many entries of both sides a [`Load`] holds in `room`.
pub(crate) fn capacity(room: u64) -> u64 {
    (room / ENTRY_BYTES).max(16)
}

impl<'a, E: From<Error> + Send> Load<'a, E> {
    /// Without a number of `strips`, each partition gets those that it needs, or none.
    pub(crate) fn new(
        scratch: &'a Scratch,
        room: u64,
        axis: Axis,
        strips: Option<u32>,
        sink: Sink<'a, E>,
    ) -> Self {
        let (sides, forward, counters) = Default::default();
        Self {
            sides,
            forward,
            offer: Offer::new(sink, room),
            scratch,
            room,
            axis,
            strips,
            counters,
        }
    }

    /// Replaces a side by the at most `count` entries that `read` adds.
    pub(crate) fn fill(
        &mut self,
        side: usize,
        count: usize,
        read: impl FnOnce(&mut Vec<Entry>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let other = &mut self.sides[1 - side];
        if (other.capacity() + count) as u64 > capacity(self.room) {
            other.shrink_to_fit();
        }
        let spare = capacity(self.room).saturating_sub(other.capacity() as u64) as usize;
        let entries = &mut self.sides[side];
        if !(count..=spare).contains(&entries.capacity()) {
            *entries = Vec::new();
            entries.reserve_exact(count);
        }
        entries.clear();
        read(entries)?;
        self.order(side);
        Ok(())
    }

    /// Replaces both sides.
    pub(crate) fn take(&mut self, sides: [Vec<Entry>; 2]) {
        self.sides = sides;
        (0..2).for_each(|side| self.order(side));
    }

    fn order(&mut self, side: usize) {
        let entries = &mut self.sides[side];
        if self.axis == Axis::X {
            entries.iter_mut().for_each(|entry| *entry = turned(*entry, Axis::X));
        }
        sort(entries);
    }

    /// Empties both sides.
    pub(crate) fn clear(&mut self) {
        self.sides.iter_mut().for_each(Vec::clear);
    }

    /// Offers the pairs whose reference point the partition `owns`.
    pub(crate) fn join(&mut self, owns: &(impl Fn(f32, f32) -> bool + Sync)) -> Result<(), E> {
        let (sides, axis, offer) =
            (self.sides.each_ref().map(Vec::as_slice), self.axis, &mut self.offer);
        let mut pairs = |left: &Entry, right: &Entry| {
            let Rect { min_x, min_y, .. } = common(&left.rect, &right.rect);
            let (x, y) = if axis == Axis::Y { (min_x, min_y) } else { (min_y, min_x) };
            if owns(x, y) { offer.pair(left, right) } else { Ok(()) }
        };
        if self.strips.map_or_else(|| mean_scan(sides) <= LONGEST_SCAN, |strips| strips <= 1) {
            self.counters.tuning.strips.get_or_insert(1);
            self.counters.comparisons +=
                self.forward.join(Level::new(), self.scratch, sides, &mut pairs)?;
            return Ok(());
        }
        self.forward = Forward::default();
        let mut sampler = Sampler::new(self.room.min(128 << 10));
        sides.iter().for_each(|side| sampler.see(side.len(), |at| side[at].rect));
        let batch = (self.room / 1024).clamp(8, 1024) as usize;
        let streams = sides
            .map(|side| Box::new(side.chunks(batch).map(|batch| Ok(batch.to_vec()))) as Stream<_>);
        let sweep = Sweep {
            scratch: self.scratch,
            room: self.room / 2,
            strips: self.strips,
            overflow: Overflow::Passes,
        };
        let (leftovers, part) =
            sweep.first_pass(streams, &sampler.shape(), std::slice::from_mut(&mut pairs), false)?;
        self.counters.absorb(&part);
        leftovers
            .into_iter()
            .try_for_each(|rest| rest.finish(&sweep, &mut pairs, &mut self.counters))
    }

    pub(crate) fn finish(mut self, counters: &mut Counters) -> Result<(), E> {
        counters.absorb(&self.counters);
        self.offer.flush()
    }
}

/// About how many boxes Forward-Sweep would scan for each box.
fn mean_scan(sides: [&[Entry]; 2]) -> usize {
    let scanned = |queries: &[Entry], others: &[Entry]| {
        let step = queries.len().div_ceil(16).max(1);
        let scan = |query: &Entry| {
            let rest =
                &others[others.partition_point(|other| other.rect.min_y < query.rect.min_y)..];
            rest.partition_point(|other| other.rect.min_y <= query.rect.max_y)
        };
        queries.iter().skip(step / 2).step_by(step).map(scan).sum::<usize>() * step
    };
    let [left, right] = sides;
    (scanned(left, right) + scanned(right, left)) / (left.len() + right.len()).max(1)
}
