//! A set of pages, as ranges.

use std::collections::BTreeMap;
use std::ops::Range;

/// No two ranges overlap or touch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ranges {
    ends: BTreeMap<u32, u32>,
}

impl Ranges {
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = Range<u32>> + ExactSizeIterator {
        self.ends.iter().map(|(&start, &end)| start..end)
    }

    /// The last range that starts before `page`.
    fn before(&self, page: u32) -> Option<Range<u32>> {
        self.ends.range(..page).next_back().map(|(&start, &end)| start..end)
    }

    pub(crate) fn overlaps(&self, range: &Range<u32>) -> bool {
        self.before(range.end).is_some_and(|other| other.end > range.start)
    }

    /// Adds a range that is not empty. Returns false, and adds nothing, if it overlaps the set.
    #[must_use]
    pub(crate) fn insert(&mut self, range: Range<u32>) -> bool {
        if self.overlaps(&range) {
            return false;
        }
        let start = self
            .before(range.start)
            .filter(|other| other.end == range.start)
            .map_or(range.start, |other| other.start);
        let end = self.ends.remove(&range.end).unwrap_or(range.end);
        self.ends.insert(start, end);
        true
    }

    /// Removes a range that is not empty, if all of it is in the set.
    pub(crate) fn remove(&mut self, range: Range<u32>) -> bool {
        let Some(around) = self.before(range.start + 1).filter(|around| range.end <= around.end)
        else {
            return false;
        };
        self.ends.remove(&around.start);
        let rest = [around.start..range.start, range.end..around.end];
        self.ends.extend(
            rest.into_iter().filter(|part| !part.is_empty()).map(|part| (part.start, part.end)),
        );
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_equal_a_bitmap() {
        let (mut random, mut ranges, mut bits) =
            (fastrand::Rng::with_seed(1), Ranges::default(), [false; 40]);
        for _ in 0..5000 {
            let (start, adding) = (random.u32(..36), random.bool());
            let range = start..start + random.u32(1..4);
            let span = &mut bits[range.start as usize..range.end as usize];
            let possible = span.iter().all(|&bit| bit != adding);
            assert_eq!(if adding { ranges.insert(range) } else { ranges.remove(range) }, possible);
            if possible {
                span.fill(adding);
            }
            assert!(ranges.iter().flatten().eq((0..40).filter(|&page| bits[page as usize])));
            assert_eq!(
                ranges.iter().len(),
                bits.chunk_by(|a, b| a == b).filter(|run| run[0]).count()
            );
        }
    }
}
