//! A bit for each row of a source, set from any thread.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_core::{Budget, Reservation, RowId};

pub(crate) struct RowSet {
    words: Vec<AtomicU64>,
    _charge: Reservation,
}

impl RowSet {
    pub(crate) fn new(rows: u32, budget: &Budget) -> Self {
        Self {
            words: (0..rows.div_ceil(64)).map(|_| AtomicU64::new(0)).collect(),
            _charge: budget.charge(u64::from(rows) / 8),
        }
    }

    #[inline]
    pub(crate) fn contains(&self, row: u32) -> bool {
        self.words[row as usize / 64].load(Relaxed) >> (row % 64) & 1 != 0
    }

    #[inline]
    pub(crate) fn insert(&self, row: u32) {
        // Looking first keeps threads from fighting over the words of popular rows.
        if !self.contains(row) {
            self.words[row as usize / 64].fetch_or(1 << (row % 64), Relaxed);
        }
    }

    /// Inserts a row, and says whether it was there already. Of threads that race, one hears no.
    #[inline]
    pub(crate) fn replace(&self, row: u32) -> bool {
        self.contains(row)
            || self.words[row as usize / 64].fetch_or(1 << (row % 64), Relaxed) >> (row % 64) & 1
                != 0
    }

    /// Inserts ascending rows, a word at a time.
    pub(crate) fn insert_ascending(&self, rows: &[u32]) {
        for run in rows.chunk_by(|a, b| a / 64 == b / 64) {
            self.words[run[0] as usize / 64]
                .fetch_or(run.iter().fold(0, |bits, row| bits | 1 << (row % 64)), Relaxed);
        }
    }

    /// Those of `rows` that are in the set, or those that are not.
    pub(crate) fn filter(
        &self,
        rows: impl Iterator<Item = u32>,
        inside: bool,
    ) -> impl Iterator<Item = u32> {
        rows.filter(move |&row| self.contains(row) == inside)
    }

    /// Its rows, ascending.
    pub(crate) fn iter(&self) -> impl Iterator<Item = RowId> + Clone {
        self.words.iter().zip(0u32..).flat_map(|(word, number)| {
            let rest = std::iter::successors(Some(word.load(Relaxed)), |bits| {
                Some(bits & bits.wrapping_sub(1))
            });
            rest.take_while(|&bits| bits != 0)
                .map(move |bits| RowId(64 * number + bits.trailing_zeros()))
        })
    }

    pub(crate) fn ranked(self) -> RankedRows {
        let counts = self.words.iter().map(|word| word.load(Relaxed).count_ones());
        RankedRows {
            before: counts
                .scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)))
                .collect(),
            rows: self,
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.words.iter().map(|word| u64::from(word.load(Relaxed).count_ones())).sum()
    }
}

/// A set that is complete, and knows the place of each row in it.
pub(crate) struct RankedRows {
    rows: RowSet,
    /// The rows before each word.
    before: Vec<u32>,
}

impl RankedRows {
    pub(crate) fn rank(&self, row: u32) -> u32 {
        let word = row as usize / 64;
        self.before[word]
            + (self.rows.words[word].load(Relaxed) & ((1 << (row % 64)) - 1)).count_ones()
    }
}
