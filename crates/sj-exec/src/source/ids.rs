//! The ids of the rows in a batch: a range, or some of one.

use std::ops::Range;
use std::sync::Arc;

/// Ascending, and never none.
#[derive(Clone)]
pub(crate) struct Ids {
    range: Range<u32>,
    sparse: Option<Arc<Sparse>>,
}

struct Sparse {
    ids: Vec<u32>,
    /// For every 32 rows of the range: the ids before them, and a bit for each of them that is one.
    /// Empty where that would take far more memory than the ids.
    words: Vec<[u32; 2]>,
}

impl Ids {
    pub(crate) fn dense(range: Range<u32>) -> Self {
        Self { range, sparse: None }
    }

    pub(crate) fn listed(ids: Vec<u32>) -> Option<Self> {
        let range = *ids.first()?..*ids.last()? + 1;
        if range.len() == ids.len() {
            return Some(Self::dense(range));
        }
        let count = if range.len() / 64 > ids.len() { 0 } else { range.len().div_ceil(32) };
        let mut words = vec![[0; 2]; count];
        for (id, index) in ids.iter().take_while(|_| count > 0).zip(0..) {
            let (offset, word) = (id - range.start, &mut words[(id - range.start) as usize / 32]);
            *word = [if word[1] == 0 { index } else { word[0] }, word[1] | 1 << (offset % 32)];
        }
        Some(Self { range, sparse: Some(Arc::new(Sparse { ids, words })) })
    }

    /// From the first to one past the last.
    #[inline]
    pub(crate) fn range(&self) -> Range<u32> {
        self.range.clone()
    }

    pub(crate) fn len(&self) -> usize {
        self.sparse.as_ref().map_or(self.range.len(), |sparse| sparse.ids.len())
    }

    /// The place of `row` among them. It must be below the end of the range.
    #[inline(always)]
    pub(crate) fn index_of(&self, row: u32) -> Option<usize> {
        let offset = row.checked_sub(self.range.start)?;
        let Some(sparse) = &self.sparse else { return Some(offset as usize) };
        let Some([before, bits]) = sparse.words.get(offset as usize / 32) else {
            return sparse.ids.binary_search(&row).ok();
        };
        let bit = 1 << (offset % 32);
        (bits & bit != 0).then(|| (before + (bits & (bit - 1)).count_ones()) as usize)
    }

    #[inline(always)]
    pub(crate) fn at(&self, index: usize) -> u32 {
        self.sparse.as_ref().map_or(self.range.start + index as u32, |sparse| sparse.ids[index])
    }

    /// Those that lie in `rows`.
    pub(crate) fn within(&self, rows: Range<u32>) -> impl Iterator<Item = u32> {
        let before = |row: u32| match &self.sparse {
            Some(sparse) => sparse.ids.partition_point(|&id| id < row),
            None => (row.clamp(self.range.start, self.range.end) - self.range.start) as usize,
        };
        (before(rows.start)..before(rows.end)).map(|index| self.at(index))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        self.within(self.range())
    }

    pub(crate) fn slice(&self, start: usize, count: usize) -> Self {
        let listed =
            self.sparse.as_ref().and_then(|all| Self::listed(all.ids[start..][..count].to_vec()));
        listed.unwrap_or_else(|| Self::dense(self.at(start)..self.at(start) + count as u32))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.sparse.as_ref().map_or(0, |sparse| 4 * sparse.ids.len() + 8 * sparse.words.len())
    }
}

/// Stands for the absent side of an unmatched row. It sorts after every row.
pub(crate) const NO_ROW: u32 = u32::MAX;
/// The most rows that a source may have.
pub(crate) const MAX_ROWS: u64 = NO_ROW as u64;
