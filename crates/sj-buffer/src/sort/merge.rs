//! The merge of sorted runs.
//!
//! It compares no rows itself. It only cuts all runs at one key, by binary search, and leaves the
//! slices below the cut to be sorted together by whichever thread takes them.

use std::marker::PhantomData;
use std::sync::Arc;

use super::{Format, Piece};
use crate::{Result, Span, SpillFile};

pub(super) struct SortedRun {
    pub(super) file: Arc<SpillFile>,
    pub(super) spans: Vec<Span>,
    /// The memory of its largest batch.
    pub(super) largest: u64,
}

pub(super) struct Merge<'a, F: Format> {
    format: Arc<F>,
    cursors: Vec<Cursor<F::Batch>>,
    piece_bytes: u64,
    pieces: PhantomData<&'a ()>,
}

struct Cursor<B> {
    file: Arc<SpillFile>,
    spans: std::vec::IntoIter<Span>,
    batch: Option<B>,
    /// The batch's rows that are yet to be taken, and the mean size of one.
    rest: std::ops::Range<usize>,
    row_bytes: u64,
}

impl<F: Format> Merge<'_, F> {
    pub(super) fn new(format: Arc<F>, runs: Vec<SortedRun>, piece_bytes: u64) -> Self {
        let cursor = |SortedRun { file, spans, .. }| Cursor {
            file,
            spans: spans.into_iter(),
            batch: None,
            rest: 0..0,
            row_bytes: 0,
        };
        let cursors = runs.into_iter().map(cursor).collect();
        Self { format, cursors, piece_bytes, pieces: PhantomData }
    }

    fn refill(&mut self) -> Result<()> {
        for cursor in self.cursors.iter_mut().filter(|cursor| cursor.rest.is_empty()) {
            cursor.batch = None;
            if let Some(span) = cursor.spans.next() {
                let batch = cursor.batch.insert(self.format.read(&cursor.file, span)?);
                cursor.rest = 0..self.format.len(batch);
                cursor.row_bytes = self.format.bytes(batch) / cursor.rest.end as u64;
            }
        }
        self.cursors.retain(|cursor| cursor.batch.is_some());
        Ok(())
    }

    /// How many rows each cursor can give now, if none gives more than `most`.
    fn cut(&self, most: usize) -> Vec<usize> {
        let windows = self.cursors.iter().filter_map(|cursor| {
            let (batch, start) = (cursor.batch.as_ref()?, cursor.rest.start);
            Some((move |row| self.format.key(batch, start + row), cursor.rest.len().min(most)))
        });
        let bound = windows.clone().map(|(key, rows)| key(rows - 1)).min();
        let count = |(key, mut high): (_, usize)| {
            let (key, mut low): (&dyn Fn(usize) -> F::Key, _) = (&key, 0);
            while low < high {
                let middle = low.midpoint(high);
                (low, high) =
                    if Some(key(middle)) <= bound { (middle + 1, high) } else { (low, middle) };
            }
            low
        };
        windows.map(count).collect()
    }

    fn next_slices(&mut self) -> Result<Vec<F::Batch>> {
        let (mut slices, mut bytes) = (Vec::new(), 0);
        while bytes <= self.piece_bytes / 2 {
            self.refill()?;
            let Some(mut most) = self.cursors.iter().map(|cursor| cursor.rest.len()).max() else {
                break;
            };
            let size = |counts: &[usize]| -> u64 {
                counts
                    .iter()
                    .zip(&self.cursors)
                    .map(|(&n, cursor)| n as u64 * cursor.row_bytes)
                    .sum()
            };
            let mut counts = self.cut(most);
            while most > 1 && size(&counts) > self.piece_bytes - bytes {
                most /= 2;
                counts = self.cut(most);
            }
            bytes += size(&counts);
            for (cursor, count) in self.cursors.iter_mut().zip(counts).filter(|cut| cut.1 > 0) {
                let rows = cursor.rest.start..cursor.rest.start + count;
                cursor.rest.start = rows.end;
                slices.extend(cursor.batch.as_ref().map(|batch| self.format.slice(batch, rows)));
            }
        }
        Ok(slices)
    }
}

impl<'a, F: Format + 'a> Iterator for Merge<'a, F> {
    type Item = Result<Piece<'a, F::Batch>>;

    fn next(&mut self) -> Option<Self::Item> {
        let slices = match self.next_slices() {
            Ok(slices) if slices.is_empty() => return None,
            Ok(slices) => slices,
            Err(error) => {
                self.cursors.clear();
                return Some(Err(error));
            }
        };
        let format = self.format.clone();
        Some(Ok(Box::new(move || {
            format
                .sort(slices, u64::MAX, false)
                .next()
                .expect("there are rows, so there is a piece")?()
        })))
    }
}
