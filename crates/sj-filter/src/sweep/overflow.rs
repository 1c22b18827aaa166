//! What becomes of the events that a sweep had no room for.
//!
//! SSSJ (Arge et al., section 3.1) stops, deals the active boxes and all later ones to vertical
//! slabs, and sweeps each. The paper keeps boxes that span whole slabs in external lists; here they
//! are copied, and a slab that this leaves too large is finished by passes.
//!
//! The iterative join (Jacox and Samet) sweeps on. A box that finds no room still searches the
//! active lists, and waits for a later pass to join them.

use fearless_simd::Level;
use sj_buffer::Error;

use super::events::{Boxed, Event};
use super::striped::{Slab, Striped};
use super::{Pairs, Sweep, slabs};
use crate::sampler::Sampler;
use crate::spill_vec::{SpillVec, Store};
use crate::{Counters, rules};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Overflow {
    Slabs,
    Passes,
}

/// The events of a slab that are still to be swept, in order.
pub(crate) struct Leftover<T> {
    slab: Slab,
    vector: SpillVec<Event<T>>,
    sampler: Sampler,
}

impl<T: Boxed> Leftover<T> {
    pub(super) fn new(sweep: &Sweep, slab: Slab) -> Self {
        let vector = SpillVec::new(&Store::new(sweep.scratch, 0), sweep.room / 16);
        Self { slab, vector, sampler: Sampler::new(sweep.room) }
    }

    #[inline]
    pub(super) fn push(&mut self, event: Event<T>) -> Result<(), Error> {
        self.sampler.see(1, |_| {
            let mut rect = event.rect();
            (rect.min_x, rect.max_x) = (rect.min_x.max(self.slab[0]), rect.max_x.min(self.slab[1]));
            rect
        });
        self.vector.push(event)
    }

    /// Reports the pairs that are still missing.
    pub(crate) fn finish<E: From<Error>>(
        mut self,
        sweep: &Sweep,
        pairs: &mut impl Pairs<T, E>,
        counters: &mut Counters,
    ) -> Result<(), E> {
        self.vector.seal()?;
        if self.vector.len() > 0
            && sweep.overflow == Overflow::Slabs
            && let Some(slabs) = self.cuts()
        {
            let whole = self.vector.len();
            for part in self.deal(sweep, &slabs)? {
                counters.slabs += 1;
                let has_shrunk = part.vector.len() <= whole / 4 * 3;
                let overflow = if has_shrunk { Overflow::Slabs } else { Overflow::Passes };
                let sweep = Sweep { overflow, ..*sweep };
                part.sweep(&sweep, pairs, counters)?.finish(&sweep, pairs, counters)?;
            }
            return Ok(());
        }
        while self.vector.len() > 0 {
            counters.passes += 1;
            self = self.sweep(&Sweep { overflow: Overflow::Passes, ..*sweep }, pairs, counters)?;
        }
        Ok(())
    }

    /// As many slabs as do not double the boxes, if that is more than one.
    fn cuts(&self) -> Option<Vec<Slab>> {
        let (shape, sample) = (self.sampler.shape(), self.sampler.sample());
        [8, 4, 2].into_iter().map(|count| slabs(self.slab, &shape, count)).find(|slabs| {
            let within = |&[low, high]: &Slab| {
                sample.iter().filter(|rect| rect.min_x <= high && rect.max_x >= low).count()
            };
            slabs.iter().map(within).sum::<usize>() <= 2 * sample.len()
                && slabs.iter().all(|slab| within(slab) * 4 <= sample.len() * 3)
        })
    }

    fn deal(self, sweep: &Sweep, slabs: &[Slab]) -> Result<Vec<Self>, Error> {
        // One file for them all, and small samples, because they wait while others are swept.
        let store = Store::new(sweep.scratch, 0);
        let part = |&slab| Self {
            slab,
            vector: SpillVec::new(&store, sweep.room / 16),
            sampler: Sampler::new(sweep.room / 64),
        };
        let mut parts: Vec<_> = slabs.iter().map(part).collect();
        for events in self.vector.into_batches() {
            for event in events? {
                let rect = event.rect();
                for part in &mut parts {
                    if rect.min_x <= part.slab[1] && rect.max_x >= part.slab[0] {
                        part.push(event)?;
                    }
                }
            }
        }
        parts.iter_mut().try_for_each(|part| part.vector.seal())?;
        Ok(parts)
    }

    fn sweep<E: From<Error>>(
        self,
        sweep: &Sweep,
        pairs: &mut impl Pairs<T, E>,
        counters: &mut Counters,
    ) -> Result<Self, E> {
        let shape = self.sampler.shape();
        // Lists that overflow are long, so a few strips do, and leave the room to boxes.
        let most = Striped::<T>::most_strips(sweep.room / 4) as u32;
        let strips = sweep.strips.unwrap_or_else(|| rules::strips(&shape)).clamp(1, most);
        let mut striped = Striped::new(sweep, self.slab, shape.range[0], strips);
        drop(self.sampler);
        for events in self.vector.into_batches() {
            striped.advance(Level::new(), &events?, pairs)?;
        }
        let (mut rest, part) = striped.finish();
        counters.absorb(&part);
        rest.vector.seal()?;
        Ok(rest)
    }

    pub(super) fn sealed(mut self) -> Result<Option<Self>, Error> {
        self.vector.seal()?;
        Ok((self.vector.len() > 0).then_some(self))
    }
}
