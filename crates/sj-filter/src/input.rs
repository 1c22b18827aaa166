//! An input that has no index.

use rayon::prelude::*;
use sj_core::{Entry, Rect};

use crate::Axis;

/// Takes a batch of entries, on any thread. It never calls into `rayon`.
pub type Visit<'a, E> = &'a (dyn Fn(&[Entry]) -> Result<(), E> + Sync);

/// Entries in no order. A join scans an input once at most, from the thread that called it.
pub struct Input<'a, E> {
    pub(crate) entries: u64,
    pub(crate) scan: Scan<'a, E>,
}

type Scan<'a, E> = Box<dyn FnOnce(Visit<E>) -> Result<(), E> + 'a>;

impl<'a, E> Input<'a, E> {
    /// An input of about so many `entries`, which `scan` hands over in batches, from as many
    /// threads as it likes. A wrong estimate costs only time.
    pub fn new(entries: u64, scan: impl FnOnce(Visit<E>) -> Result<(), E> + 'a) -> Self {
        Self { entries, scan: Box::new(scan) }
    }
}

impl<'a, E: Send, T: AsRef<[Entry]> + ?Sized> From<&'a T> for Input<'a, E> {
    fn from(entries: &'a T) -> Self {
        let entries = entries.as_ref();
        Self::new(entries.len() as u64, |visit| entries.par_chunks(1 << 16).try_for_each(visit))
    }
}

/// Sweeps always go along y. For a sweep along x, the boxes are mirrored in the diagonal.
#[inline(always)]
pub(crate) fn turn(rect: Rect, axis: Axis) -> Rect {
    let Rect { min_x, min_y, max_x, max_y } = rect;
    match axis {
        Axis::Y => rect,
        Axis::X => Rect { min_x: min_y, min_y: min_x, max_x: max_y, max_y: max_x },
    }
}

#[inline(always)]
pub(crate) fn turned(entry: Entry, axis: Axis) -> Entry {
    Entry { rect: turn(entry.rect, axis), ..entry }
}

/// The box that two intersecting boxes share. Its lower corner is their *reference point*.
#[inline(always)]
pub(crate) fn common(a: &Rect, b: &Rect) -> Rect {
    let (lower, higher) = (|a, b| if a < b { a } else { b }, |a, b| if a > b { a } else { b });
    Rect {
        min_x: higher(a.min_x, b.min_x),
        min_y: higher(a.min_y, b.min_y),
        max_x: lower(a.max_x, b.max_x),
        max_y: lower(a.max_y, b.max_y),
    }
}
