//! The plane sweeps that all the joins are built on. They move along y.

mod active;
mod events;
mod forward;
mod load;
mod overflow;
mod striped;
#[cfg(test)]
mod tests;

use events::Merge;
pub(crate) use events::{Boxed, Stream};
use fearless_simd::Level;
pub(crate) use forward::Forward;
pub(crate) use load::{LONGEST_SCAN, Load, capacity};
pub(crate) use overflow::{Leftover, Overflow};
use rayon::prelude::*;
use sj_buffer::{Error, Scratch};
use sj_core::Entry;
use striped::{Slab, Striped};

use crate::offer::Offer;
use crate::shape::Shape;
use crate::workers::workers_in;
use crate::{Counters, Sink, rules};

/// Takes a left and a right record that intersect.
pub(crate) trait Pairs<T, E>: FnMut(&T, &T) -> Result<(), E> + Send {}

impl<T, E, F: FnMut(&T, &T) -> Result<(), E> + Send> Pairs<T, E> for F {}

/// A Striped-Sweep of two sorted streams.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub(crate) scratch: &'a Scratch,
    pub(crate) room: u64,
    pub(crate) strips: Option<u32>,
    pub(crate) overflow: Overflow,
}

/// Cuts `whole` into at most `count` slabs with about equally many boxes.
fn slabs(whole: Slab, shape: &Shape, count: usize) -> Vec<Slab> {
    let mut slabs = vec![whole];
    for cut in (1..count).map(|part| shape.quantile(part, count)) {
        if let Some(last) = slabs.last_mut().filter(|last| last[0] < cut && cut <= last[1]) {
            last[1] = cut.next_down();
            slabs.push([cut, whole[1]]);
        }
    }
    slabs
}

impl Sweep<'_> {
    /// The threads that it has room for.
    pub(crate) fn workers(&self) -> usize {
        workers_in(self.room, rayon::current_num_threads())
    }

    /// Offers all pairs, as [`run`](Self::run) finds them.
    pub(crate) fn join<E: From<Error> + Send>(
        &self,
        streams: [Stream<Entry>; 2],
        shape: &Shape,
        later_room: u64,
        sink: Sink<E>,
    ) -> Result<Counters, E> {
        let each = self.room / self.workers() as u64;
        let mut offers: Vec<_> = (0..self.workers()).map(|_| Offer::new(sink, each)).collect();
        let pairs =
            offers.iter_mut().map(|offer| |left: &Entry, right: &Entry| offer.pair(left, right));
        let counters = self.run(streams, shape, later_room, &mut pairs.collect::<Vec<_>>())?;
        offers.iter_mut().try_for_each(Offer::flush)?;
        Ok(counters)
    }

    /// Finds all pairs, on a thread for each of `pairs`. What overflows is finished after the
    /// streams have been dropped, and so may use `later_room`.
    pub(crate) fn run<T: Boxed, E: From<Error> + Send>(
        &self,
        streams: [Stream<T>; 2],
        shape: &Shape,
        later_room: u64,
        pairs: &mut [impl Pairs<T, E>],
    ) -> Result<Counters, E> {
        let (leftovers, mut counters) =
            self.first_pass(streams, shape, pairs, self.workers() > 1)?;
        if !leftovers.is_empty() {
            let _charge = self.scratch.budget().charge(later_room.saturating_sub(self.room));
            let later = Sweep { room: later_room / 8 * 7 / leftovers.len() as u64, ..*self };
            let finish = |(leftover, pairs): (Leftover<T>, _)| {
                let mut part = Counters::default();
                leftover.finish(&later, pairs, &mut part).map(|()| part)
            };
            let parts: Result<Vec<_>, E> =
                leftovers.into_par_iter().zip(pairs).map(finish).collect();
            parts?.iter().for_each(|part| counters.absorb(part));
        }
        Ok(counters)
    }

    /// Sweeps the streams once. Each of `pairs` gets a slab of neighbouring strips, and if
    /// `parallel` a thread, while another merges the next round of events.
    pub(crate) fn first_pass<T: Boxed, E: From<Error> + Send>(
        &self,
        streams: [Stream<T>; 2],
        shape: &Shape,
        pairs: &mut [impl Pairs<T, E>],
        parallel: bool,
    ) -> Result<(Vec<Leftover<T>>, Counters), E> {
        let (mut sweeps, strips) = self.lay_out(shape, pairs.len());
        let round = (self.room as usize / 16 / size_of::<T>())
            .clamp(8, if parallel { 1 << 16 } else { 512 });
        let (mut events, mut next) = (Vec::with_capacity(round), Vec::with_capacity(round));
        let (mut merge, level) = (Merge::new(streams), Level::new());
        merge.fill(&mut events)?;
        while !events.is_empty() {
            let advance =
                |(sweep, pairs): (&mut Striped<T>, _)| sweep.advance(level, &events, pairs);
            if parallel {
                let (merged, swept) = rayon::join(
                    || merge.fill(&mut next),
                    || sweeps.par_iter_mut().zip(&mut *pairs).try_for_each(advance),
                );
                swept?;
                merged?;
            } else {
                sweeps.iter_mut().zip(&mut *pairs).try_for_each(advance)?;
                merge.fill(&mut next)?;
            }
            std::mem::swap(&mut events, &mut next);
        }
        let (mut leftovers, mut counters) = (Vec::new(), Counters::default());
        counters.tuning.strips = Some(strips);
        for (leftover, part) in sweeps.into_iter().map(Striped::finish) {
            leftovers.extend(leftover.sealed()?);
            counters.dealt += part.dealt;
            counters.copies += part.copies;
            counters.comparisons += part.comparisons;
            counters.peak_sweep_bytes += part.peak_sweep_bytes;
        }
        Ok((leftovers, counters))
    }

    /// The strips that the rules or the override ask for, as far as memory holds them.
    pub(crate) fn strips<T: Boxed>(&self, shape: &Shape) -> u32 {
        let most = Striped::<T>::most_strips(self.room / 2) as u32;
        self.strips.unwrap_or_else(|| rules::strips(shape)).clamp(1, most)
    }

    fn lay_out<T: Boxed>(&self, shape: &Shape, threads: usize) -> (Vec<Striped<T>>, u32) {
        let strips = self.strips::<T>(shape);
        let slabs = slabs([f32::NEG_INFINITY, f32::INFINITY], shape, threads.min(strips as usize));
        let count = slabs.len() as u32;
        let each = Sweep { room: self.room / 4 * 3 / u64::from(count), ..*self };
        let striped = |(at, slab): (u32, Slab)| {
            let range = slab.map(|x| x.clamp(shape.range[0][0], shape.range[0][1]));
            Striped::new(&each, slab, range, (strips + at) / count)
        };
        ((0..).zip(slabs).map(striped).collect(), strips)
    }
}
