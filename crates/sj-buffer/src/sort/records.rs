//! The external sort of plain records.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::{ExternalSort, Format, Piece, Pieces};
use crate::{Result, Scratch, Span, SpillFile};

/// Sorts any number of fixed-size records by a `u64` key, within an allowance of memory.
///
/// ```
/// use sj_buffer::{Scratch, Sorter};
///
/// let sorter = Sorter::new(&Scratch::default(), 1 << 20, |number: &u32| u64::from(*number));
/// sorter.push(&[3, 1, 2])?;
/// assert_eq!(sorter.finish()?.next().transpose()?, Some(vec![1, 2, 3]));
/// # Ok::<(), sj_buffer::Error>(())
/// ```
pub struct Sorter<T> {
    sort: Box<dyn Sort<T>>,
    /// The most records in one batch of a load.
    batch: usize,
}

/// The records of a [`Sorter`] in order, a batch at a time. No batch is empty.
pub struct Sorted<T>(Pieces<'static, Slice<T>>);

/// Hides the type of the key function, which is inlined and has no name.
trait Sort<T>: Send + Sync {
    fn push(&self, batch: Slice<T>) -> Result<()>;

    fn finish(&self) -> Result<Sorted<T>>;
}

impl<T: Pod + Send + Sync, K: Fn(&T) -> u64 + Send + Sync + 'static> Sort<T>
    for ExternalSort<Records<T, K>>
{
    fn push(&self, batch: Slice<T>) -> Result<()> {
        Self::push(self, batch)
    }

    fn finish(&self) -> Result<Sorted<T>> {
        Self::finish(self, true).map(Sorted)
    }
}

struct Records<T, K>(K, PhantomData<T>);

struct Slice<T>(Arc<Vec<T>>, Range<usize>);

impl<T: Pod> Slice<T> {
    fn new(records: Vec<T>) -> Self {
        let all = 0..records.len();
        Self(Arc::new(records), all)
    }

    fn records(&self) -> &[T] {
        &self.0[self.1.clone()]
    }

    fn into_vec(self) -> Vec<T> {
        if self.1.len() == self.0.len() {
            Arc::unwrap_or_clone(self.0)
        } else {
            self.records().to_vec()
        }
    }
}

impl<T: Pod + Send + Sync> Sorter<T> {
    /// A sorter that holds about `allowance` bytes at most, and charges what it holds to the
    /// budget. `key` is called several times for a record, so it should be cheap.
    pub fn new(
        scratch: &Scratch,
        allowance: u64,
        key: impl Fn(&T) -> u64 + Send + Sync + 'static,
    ) -> Self {
        let batch = (allowance / 16 / size_of::<T>() as u64).clamp(64, 1 << 20) as usize;
        Self {
            sort: Box::new(ExternalSort::new(Records(key, PhantomData), scratch, allowance)),
            batch,
        }
    }

    /// Adds records, from any thread; best some thousands at a time. It never calls into `rayon`.
    pub fn push(&self, records: &[T]) -> Result<()> {
        records.chunks(self.batch).try_for_each(|batch| self.sort.push(Slice::new(batch.to_vec())))
    }

    /// Takes all records so far; those with equal keys come in any order. This call uses the
    /// current `rayon` pool, and the iterator does not.
    pub fn finish(&self) -> Result<Sorted<T>> {
        self.sort.finish()
    }
}

impl<T: Pod + Send + Sync> Sorted<T> {
    /// The same batches as closures, which leave most of the merge's work to whoever calls them.
    pub fn deferred(
        self,
    ) -> impl Iterator<Item = Result<impl FnOnce() -> Result<Vec<T>> + Send>> + Send {
        self.0.map(|piece| piece.map(|piece| move || piece().map(Slice::into_vec)))
    }
}

impl<T: Pod> Iterator for Sorted<T> {
    type Item = Result<Vec<T>>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.and_then(|piece| piece()).map(Slice::into_vec))
    }
}

impl<T: Pod + Send + Sync, K: Fn(&T) -> u64 + Send + Sync> Format for Records<T, K> {
    type Batch = Slice<T>;
    type Key = u64;

    fn len(&self, batch: &Slice<T>) -> usize {
        batch.1.len()
    }

    /// The radix sort needs a second copy.
    fn bytes(&self, batch: &Slice<T>) -> u64 {
        2 * size_of_val(batch.records()) as u64 + 128
    }

    fn key(&self, batch: &Slice<T>, row: usize) -> u64 {
        self.0(&batch.records()[row])
    }

    fn slice(&self, batch: &Slice<T>, rows: Range<usize>) -> Slice<T> {
        Slice(batch.0.clone(), batch.1.start + rows.start..batch.1.start + rows.end)
    }

    fn sort<'a>(&self, load: Vec<Slice<T>>, bytes: u64, parallel: bool) -> Pieces<'a, Slice<T>>
    where
        Self: 'a,
    {
        let mut all = Vec::with_capacity(load.iter().map(|batch| batch.1.len()).sum());
        load.into_iter().for_each(|batch| all.extend_from_slice(batch.records()));
        match parallel {
            true => sj_core::par_sort_by_key(&mut all, &self.0),
            false => sj_core::sort_by_key(&mut all, &self.0),
        }
        let (count, all) = (all.len(), Arc::new(all));
        let step = (bytes / 2 / size_of::<T>() as u64).clamp(1, count.max(1) as u64) as usize;
        let mut all = Some(all);
        Box::new((0..count).step_by(step).filter_map(move |start| {
            // The last piece takes the vector along, so that a lone one needs no copy.
            let shared = if start + step < count { all.clone() } else { all.take() }?;
            let slice = Slice(shared, start..count.min(start + step));
            Some(Ok(Box::new(move || Ok(slice)) as Piece<_>))
        }))
    }

    fn write(&self, batch: &Slice<T>, file: &SpillFile) -> Result<Span> {
        file.append(batch.records())
    }

    fn read(&self, file: &SpillFile, span: Span) -> Result<Slice<T>> {
        let mut records = Vec::new();
        file.read(span, &mut records).map(|()| Slice::new(records))
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;
    use sj_core::Budget;

    use super::*;

    #[test]
    fn records_come_back_in_order_through_any_number_of_merges() {
        let mut random = fastrand::Rng::with_seed(1);
        for (allowance, keys) in [(1 << 30, 1 << 40), (1 << 20, 9), (1 << 16, 1 << 40), (0, 1000)] {
            let scratch = Scratch::new(Budget::new(allowance), std::env::temp_dir());
            let sorter = Sorter::new(&scratch, allowance, |record: &[u64; 2]| record[0]);
            let mut all: Vec<_> = (0..150_000).map(|at| [random.u64(..keys), at]).collect();
            all.par_chunks(999).try_for_each(|records| sorter.push(records)).unwrap();
            let mut found: Vec<_> = sorter.finish().unwrap().flat_map(Result::unwrap).collect();
            assert!(found.is_sorted_by_key(|record| record[0]));
            all.sort_unstable();
            found.sort_unstable();
            assert_eq!(found, all);
            let spills = scratch.spilled_bytes() > 0;
            assert_eq!((spills, scratch.budget().available()), (allowance < 1 << 30, allowance));
        }
    }
}
