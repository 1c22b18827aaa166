//! The order of entries, and the external sort into it.
//!
//! The paper orders by the tri-Peano number alone. Here boxes with one number follow the Hilbert
//! order of their centres, which needs no grid. So a crowd in one cell, or beyond the grid's edge,
//! still makes small leaves. Last comes the row, so that a removal finds one among equal boxes.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;
use sj_buffer::sort::{Format, Piece, Pieces};
use sj_buffer::{Result, Span, SpillFile};
use sj_core::{Entry, hilbert_key};

use crate::curve::{box_number, coarse_key, morton};
use crate::grid::Grid;

/// An entry's tri-Peano number, the Hilbert key of its centre, and its row.
pub(crate) type SortKey = (u64, u64, u32);

/// An entry with what it is sorted by.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Keyed {
    /// The Morton code of its corners. The tri-Peano number is its rank, and so orders alike.
    pub(crate) code: u64,
    coarse: u32,
    pub(crate) entry: Entry,
}

impl Keyed {
    #[inline]
    pub(crate) fn new(grid: &Grid, entry: Entry) -> Self {
        let corners = grid.corners(&entry.rect);
        Self { code: morton(corners), coarse: coarse_key(corners), entry }
    }

    /// Orders entries with one code.
    #[inline]
    fn tie(&self) -> (u64, u32) {
        (hilbert_key(&self.entry.rect), self.entry.row.0)
    }

    #[inline]
    pub(crate) fn place(&self) -> SortKey {
        let (centre, row) = self.tie();
        (box_number(self.code), centre, row)
    }
}

/// The entries in order, on the calling thread.
pub(crate) fn sorted(grid: &Grid, entries: impl IntoIterator<Item = Entry>) -> Vec<Keyed> {
    let mut all: Vec<_> = entries.into_iter().map(|entry| Keyed::new(grid, entry)).collect();
    sort(&mut all);
    all
}

fn sort(all: &mut [Keyed]) {
    sj_core::sort_by_key(all, |keyed| keyed.coarse.into());
    for near in all.chunk_by_mut(|a, b| a.coarse == b.coarse).filter(|near| near.len() > 1) {
        sj_core::sort_by_key(near, |keyed| keyed.code);
        near.chunk_by_mut(|a, b| a.code == b.code).filter(|tied| tied.len() > 1).for_each(settle);
    }
}

/// Orders entries with one code.
fn settle(tied: &mut [Keyed]) {
    // The code makes way for a while, so that a centre's key is computed only once.
    let code = tied[0].code;
    tied.iter_mut().for_each(|keyed| keyed.code = keyed.tie().0);
    sj_core::sort_by_key(tied, |keyed| keyed.code);
    for same in tied.chunk_by_mut(|a, b| a.code == b.code).filter(|same| same.len() > 1) {
        sj_core::sort_by_key(same, |keyed| keyed.entry.row.0.into());
    }
    tied.iter_mut().for_each(|keyed| keyed.code = code);
}

/// Some of the entries in a shared vector.
pub(crate) struct Batch(Arc<Vec<Keyed>>, Range<usize>);

impl Batch {
    pub(crate) fn new(all: Vec<Keyed>) -> Self {
        let range = 0..all.len();
        Self(Arc::new(all), range)
    }

    pub(crate) fn entries(&self) -> &[Keyed] {
        &self.0[self.1.clone()]
    }
}

/// Puts the batches together in buckets by coarse key, and returns the buckets' sizes. They have to
/// be copied anyway, and a bucket is then sorted within the cache.
fn dealt(load: Vec<Batch>) -> (Vec<Keyed>, Vec<usize>) {
    const BUCKET: usize = 256;
    const MOST_BITS: u32 = 10;
    let entries = || load.iter().flat_map(Batch::entries);
    let count: usize = load.iter().map(|batch| batch.1.len()).sum();
    let (low, high) = entries()
        .fold((u32::MAX, 0), |(low, high), keyed| (low.min(keyed.coarse), high.max(keyed.coarse)));
    let bits = (count / BUCKET).max(2).ilog2().min(MOST_BITS);
    let shift = (u32::BITS - high.saturating_sub(low).leading_zeros()).saturating_sub(bits);
    let bucket = |keyed: &Keyed| ((keyed.coarse - low) >> shift) as usize;
    let mut sizes = vec![0; 1 << bits];
    entries().for_each(|keyed| sizes[bucket(keyed)] += 1);
    let starts = sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size)));
    let (mut ends, mut all): (Vec<usize>, _) = (starts.collect(), bytemuck::zeroed_vec(count));
    entries().for_each(|keyed| {
        let end = &mut ends[bucket(keyed)];
        all[*end] = *keyed;
        *end += 1;
    });
    (all, sizes)
}

/// Sorts by [`SortKey`], which is too long for a [`Sorter`](sj_buffer::Sorter)'s key.
pub(crate) struct ByPlace;

impl Format for ByPlace {
    type Batch = Batch;
    type Key = (u64, (u64, u32));

    fn len(&self, batch: &Batch) -> usize {
        batch.1.len()
    }

    /// The sort needs a second copy.
    fn bytes(&self, batch: &Batch) -> u64 {
        2 * size_of_val(batch.entries()) as u64 + 128
    }

    fn key(&self, batch: &Batch, row: usize) -> Self::Key {
        let keyed = &batch.entries()[row];
        (keyed.code, keyed.tie())
    }

    fn slice(&self, batch: &Batch, rows: Range<usize>) -> Batch {
        Batch(batch.0.clone(), batch.1.start + rows.start..batch.1.start + rows.end)
    }

    fn sort<'a>(&self, load: Vec<Batch>, bytes: u64, parallel: bool) -> Pieces<'a, Batch> {
        let (mut all, sizes) = dealt(load);
        let mut rest = all.as_mut_slice();
        let buckets = sizes.into_iter().filter_map(|size| rest.split_off_mut(..size));
        match parallel {
            true => buckets.collect::<Vec<_>>().into_par_iter().for_each(sort),
            false => buckets.for_each(sort),
        }
        let (count, all) = (all.len(), Arc::new(all));
        let step = (bytes / 2 / size_of::<Keyed>() as u64).clamp(1, count.max(1) as u64) as usize;
        Box::new((0..count).step_by(step).map(move |start| {
            let batch = Batch(all.clone(), start..count.min(start + step));
            Ok(Box::new(move || Ok(batch)) as Piece<_>)
        }))
    }

    fn write(&self, batch: &Batch, file: &SpillFile) -> Result<Span> {
        file.append(batch.entries())
    }

    fn read(&self, file: &SpillFile, span: Span) -> Result<Batch> {
        let mut all = Vec::new();
        file.read(span, &mut all).map(|()| Batch::new(all))
    }
}
