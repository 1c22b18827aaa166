//! Rows of the result as pairs of row ids.

use std::ops::Range;

use crate::rows::{Blocks, NO_ROW};

/// Seen from the source whose block is being worked on: by rising `own` row.
#[derive(Default)]
pub(super) struct Matches {
    pub(super) own: Vec<u32>,
    /// `NO_ROW` beside a row that stands alone.
    pub(super) other: Vec<u32>,
    /// Empty unless the output has the distance, or is ordered by it.
    pub(super) distances: Vec<f64>,
    /// What orders a left row's matches ahead of their right rows, where they are sorted or thinned.
    pub(super) ranks: Vec<u64>,
}

impl Matches {
    pub(super) fn alone(own: Vec<u32>) -> Self {
        Self { other: vec![NO_ROW; own.len()], own, ..Self::default() }
    }

    /// The places of each own row's matches.
    pub(super) fn groups(&self) -> impl Iterator<Item = Range<usize>> {
        self.own
            .chunk_by(|a, b| a == b)
            .scan(0, |start, group| Some(std::mem::replace(start, *start + group.len())..*start))
    }

    /// The matches at these places.
    pub(super) fn pick(&self, places: &[usize]) -> Self {
        fn pick<T: Copy>(all: &[T], places: &[usize]) -> Vec<T> {
            places.iter().map_while(|&at| all.get(at).copied()).collect()
        }
        Self {
            own: pick(&self.own, places),
            other: pick(&self.other, places),
            distances: pick(&self.distances, places),
            ranks: pick(&self.ranks, places),
        }
    }

    /// Orders a left row's matches by their distances.
    pub(super) fn rank_by_distance(&mut self) {
        self.ranks = self.distances.iter().map(|distance| distance.to_bits()).collect();
    }

    #[inline]
    pub(super) fn rank(&self, at: usize) -> u64 {
        self.ranks.get(at).copied().unwrap_or(0)
    }

    /// Adds the ascending `rows`, which have no pair, each in its place.
    pub(super) fn with_unmatched(self, rows: impl Iterator<Item = u32>) -> Self {
        let (mut all, mut next) = (Self::default(), 0);
        for row in rows.chain([NO_ROW]) {
            let pairs = next..next + self.own[next..].iter().take_while(|&&own| own < row).count();
            next = pairs.end;
            all.own.extend_from_slice(&self.own[pairs.clone()]);
            all.other.extend_from_slice(&self.other[pairs.clone()]);
            all.ranks.extend_from_slice(self.ranks.get(pairs.clone()).unwrap_or_default());
            all.distances.extend_from_slice(self.distances.get(pairs).unwrap_or_default());
            if row != NO_ROW {
                all.own.push(row);
                all.other.push(NO_ROW);
                all.distances.extend(self.distances.first().map(|_| 0.0));
                all.ranks.extend(self.ranks.first().map(|_| 0));
            }
        }
        all
    }

    /// Puts each own row's matches in the user's order: by distance if `by_distance`, and then by
    /// the other row's ordinal.
    pub(super) fn order_partners(&mut self, other: &Blocks, by_distance: bool) {
        let (mut start, mut partners) = (0, Vec::new());
        for count in self.own.chunk_by(|a, b| a == b).map(<[u32]>::len) {
            let places = start..start + count;
            start = places.end;
            if count == 1 {
                continue;
            }
            partners.extend(places.clone().map(|at| {
                let distance = self.distances.get(at).map_or(0, |distance| distance.to_bits());
                let rank = (if by_distance { distance } else { 0 }, other.ordinal(self.other[at]));
                (rank, self.other[at], distance)
            }));
            partners.sort_unstable();
            for (at, (_, row, distance)) in places.zip(partners.drain(..)) {
                self.other[at] = row;
                self.distances
                    .get_mut(at)
                    .into_iter()
                    .for_each(|own| *own = f64::from_bits(distance));
            }
        }
    }
}
