//! Rows of the result as pairs of row ids.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};

use crate::planner::Measure;
use crate::request::PairColumn;
use crate::scan::Blocks;
use crate::side::{Both, Side};
use crate::source::NO_ROW;

/// Seen from the source whose block is being worked on: by rising row.
#[derive(Default)]
pub(crate) struct Matches {
    pub(crate) rows: Vec<u32>,
    /// `NO_ROW` beside a row that stands alone.
    pub(crate) partners: Vec<u32>,
    /// Empty unless the output has the distance, or is ordered by it.
    pub(crate) distances: Vec<f64>,
    /// What orders a left row's matches ahead of their right rows, where they are sorted or thinned.
    pub(crate) ranks: Vec<u64>,
}

impl Matches {
    pub(crate) fn alone(rows: Vec<u32>) -> Self {
        Self { partners: vec![NO_ROW; rows.len()], rows, ..Self::default() }
    }

    /// The places of each row's matches.
    pub(crate) fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        self.rows
            .chunk_by(|a, b| a == b)
            .scan(0, |start, group| Some(std::mem::replace(start, *start + group.len())..*start))
    }

    /// The matches at these places.
    pub(crate) fn pick(&self, places: &[usize]) -> Self {
        fn pick<T: Copy>(all: &[T], places: &[usize]) -> Vec<T> {
            places.iter().map_while(|&at| all.get(at).copied()).collect()
        }
        Self {
            rows: pick(&self.rows, places),
            partners: pick(&self.partners, places),
            distances: pick(&self.distances, places),
            ranks: pick(&self.ranks, places),
        }
    }

    /// The left and the right rows of the matches at `places`, for a block of `side`.
    pub(crate) fn ids(&self, side: Side, places: Range<usize>) -> Both<&[u32]> {
        side.arrange(&self.rows[places.clone()], &self.partners[places])
    }

    /// A computed column of the matches at `places`. It is null for a row that stands alone.
    pub(crate) fn column(
        &self,
        column: PairColumn,
        places: Range<usize>,
        measure: &Measure,
    ) -> ArrayRef {
        let is_pair = |at: usize| self.partners[at] != NO_ROW;
        match column {
            PairColumn::Distance => {
                let shown =
                    places.map(|at| is_pair(at).then(|| measure.metric.shown(self.distances[at])));
                Arc::new(shown.collect::<Float64Array>())
            }
        }
    }

    /// Orders a left row's matches by their distances.
    pub(crate) fn rank_by_distance(&mut self) {
        self.ranks = self.distances.iter().map(|distance| distance.to_bits()).collect();
    }

    #[inline]
    pub(crate) fn rank(&self, at: usize) -> u64 {
        self.ranks.get(at).copied().unwrap_or(0)
    }

    /// Adds the ascending `rows`, which have no pair, each in its place.
    pub(crate) fn with_unmatched(self, rows: impl Iterator<Item = u32>) -> Self {
        let (mut all, mut next) = (Self::default(), 0);
        for row in rows.chain([NO_ROW]) {
            let pairs =
                next..next + self.rows[next..].iter().take_while(|&&paired| paired < row).count();
            next = pairs.end;
            all.rows.extend_from_slice(&self.rows[pairs.clone()]);
            all.partners.extend_from_slice(&self.partners[pairs.clone()]);
            all.ranks.extend_from_slice(self.ranks.get(pairs.clone()).unwrap_or_default());
            all.distances.extend_from_slice(self.distances.get(pairs).unwrap_or_default());
            if row != NO_ROW {
                all.rows.push(row);
                all.partners.push(NO_ROW);
                all.distances.extend(self.distances.first().map(|_| 0.0));
                all.ranks.extend(self.ranks.first().map(|_| 0));
            }
        }
        all
    }

    /// Puts each row's matches in the user's order: by distance if `by_distance`, and then by
    /// the other row's ordinal.
    pub(crate) fn order_partners(&mut self, other: &Blocks, by_distance: bool) {
        let (mut start, mut partners) = (0, Vec::new());
        for count in self.rows.chunk_by(|a, b| a == b).map(<[u32]>::len) {
            let places = start..start + count;
            start = places.end;
            if count == 1 {
                continue;
            }
            partners.extend(places.clone().map(|at| {
                let distance = self.distances.get(at).map_or(0, |distance| distance.to_bits());
                let rank =
                    (if by_distance { distance } else { 0 }, other.ordinal(self.partners[at]));
                (rank, self.partners[at], distance)
            }));
            partners.sort_unstable();
            for (at, (_, row, distance)) in places.zip(partners.drain(..)) {
                self.partners[at] = row;
                if let Some(slot) = self.distances.get_mut(at) {
                    *slot = f64::from_bits(distance);
                }
            }
        }
    }
}
