//! One level file as a join passes through it: the next page, and those that are still open.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use sj_buffer::Result;
use sj_core::Rect;

use super::Inputs;
use super::slot::{OnDemand, Room, Slot};
use crate::directory::{Record, Scan};

/// Each tier has a box for so many of the tier below.
const FANOUT: usize = 16;
const TIERS: usize = 4;

pub(crate) struct Stream<'a> {
    scan: Scan<'a, OnDemand<'a>>,
    pages: OnDemand<'a>,
    room: &'a Room<'a>,
    /// A page takes part if it meets both.
    limits: [Rect; 2],
    pub(crate) next: Option<Record>,
    open: VecDeque<Arc<Slot<'a>>>,
    /// Pages are numbered as they are opened, and this is the number of the first in `open`.
    closed: usize,
    /// Boxes around runs of pages, by their numbers. They keep a crowded cell from being quadratic.
    tiers: [Vec<Rect>; TIERS],
}

impl<'a> Stream<'a> {
    pub(crate) fn new(inputs: &'a Inputs, side: usize, level: usize) -> Result<Self> {
        let (pages, files) = &inputs.sides[side];
        let scan = Scan::new(pages, &files.directories[level], level, &inputs.covers[side])?;
        let (room, limits, (open, tiers)) = (&inputs.room, inputs.limits[side], Default::default());
        let mut stream =
            Self { scan, pages: *pages, room, limits, next: None, open, closed: 0, tiers };
        stream.advance()?;
        Ok(stream)
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        let takes_part =
            |next: &Record| self.limits.iter().all(|rect| rect.intersects(&next.bounds));
        while {
            self.next = self.scan.next()?;
            self.next.as_ref().is_some_and(|next| !takes_part(next))
        } {}
        Ok(())
    }

    /// The numbers of the open pages.
    #[inline]
    pub(crate) fn numbers(&self) -> Range<usize> {
        self.closed..self.closed + self.open.len()
    }

    #[inline]
    pub(crate) fn slot(&self, number: usize) -> &Arc<Slot<'a>> {
        &self.open[number - self.closed]
    }

    /// Opens `record`, which is the next page.
    pub(crate) fn open(&mut self, record: Record) -> Result<()> {
        let mut number = self.numbers().end;
        for tier in &mut self.tiers {
            number /= FANOUT;
            match tier.get_mut(number) {
                Some(rect) => *rect = rect.union(&record.bounds),
                None => tier.push(record.bounds),
            }
        }
        let slot = Slot::new(record, self.pages, self.room, self.open.len() >= 4);
        self.open.push_back(Arc::new(slot));
        self.advance()
    }

    /// Closes the pages that end before `cell`.
    #[inline]
    pub(crate) fn close_before(&mut self, cell: u64) {
        while self.open.pop_front_if(|slot| slot.record.end() < cell).is_some() {
            self.closed += 1;
        }
    }

    /// Leaves open just the pages that may have entries of `cell`, which is of this level.
    #[inline]
    pub(crate) fn move_to(&mut self, cell: u64) -> Result<()> {
        self.close_before(cell);
        while let Some(record) = self.next.filter(|next| next.first <= cell) {
            if record.end() < cell {
                self.scan.skip_to(cell)?;
                self.advance()?;
            } else {
                self.open(record)?;
            }
        }
        Ok(())
    }

    /// Calls `visit` with each open page from the number `from` on whose box meets `rect`.
    #[inline]
    pub(crate) fn near(&self, from: usize, rect: &Rect, mut visit: impl FnMut(&Arc<Slot<'a>>)) {
        let (mut number, end) = (from.max(self.closed), self.numbers().end);
        'pages: while number < end {
            if end - number > FANOUT && number.is_multiple_of(FANOUT) {
                for (tier, boxes) in self.tiers.iter().enumerate().rev() {
                    let run = FANOUT.pow(tier as u32 + 1);
                    if !boxes[number / run].intersects(rect) {
                        number = (number / run + 1) * run;
                        continue 'pages;
                    }
                }
            }
            if self.slot(number).record.bounds.intersects(rect) {
                visit(self.slot(number));
            }
            number += 1;
        }
    }
}
