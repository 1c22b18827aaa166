//! Each left row once, cut by all its matches together.
//!
//! Where a row's matches come bit by bit, the part of each that lies near it waits in a sort.

use std::iter::Peekable;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::ArrayRef;
use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use sj_geom::Evaluator;
use sj_rows::{RowSorter, SortedRows};

use super::collector::{Arrival, Collector, left_blocks};
use super::row_mask::{RowMask, cutting_part};
use crate::error::Result;
use crate::executor::join::assemble::assemble;
use crate::executor::join::cuts::CutBuffer;
use crate::executor::join::matches::{CutShape, Matches};
use crate::executor::join::state::{JoinState, ProbeContext};
use crate::executor::output::Output;
use crate::memory::Leftover;
use crate::pipeline::Feed;
use crate::request::{Cut, How};
use crate::scan::{Block, Blocks};
use crate::side::Side;

pub(super) struct CutRows<'a> {
    join: &'a JoinState<'a>,
    output: Output<'a>,
    held: Option<&'a Blocks>,
    /// Unless matches come by left row: their cutting parts, by left id and then by right ordinal.
    waiting: Option<RowSorter>,
}

impl<'a> CutRows<'a> {
    pub(super) fn new(join: &'a JoinState<'a>, arrival: Arrival<'a>) -> Self {
        let context = join.context;
        let allowance = context.memory.leftover(Leftover::Totals, context.budget());
        let waiting =
            (!arrival.by_left_id).then(|| RowSorter::new(&context.scratch, allowance, true));
        Self { join, output: arrival.output(join), held: arrival.held_left(), waiting }
    }

    /// Whether a row with no match is in the output.
    fn gives_unmatched(&self) -> bool {
        self.join.request.cut == Some(Cut::Difference) || self.join.request.how == How::Left
    }

    /// Cuts and outputs some left rows.
    fn emit(
        &self,
        probe: ProbeContext,
        masks: impl Iterator<Item = Result<(u32, RowMask)>>,
    ) -> Result<()> {
        let (join, mut evaluator) = (self.join, Evaluator::default());
        let (mut rows, mut buffer) = (Vec::new(), CutBuffer::default());
        let flush = |rows: &mut Vec<u32>, buffer: &mut CutBuffer| {
            join.context.rows.fetch_add(rows.len() as u64, Relaxed);
            assemble(
                join,
                &self.output,
                probe,
                &buffer.hand_to(Matches::alone(std::mem::take(rows))),
                None,
            )
        };
        for item in masks {
            join.context.token().check()?;
            let (row, mask) = item?;
            let cut = probe
                .rows
                .full_shape(row)
                .map(|shape| mask.cut(join, shape, &mut evaluator, &mut buffer));
            let failure = |cause: sj_geom::Error| {
                join.scans[Side::Left].source.error_at(probe.rows.ordinal(row), cause.to_string())
            };
            let shape = cut.transpose().map_err(failure)?.unwrap_or_default();
            if shape != CutShape::Nothing || join.request.how == How::Left {
                rows.push(row);
                buffer.shapes.push(shape);
            }
            if buffer.is_full(join) {
                flush(&mut rows, &mut buffer)?;
            }
        }
        flush(&mut rows, &mut buffer)
    }

    /// For left rows that have all their matches here.
    fn cut_at_once(
        &self,
        probe: ProbeContext,
        mut matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        let (join, blocks) = (self.join, probe.pair_blocks());
        matches.order_partners(probe.partners, false);
        let rows: Vec<_> = match complete.filter(|_| self.gives_unmatched()) {
            Some(rows) => probe.rows.as_slice()[0].ids.within(rows).collect(),
            None => matches.groups().map(|group| matches.rows[group.start]).collect(),
        };
        let (wraps, mut evaluator, mut part) =
            (join.may_wrap(blocks), Evaluator::default(), Vec::new());
        let mut pairs = matches.rows.iter().zip(&matches.partners).peekable();
        let masks = rows.into_iter().map(|row| {
            let mut mask = RowMask::default();
            while let Some((_, &partner)) = pairs.next_if(|pair| *pair.0 == row) {
                if let Some(shapes) = blocks.full_shapes(row, partner).filter(|_| !mask.is_covered)
                    && let Some(part) =
                        cutting_part(join, (shapes, wraps), &mut evaluator, &mut part)
                {
                    mask.add(part, join, (Some(shapes[0].shape()), probe.rows.ordinal(row)))?;
                }
            }
            Ok((row, mask))
        });
        self.emit(probe, masks)
    }

    fn put_aside(&self, probe: ProbeContext, matches: &Matches, waiting: &RowSorter) -> Result<()> {
        let (join, blocks, ids) =
            (self.join, probe.pair_blocks(), matches.ids(probe.side, 0..matches.rows.len()));
        let (wraps, mut evaluator, mut part) =
            (join.may_wrap(blocks), Evaluator::default(), Vec::new());
        let mut places = 0..matches.rows.len();
        while !places.is_empty() {
            let (mut keys, mut ties, mut parts, mut bytes) =
                (Vec::new(), Vec::new(), BinaryViewBuilder::new(), 0);
            while bytes < join.context.memory.block_bytes
                && let Some(at) = places.next()
            {
                join.context.token().check()?;
                if let Some(shapes) = blocks.full_shapes(matches.rows[at], matches.partners[at])
                    && let Some(part) =
                        cutting_part(join, (shapes, wraps), &mut evaluator, &mut part)
                {
                    keys.push(ids[Side::Left][at].into());
                    ties.push(probe.blocks()[Side::Right].ordinal(ids[Side::Right][at]).into());
                    parts.try_append_value(part)?;
                    bytes += part.len() as u64;
                }
            }
            waiting.push(keys, ties, &[Arc::new(parts.finish()) as ArrayRef])?;
        }
        Ok(())
    }
}

impl Collector for CutRows<'_> {
    fn add(
        &self,
        probe: ProbeContext,
        matches: Matches,
        complete: Option<Range<u32>>,
    ) -> Result<()> {
        match &self.waiting {
            Some(waiting) => self.put_aside(probe, &matches, waiting),
            None => self.cut_at_once(probe, matches, complete),
        }
    }

    fn needs_every_left_row(&self) -> bool {
        self.waiting.is_none() && self.gives_unmatched()
    }

    fn finish(&self) -> Result<()> {
        let Some(waiting) = &self.waiting else { return self.output.finish() };
        let sorted = waiting.finish()?.map(|piece| Ok(piece?()?)).peekable();
        let mut reader = MaskReader { join: self.join, sorted, done: 0 };
        let (mut blocks, mut unfinished) = (left_blocks(self.join, self.held), None);
        let pieces = std::iter::from_fn(move || {
            let piece = unfinished
                .take()
                .map(Ok)
                .or_else(|| Some(blocks.next()?.map(|block| (block, 0))))?;
            Some(piece.and_then(|(block, start): (Arc<Block>, usize)| {
                let masks = reader.take(&block, start)?;
                let end = start + masks.len();
                unfinished = (end < block.ids.len()).then(|| (block.clone(), end));
                Ok((block, masks))
            }))
        });
        self.join.context.drive(Feed::of(pieces), |(block, masks), outlet| {
            let (rows, partners) = (&Blocks::new(vec![block]), &Blocks::default());
            self.emit(
                ProbeContext { side: Side::Left, rows, partners, outlet },
                masks.into_iter().map(Ok),
            )
        })?;
        self.output.finish()
    }
}

/// Turns the sorted parts into the masks of one left row after another.
struct MaskReader<'a, I: Iterator> {
    join: &'a JoinState<'a>,
    sorted: Peekable<I>,
    /// How many parts of the next sorted piece have been taken.
    done: usize,
}

impl<I: Iterator<Item = Result<SortedRows>>> MaskReader<'_, I> {
    /// Those of the rows of `block` from this place on, as many as make a piece of work.
    fn take(&mut self, block: &Block, start: usize) -> Result<Vec<(u32, RowMask)>> {
        let (mut masks, mut bytes) = (Vec::new(), 0);
        for row in (start..block.ids.len()).map(|place| block.ids.at(place)) {
            let mask = self.mask_of(block, row)?;
            bytes += mask.bytes();
            masks.push((row, mask));
            if bytes >= self.join.context.memory.block_bytes {
                break;
            }
        }
        Ok(masks)
    }

    fn mask_of(&mut self, block: &Block, row: u32) -> Result<RowMask> {
        let mut mask = RowMask::default();
        while let Some(Ok(parts)) = self.sorted.peek() {
            match parts.keys().get(self.done) {
                Some(&key) if key > row.into() => return Ok(mask),
                Some(_) => {
                    mask.add(
                        parts.columns[0].as_binary_view().value(self.done),
                        self.join,
                        (block.shape(row), block.ordinal(row)),
                    )?;
                    self.done += 1;
                }
                None => (_, self.done) = (self.sorted.next(), 0),
            }
        }
        self.sorted.next().transpose().map(|_| mask)
    }
}
