//! Sets of rows as runs: the form in which bitmaps are combined.
//!
//! `roaring` has no view over bytes, and allocates for each container. An answer has hundreds of
//! small operands, so their runs are gathered, sorted once, and made into one bitmap at the end.

mod form;
mod portable;

use bytemuck::{Pod, Zeroable};
pub(crate) use form::Form;
use roaring::RoaringBitmap;

/// Consecutive rows. Runs order by their first row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct RowRun(u64);

impl RowRun {
    #[inline]
    pub(crate) fn new(first: u32, last: u32) -> Self {
        Self(u64::from(first) << 32 | u64::from(last))
    }

    #[inline]
    pub(crate) fn first(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub(crate) fn last(self) -> u32 {
        self.0 as u32
    }

    #[inline]
    pub(crate) fn len(self) -> u64 {
        u64::from(self.last() - self.first()) + 1
    }
}

/// Sorts `runs`, and joins those that touch. Returns a row that was there twice, if one was.
pub(crate) fn normalise(runs: &mut Vec<RowRun>) -> Option<u32> {
    match runs.len() {
        0..1024 => runs.sort_unstable(),
        _ => sj_core::par_sort_by_key(runs, |run| run.first().into()),
    }
    let mut repeated = None;
    runs.dedup_by(|next, run| {
        let touches = next.first() <= run.last().saturating_add(1);
        if touches {
            repeated = repeated.or((next.first() <= run.last()).then_some(next.first()));
            *run = RowRun::new(run.first(), run.last().max(next.last()));
        }
        touches
    });
    repeated
}

/// The rows of `runs` that are not in `unwanted`. Both are normalised.
fn subtract(runs: &[RowRun], mut unwanted: &[RowRun]) -> Vec<RowRun> {
    let mut rest = Vec::with_capacity(runs.len() + unwanted.len());
    for run in runs {
        let mut from = u64::from(run.first());
        while let Some(gap) = unwanted.first().filter(|gap| gap.first() <= run.last()) {
            if u64::from(gap.first()) > from {
                rest.push(RowRun::new(from as u32, gap.first() - 1));
            }
            from = from.max(u64::from(gap.last()) + 1);
            if gap.last() > run.last() {
                break;
            }
            unwanted = &unwanted[1..];
        }
        if from <= u64::from(run.last()) {
            rest.push(RowRun::new(from as u32, run.last()));
        }
    }
    rest
}

/// Rows that are gathered in any order.
#[derive(Default)]
pub(crate) struct RowSet {
    pub(crate) runs: Vec<RowRun>,
    folded: RoaringBitmap,
}

impl RowSet {
    /// Compresses the runs if there are more than `most`.
    #[inline]
    pub(crate) fn bound(&mut self, most: usize) {
        if self.runs.len() > most {
            self.folded = self.take(&mut Vec::new());
        }
    }

    /// All rows, which leaves it empty. `spare` is working space.
    pub(crate) fn take(&mut self, spare: &mut Vec<u8>) -> RoaringBitmap {
        let folded = std::mem::take(&mut self.folded);
        if self.runs.is_empty() {
            return folded;
        }
        normalise(&mut self.runs);
        let rows = portable::bitmap(&self.runs, spare);
        self.runs.clear();
        if folded.is_empty() { rows } else { folded | rows }
    }

    /// All rows that are not in `unwanted`, which leaves both empty.
    pub(crate) fn take_less(&mut self, unwanted: &mut Self, spare: &mut Vec<u8>) -> RoaringBitmap {
        if !self.folded.is_empty() || !unwanted.folded.is_empty() {
            return self.take(spare) - unwanted.take(spare);
        }
        if !unwanted.runs.is_empty() {
            normalise(&mut self.runs);
            normalise(&mut unwanted.runs);
            self.runs = subtract(&self.runs, &unwanted.runs);
            unwanted.runs.clear();
        }
        self.take(spare)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn differences_and_stored_forms_agree_with_roaring() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..300 {
            let base = [0, 60_000, u32::MAX - 400_000][case % 3];
            let (span, longest) = (1 << random.u32(4..19), 1 << random.u32(..18).saturating_sub(6));
            let [(mut kept, all), (mut unwanted, gone)] = [(); 2].map(|()| {
                let (mut set, mut oracle) = (RowSet::default(), RoaringBitmap::new());
                for _ in 0..random.u32(..1 << (case % 15)) / longest {
                    let first = base + random.u32(..span) * 2 / (1 + case as u32 % 2) % 400_001;
                    let last = first.saturating_add(random.u32(..longest));
                    set.runs.push(RowRun::new(first, last));
                    set.bound(if case % 7 == 0 { 500 } else { usize::MAX });
                    oracle.insert_range(first..=last);
                }
                (set, oracle)
            });
            let rest = kept.take_less(&mut unwanted, &mut Vec::new());
            assert!(rest.iter().eq((&all - gone).iter()));
            let mut runs: Vec<_> = all.iter().map(|row| RowRun::new(row, row)).collect();
            normalise(&mut runs);
            if let Some(first) = all.min() {
                let ((form, bytes), mut back) = (Form::encode(&runs), Vec::new());
                form.decode(first, all.len() as u32, &bytes, &mut back).unwrap();
                normalise(&mut back);
                assert_eq!(back, runs);
            }
        }
    }
}
