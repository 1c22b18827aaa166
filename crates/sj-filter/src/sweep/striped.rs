//! Striped-Sweep (Arge et al., section 3.1) over one vertical slab, in a fixed amount of memory.
//!
//! The slab is cut into strips of equal width. A box searches the other input's active list in each
//! strip that it touches, and then joins its own input's. A pair belongs to the strip that holds the
//! higher of its two `min_x`.

use fearless_simd::{Level, Simd, dispatch};
use sj_buffer::{Error, Scratch};

use super::active::ActiveList;
use super::events::{Boxed, Event, INSERT, SEARCH};
use super::overflow::{Leftover, Overflow};
use super::{Pairs, Sweep};
use crate::Counters;

/// A range of x, both ends included.
pub(super) type Slab = [f32; 2];

#[repr(align(128))]
pub(super) struct Striped<T> {
    slab: Slab,
    origin: f32,
    scale: f32,
    last: f32,
    lists: Vec<[ActiveList<T>; 2]>,
    room: usize,
    spare: usize,
    overflow: Overflow,
    /// For so many more events the lists count as full. Trying again each time would be quadratic.
    full_for: u64,
    /// For each side, the highest `max_y` of a box that found no room, or else NaN.
    deferred: [f32; 2],
    /// The lists have been written out, and all events now follow them.
    has_stopped: bool,
    leftover: Leftover<T>,
    counters: Counters,
    scratch: Scratch,
}

impl<T: Boxed> Striped<T> {
    /// The most strips for which `room` holds a box that spans them all, on each side.
    pub(super) fn most_strips(room: u64) -> u64 {
        (room / (4 * ActiveList::<T>::LEAST_BYTES as u64)).clamp(1, 1 << 20)
    }

    /// The `strips` divide `range`; the outer two reach to the ends of the slab.
    pub(super) fn new(sweep: &Sweep, slab: Slab, range: [f32; 2], strips: u32) -> Self {
        let lists = vec![[ActiveList::new(), ActiveList::new()]; strips as usize];
        let room = (sweep.room as usize / 4 * 3).max(2 * ActiveList::<T>::LEAST_BYTES);
        let scale = f64::from(strips) / (f64::from(range[1]) - f64::from(range[0])).abs();
        Self {
            slab,
            origin: range[0],
            scale: (scale as f32).clamp(f32::MIN_POSITIVE, f32::MAX),
            last: (strips - 1) as f32,
            room,
            spare: room - size_of_val(&*lists),
            lists,
            overflow: sweep.overflow,
            full_for: 0,
            deferred: [f32::NAN; 2],
            has_stopped: false,
            leftover: Leftover::new(sweep, slab),
            counters: Counters::default(),
            scratch: sweep.scratch.clone(),
        }
    }

    #[inline(always)]
    fn strip(&self, x: f32) -> usize {
        ((x - self.origin) * self.scale).clamp(0.0, self.last) as u32 as usize
    }

    /// Moves the line over `events`. Pairs come by rising `min_y` of their common box.
    pub(super) fn advance<E: From<Error>>(
        &mut self,
        level: Level,
        events: &[Event<T>],
        pairs: &mut impl Pairs<T, E>,
    ) -> Result<(), E> {
        for events in events.chunks(256) {
            self.scratch.check_cancelled()?;
            // Whether a box is in the slab is a coin toss, so it is decided without a branch.
            let (mut inside, mut count) = ([0; 256], 0);
            for (at, event) in events.iter().enumerate() {
                let rect = event.rect();
                inside[count % 256] = at as u8;
                count += usize::from((rect.min_x <= self.slab[1]) & (rect.max_x >= self.slab[0]));
            }
            dispatch!(level, simd => self.meet_all(simd, events, &inside[..count], pairs))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn meet_all<S: Simd, E: From<Error>>(
        &mut self,
        simd: S,
        events: &[Event<T>],
        inside: &[u8],
        pairs: &mut impl Pairs<T, E>,
    ) -> Result<(), E> {
        for event in inside.iter().map(|&at| &events[usize::from(at)]) {
            let (item, rect, side) = (event.item, event.rect(), event.side());
            let first = self.strip(rect.min_x);
            let strips = first..self.strip(rect.max_x).max(first) + 1;
            let starts_here = rect.min_x >= self.slab[0];
            self.counters.dealt += u64::from(starts_here);
            self.counters.copies += strips.len() as u64;
            if self.has_stopped {
                self.leftover.push(*event)?;
                continue;
            }
            for strip in if event.role & SEARCH != 0 { strips.clone() } else { 0..0 } {
                let list = &self.lists[strip][1 - side];
                let met = list.search(simd, &rect, |other| {
                    let x = other.rect().min_x;
                    if (starts_here & (strip == first))
                        || (x >= self.slab[0] && self.strip(x) == strip)
                    {
                        let (left, right) = std::hint::select_unpredictable(
                            side == 0,
                            (&item, other),
                            (other, &item),
                        );
                        pairs(left, right)?;
                    }
                    Ok::<(), E>(())
                })?;
                self.counters.comparisons += met as u64;
                if list.is_sparse(met) {
                    self.note_peak();
                    self.spare += self.lists[strip][1 - side].compact(rect.min_y);
                }
            }
            let mut role = event.role;
            if role & INSERT != 0
                && self.full_for == 0
                && self.reserve(simd, strips.clone(), side, rect.min_y)
            {
                for lists in &mut self.lists[strips] {
                    lists[side].insert(simd, item);
                }
                role &= !INSERT;
            }
            if (role & INSERT != 0) | (self.deferred[1 - side] >= rect.min_y) {
                self.defer(Event { item, role })?;
            }
        }
        Ok(())
    }

    /// Finds a lane in each of the strips, if need be after packing all lists.
    #[inline(always)]
    fn reserve<S: Simd>(
        &mut self,
        simd: S,
        strips: std::ops::Range<usize>,
        side: usize,
        y: f32,
    ) -> bool {
        for is_retry in [false, true] {
            let mut fits = true;
            for lists in &mut self.lists[strips.clone()] {
                fits = fits && lists[side].reserve(simd, y, &mut self.spare);
            }
            if fits {
                return true;
            } else if is_retry || !self.purge(y) {
                break;
            }
        }
        self.full_for = (self.room / 64) as u64;
        false
    }

    fn note_peak(&mut self) {
        let peak = &mut self.counters.peak_sweep_bytes;
        *peak = (*peak).max((self.room - self.spare) as u64);
    }

    /// Whether packing all lists frees enough to go on for a while.
    #[inline(never)]
    fn purge(&mut self, y: f32) -> bool {
        self.note_peak();
        self.spare += self.lists.iter_mut().flatten().map(|list| list.compact(y)).sum::<usize>();
        self.spare >= self.room / 8
    }

    /// Keeps an event for later: it found no room, or may meet one that found none.
    #[inline(never)]
    fn defer(&mut self, mut event: Event<T>) -> Result<(), Error> {
        let (rect, side) = (event.rect(), event.side());
        if self.overflow == Overflow::Slabs {
            self.has_stopped = true;
            for (strip, lists) in std::mem::take(&mut self.lists).iter().enumerate() {
                for (role, list) in (INSERT..).zip(lists) {
                    for &item in list.live(rect.min_y) {
                        if self.strip(item.rect().min_x) == strip {
                            self.leftover.push(Event { item, role })?;
                        }
                    }
                }
            }
            event.role &= !SEARCH;
        } else if event.role & INSERT != 0 {
            self.deferred[side] = self.deferred[side].max(rect.max_y);
            self.full_for = self.full_for.saturating_sub(1);
        }
        self.leftover.push(event)
    }

    pub(super) fn finish(mut self) -> (Leftover<T>, Counters) {
        self.note_peak();
        (self.leftover, self.counters)
    }
}
