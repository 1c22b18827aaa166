//! The bitwise operations of a plan: one window's result as its steps are taken, in any order.

use super::Answer;
use super::steps::{Action, Operand};
use crate::error::{Result, damaged};
use crate::index::leaf::Mask;
use crate::index::point::Window;
use crate::rows::{Form, RowRun, RowSet};

/// The paper's result accumulator. Rows are unique, so what is removed is never added elsewhere.
#[derive(Default)]
pub(super) struct Accumulator {
    added: RowSet,
    removed: RowSet,
    doubtful: RowSet,
    /// In place of the first two, for a count.
    count: u64,
}

/// What the accumulators of one thread share.
pub(super) struct Combiner {
    only_counts: bool,
    /// An accumulator with more runs than this compresses them.
    most_runs: usize,
    runs: Vec<RowRun>,
    rows: Vec<u32>,
    spare: Vec<u8>,
}

impl Combiner {
    pub(super) fn new(only_counts: bool, most_runs: usize) -> Self {
        Self { only_counts, most_runs, runs: Vec::new(), rows: Vec::new(), spare: Vec::new() }
    }

    #[inline]
    pub(super) fn apply(
        &mut self,
        result: &mut Accumulator,
        (action, window): (Action, &Window),
        (operand, record): (&Operand, &[u8]),
    ) -> Result<()> {
        let done = match action {
            Action::Add | Action::Remove => {
                self.whole(result, action == Action::Add, operand, record)
            }
            _ => self.edge(result, (action == Action::AddInside, window), operand, record),
        };
        done.ok_or_else(|| damaged(operand.block.first, "a bitmap is not well formed"))
    }

    #[inline]
    fn whole(
        &self,
        result: &mut Accumulator,
        adds: bool,
        operand: &Operand,
        record: &[u8],
    ) -> Option<()> {
        if self.only_counts {
            result.tally(adds, operand.node.count);
            return Some(());
        }
        let set = if adds { &mut result.added } else { &mut result.removed };
        set.bound(self.most_runs);
        operand.node.runs(record, &mut set.runs)
    }

    fn edge(
        &mut self,
        result: &mut Accumulator,
        (adds, window): (bool, &Window),
        Operand { node, .. }: &Operand,
        record: &[u8],
    ) -> Option<()> {
        let (layout, positions) = (node.layout(), record.get(node.bitmap_bytes.into()..)?);
        if positions.len() != layout.len() {
            return None;
        }
        let mut doubts = None;
        let mut mask = layout.test(positions, window, |at| {
            doubts.get_or_insert_with(Mask::default)[at / 64] |= 1 << (at % 64);
        });
        let mask = &mut mask[..node.count.div_ceil(64) as usize];
        if !adds {
            mask.iter_mut().for_each(|word| *word = !*word);
        }
        *mask.last_mut()? &= !0 >> (node.count.wrapping_neg() % 64);
        if self.only_counts {
            result.tally(adds, mask.iter().map(|word| word.count_ones()).sum());
            if doubts.is_none() {
                return Some(());
            }
        }
        let first = (node.form() == Form::RowRun).then_some(node.first_row);
        match first {
            Some(first) => drop(first.checked_add(node.count - 1)?),
            None => {
                self.runs.clear();
                self.rows.clear();
                node.runs(record, &mut self.runs)?;
                match self.runs.len() == node.count as usize {
                    true => self.rows.extend(self.runs.iter().map(|run| run.first())),
                    false => {
                        self.runs.iter().for_each(|run| self.rows.extend(run.first()..=run.last()))
                    }
                }
            }
        }
        let select = |mask: &[u64], set: &mut RowSet| {
            set.bound(self.most_runs);
            match first {
                Some(first) => select_runs(mask, first, &mut set.runs),
                None => select_rows(mask, &self.rows, &mut set.runs),
            }
        };
        if let Some(doubts) = doubts {
            select(&doubts[..mask.len()], &mut result.doubtful);
        }
        if !self.only_counts {
            select(mask, if adds { &mut result.added } else { &mut result.removed });
        }
        Some(())
    }

    /// The answer, which leaves `result` ready for another window.
    pub(super) fn finish(&mut self, result: &mut Accumulator) -> (u64, Answer) {
        let certain = result.added.take_less(&mut result.removed, &mut self.spare);
        let doubtful = result.doubtful.take(&mut self.spare);
        (std::mem::take(&mut result.count), Answer { certain, doubtful })
    }
}

impl Accumulator {
    #[inline]
    fn tally(&mut self, adds: bool, count: u32) {
        let count = i64::from(count);
        self.count = self.count.wrapping_add_signed(if adds { count } else { -count });
    }
}

/// Appends the runs of set bits, where bit 0 is the row `first`.
#[inline]
fn select_runs(mask: &[u64], first: u32, runs: &mut Vec<RowRun>) {
    for (number, &word) in mask.iter().enumerate() {
        let base = first + 64 * number as u32;
        let (mut starts, mut ends) = (word & !(word << 1), word & !(word >> 1));
        runs.extend((0..starts.count_ones()).map(|_| {
            let run = RowRun::new(base + starts.trailing_zeros(), base + ends.trailing_zeros());
            (starts, ends) = (starts & (starts - 1), ends & (ends - 1));
            run
        }));
    }
}

/// Appends those of `rows` whose bits are set.
fn select_rows(mask: &[u64], rows: &[u32], runs: &mut Vec<RowRun>) {
    for (&(mut word), rows) in mask.iter().zip(rows.chunks(64)) {
        runs.extend((0..word.count_ones()).map(|_| {
            let row = rows[word.trailing_zeros() as usize];
            word &= word - 1;
            RowRun::new(row, row)
        }));
    }
}
