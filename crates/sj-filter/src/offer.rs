//! Gathers one thread's candidates into batches.

use sj_core::{Candidate, Entry};

/// Takes a batch of candidates, on any thread. It may block, and must not call into `rayon`.
pub type Sink<'a, E> = &'a (dyn Fn(&[Candidate]) -> Result<(), E> + Sync);

/// Aligned, so that those of two threads share no cache line.
#[repr(align(128))]
pub(crate) struct Offer<'a, E> {
    sink: Sink<'a, E>,
    batch: Vec<Candidate>,
}

impl<'a, E> Offer<'a, E> {
    /// One that holds a thirty-second of `room` at most.
    pub(crate) fn new(sink: Sink<'a, E>, room: u64) -> Self {
        Self { sink, batch: Vec::with_capacity((room / 256).clamp(16, 4096) as usize) }
    }

    #[inline(always)]
    pub(crate) fn pair(&mut self, left: &Entry, right: &Entry) -> Result<(), E> {
        self.batch.push(Candidate::new(left.row, right.row));
        if self.batch.len() == self.batch.capacity() { self.flush() } else { Ok(()) }
    }

    #[inline(never)]
    pub(crate) fn flush(&mut self) -> Result<(), E> {
        if !self.batch.is_empty() {
            (self.sink)(&self.batch)?;
            self.batch.clear();
        }
        Ok(())
    }
}
