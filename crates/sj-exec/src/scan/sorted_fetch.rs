//! Fetches the rows that sorted pairs refer to, without a random read.

use sj_buffer::{Scratch, Sorter};
use sj_core::RowId;

use super::scanner::Scan;
use crate::error::Result;
use crate::pipeline::Feed;
use crate::source::Batch;

/// Two numbers as one that sorts by the first, then by the second.
#[inline(always)]
pub(crate) fn pair(first: u32, second: u32) -> u64 {
    u64::from(first) << 32 | u64::from(second)
}

#[inline(always)]
pub(crate) fn unpair(pair: u64) -> (u32, u32) {
    ((pair >> 32) as u32, pair as u32)
}

/// The sorted pairs whose first numbers lie in the range of `batch`.
pub(crate) fn pairs_of<'a>(pairs: &'a [u64], batch: &Batch) -> &'a [u64] {
    let before = |row: u32| pairs.partition_point(|&pair| unpair(pair).0 < row);
    &pairs[before(batch.ids.range().start)..before(batch.ids.range().end)]
}

/// The distinct first numbers of sorted pairs.
pub(crate) fn first_rows(pairs: &[u64]) -> Vec<RowId> {
    pairs.chunk_by(|a, b| a >> 32 == b >> 32).map(|run| RowId(unpair(run[0]).0)).collect()
}

/// Pairs whose first number is a row of some source, gathered in any order and in any number.
pub(crate) struct PairSorter(Sorter<u64>);

impl PairSorter {
    pub(crate) fn new(scratch: &Scratch, allowance: u64) -> Self {
        Self(Sorter::new(scratch, allowance, |&pair| pair))
    }

    /// Adds pairs, from any thread.
    pub(crate) fn push(&self, pairs: &[u64]) -> Result<()> {
        Ok(self.0.push(pairs)?)
    }

    /// Takes the distinct pairs in order, in chunks of about `bytes`, and calls `visit` with each
    /// chunk and a feed of its rows. A row may end one chunk and begin the next.
    pub(crate) fn with_rows(
        &self,
        scan: &Scan,
        bytes: u64,
        mut visit: impl FnMut(&[u64], Feed<Batch>) -> Result<()>,
    ) -> Result<()> {
        let mut visit = |chunk: &[u64]| visit(chunk, scan.only(&first_rows(chunk)));
        let (mut chunk, mut last) = (Vec::new(), None);
        for sorted in self.0.finish()? {
            chunk.extend(sorted?.into_iter().filter(|&pair| last.replace(pair) != Some(pair)));
            if 12 * chunk.len() as u64 > bytes {
                visit(&chunk)?;
                chunk.clear();
            }
        }
        if chunk.is_empty() { Ok(()) } else { visit(&chunk) }
    }
}
