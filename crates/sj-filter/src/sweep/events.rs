//! Merges two sorted inputs into the order in which the sweep line meets them.

use bytemuck::{Pod, Zeroable};
use sj_core::{Entry, Rect};

/// A record with a box.
pub(crate) trait Boxed: Pod + Send + Sync {
    fn rect(&self) -> Rect;
}

impl Boxed for Entry {
    #[inline(always)]
    fn rect(&self) -> Rect {
        self.rect
    }
}

/// Records by rising `min_y`, a batch at a time.
pub(crate) type Stream<'a, T> = Box<dyn Iterator<Item = sj_buffer::Result<Vec<T>>> + Send + 'a>;

/// The record is of the right input.
pub(super) const RIGHT: u32 = 1;
/// It has yet to be compared with the records before it.
pub(super) const SEARCH: u32 = 2;
/// It has yet to be compared with the records after it.
pub(super) const INSERT: u32 = 4;

/// A record that the sweep line meets, and what is still to be done with it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub(crate) struct Event<T> {
    pub(super) item: T,
    pub(super) role: u32,
}

impl<T: Boxed> Event<T> {
    #[inline(always)]
    pub(super) fn rect(&self) -> Rect {
        { self.item }.rect()
    }

    #[inline(always)]
    pub(super) fn side(&self) -> usize {
        (self.role & RIGHT) as usize
    }
}

pub(super) struct Merge<'a, T> {
    streams: [Option<Stream<'a, T>>; 2],
    batches: [Vec<T>; 2],
    taken: [usize; 2],
    /// For each side, the highest `max_y` so far.
    reach: [f32; 2],
}

impl<'a, T: Boxed> Merge<'a, T> {
    pub(super) fn new(streams: [Stream<'a, T>; 2]) -> Self {
        let batches = [Vec::new(), Vec::new()];
        Self { streams: streams.map(Some), batches, taken: [0; 2], reach: [f32::NEG_INFINITY; 2] }
    }

    /// Fills `events` to its capacity. It is left empty once no more pairs can come.
    pub(super) fn fill(&mut self, events: &mut Vec<Event<T>>) -> sj_buffer::Result<()> {
        events.clear();
        while events.len() < events.capacity() {
            let room = events.capacity() - events.len();
            match [self.refill(0)?, self.refill(1)?] {
                [true, true] => self.interleave(events, room),
                [false, false] => break,
                [_, is_right] => {
                    // What is left of one side can only meet records that are already active.
                    let (side, reach) = (usize::from(is_right), self.reach[usize::from(!is_right)]);
                    let rest = &self.batches[side][self.taken[side]..];
                    let count = rest.partition_point(|item| item.rect().min_y <= reach).min(room);
                    if count == 0 {
                        break;
                    }
                    let role = SEARCH | side as u32;
                    events.extend(rest[..count].iter().map(|&item| Event { item, role }));
                    self.taken[side] += count;
                }
            }
        }
        Ok(())
    }

    /// Whether the side has records left.
    fn refill(&mut self, side: usize) -> sj_buffer::Result<bool> {
        while self.taken[side] == self.batches[side].len() {
            (self.batches[side], self.taken[side]) = (Vec::new(), 0);
            match self.streams[side].as_mut().and_then(Iterator::next) {
                Some(batch) => self.batches[side] = batch?,
                None => {
                    self.streams[side] = None;
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    fn interleave(&mut self, events: &mut Vec<Event<T>>, mut room: usize) {
        use std::hint::select_unpredictable as select;
        let ([left, right], [mut i, mut j]) = (&self.batches, self.taken);
        let [mut left_reach, mut right_reach] = self.reach;
        while let (Some(a), Some(b), true) = (left.get(i), right.get(j), room > 0) {
            let is_right = b.rect().min_y < a.rect().min_y;
            let (item, other) = select(is_right, (b, a), (a, b));
            // A box that ends before the other side's next one begins need not become active.
            let lasts = item.rect().max_y >= other.rect().min_y;
            let role = u32::from(is_right) | SEARCH | (INSERT * u32::from(lasts));
            events.push(Event { item: *item, role });
            left_reach = select(a.rect().max_y > left_reach, a.rect().max_y, left_reach);
            right_reach = select(b.rect().max_y > right_reach, b.rect().max_y, right_reach);
            (i, j, room) = (i + usize::from(!is_right), j + usize::from(is_right), room - 1);
        }
        (self.taken, self.reach) = ([i, j], [left_reach, right_reach]);
    }
}
