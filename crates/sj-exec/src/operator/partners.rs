//! The candidates of one batch of a streamed source.

use std::ops::Range;

use sj_core::{Candidate, Reservation, RowId};

use crate::error::{Error, Result};
use crate::scan::{Blocks, Key, RowSet, pair, unpair};
use crate::side::Side;

/// A pair as [`Partners::offer`] takes it: a [`Candidate`], whose left and right row are those of
/// the join whichever side is held, or else a streamed row and then a held one.
pub trait OfferedPair {
    /// The row of the side that is `streamed`, and then the other.
    fn streamed_first(self, streamed: Side) -> (RowId, RowId);
}

impl OfferedPair for Candidate {
    #[inline]
    fn streamed_first(self, streamed: Side) -> (RowId, RowId) {
        streamed.arrange(self.left, self.right).0.into()
    }
}

impl OfferedPair for (RowId, RowId) {
    #[inline]
    fn streamed_first(self, _: Side) -> (RowId, RowId) {
        self
    }
}

/// Takes pairs by rising streamed row, with the range of those rows that have no others, and whether
/// the pairs are known to be distinct.
type Conclude<'a> = &'a dyn Fn(Vec<u64>, Range<u32>, bool) -> Result<()>;

/// What lets a search stop at the match that settles a left row, in a join that needs no other.
#[derive(Clone, Copy)]
pub(crate) struct OneMatch<'a> {
    /// If any match will do: the left rows that have one. Otherwise it is that of the first right row.
    pub(crate) settled: Option<&'a RowSet>,
    pub(crate) rights: &'a Blocks,
    /// Gives the matches among sorted pairs of a streamed and a held row. They must still be offered.
    pub(crate) test: &'a dyn Fn(Vec<u64>) -> Result<Vec<u64>>,
}

/// Takes the candidates for one batch of a [`Job::stream`](super::Job::stream).
pub struct Partners<'a> {
    pub(crate) streamed: Side,
    pub(crate) one_match: Option<OneMatch<'a>>,
    /// Whether the operator vouches that it offers no pair twice.
    pub(crate) are_distinct: bool,
    block: &'a Blocks,
    /// One past the last held row.
    held_end: u32,
    /// The streamed rows that may still get partners, and their pairs so far.
    open_rows: Range<u32>,
    pairs: Vec<u64>,
    /// With so many pairs waiting, those of all but the last row are concluded.
    batch_pairs: usize,
    conclude: Conclude<'a>,
}

impl<'a> Partners<'a> {
    pub(crate) fn new(
        held: &Held,
        block: &'a Blocks,
        batch_pairs: usize,
        conclude: Conclude<'a>,
        one_match: Option<OneMatch<'a>>,
    ) -> Self {
        let (streamed, held_end) = (held.side.other(), held.blocks.end());
        let (open_rows, pairs) =
            (block.as_slice()[0].ids.range(), Vec::with_capacity(2 * block.len() as usize));
        Self {
            streamed,
            one_match,
            are_distinct: false,
            block,
            held_end,
            open_rows,
            pairs,
            batch_pairs,
            conclude,
        }
    }

    /// Offers pairs of a streamed row and a held row. The streamed rows must not decrease, within
    /// a call or from one to the next.
    ///
    /// # Errors
    /// If they do, if a row is not of this batch or not held, or if the join fails on them.
    pub fn offer(&mut self, pairs: impl IntoIterator<Item = impl OfferedPair>) -> Result<()> {
        let pairs = pairs.into_iter().map(|offered| offered.streamed_first(self.streamed));
        self.pairs.extend(pairs.map(|(streamed, held)| pair(streamed.0, held.0)));
        match self.pairs[..] {
            // The last row may get more partners, so it stays.
            [first, .., last]
                if self.pairs.len() >= self.batch_pairs && unpair(first).0 < unpair(last).0 =>
            {
                self.conclude_before(unpair(last).0)
            }
            _ => Ok(()),
        }
    }

    /// The values of a streamed row that its partners must have too, if it can have any.
    pub(crate) fn key(&self, row: RowId) -> Option<Key<'_>> {
        self.block.key(row.0)
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.conclude_before(self.open_rows.end)
    }

    fn conclude_before(&mut self, end: u32) -> Result<()> {
        let (rows, held_end) = (self.open_rows.clone(), self.held_end);
        let (_, is_sound) =
            self.pairs.iter().fold((rows.start, true), |(previous, is_sound), &pair| {
                let (streamed, held) = unpair(pair);
                (
                    streamed,
                    is_sound & (previous <= streamed) & (streamed < rows.end) & (held < held_end),
                )
            });
        if !is_sound {
            return Err(Error::broken_contract(
                "it offered rows out of order, or rows that it was not given",
            ));
        }
        let rest = self.pairs.split_off(self.pairs.partition_point(|&pair| unpair(pair).0 < end));
        self.open_rows.start = end;
        (self.conclude)(
            std::mem::replace(&mut self.pairs, rest),
            rows.start..end,
            self.are_distinct,
        )
    }
}

/// A source's rows, geometry included, kept in memory and charged to the budget until dropped.
pub struct Held {
    pub(crate) side: Side,
    pub(crate) blocks: Blocks,
    /// Whether the join needs equal values too.
    pub(crate) has_keys: bool,
    pub(crate) has_one_entry_each: bool,
    pub(crate) _charge: Reservation,
}
