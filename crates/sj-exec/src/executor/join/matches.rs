//! Rows of the result as pairs of row ids.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array};
use arrow_buffer::Buffer;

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
    /// Empty until something needs them.
    pub(crate) overlaps: Vec<PairOverlap>,
    /// Empty unless the join cuts, and has done so.
    pub(crate) cuts: Vec<CutShape>,
    /// The WKB of those that are new.
    pub(crate) built: Buffer,
}

/// What a pair has in common, in the output's units.
#[derive(Clone, Copy, Default)]
pub(crate) struct PairOverlap {
    pub(crate) size: f64,
    pub(crate) is_area: bool,
    /// Of the right shape, if the summary needs it.
    pub(crate) share: f64,
}

/// What a cut has left of a left geometry.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum CutShape {
    #[default]
    Nothing,
    Whole,
    /// Where its bytes begin, and how many there are.
    Built(u32, u32),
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
            overlaps: pick(&self.overlaps, places),
            cuts: pick(&self.cuts, places),
            built: self.built.clone(),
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
        let value = |at: usize| match column {
            PairColumn::Distance => measure.metric.shown(self.distances[at]),
            PairColumn::Area if !self.overlaps[at].is_area => 0.0,
            PairColumn::Length if self.overlaps[at].is_area => 0.0,
            PairColumn::Overlap | PairColumn::Area | PairColumn::Length => self.overlaps[at].size,
            PairColumn::Share => self.overlaps[at].share,
        };
        Arc::new(
            places
                .map(|at| (self.partners[at] != NO_ROW).then(|| value(at)))
                .collect::<Float64Array>(),
        )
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
        /// `values` with a `filler` for each row, before its place. An optional column stays empty.
        fn spread<T: Copy>(
            values: Vec<T>,
            places: &[(u32, u32)],
            filler: impl Fn(u32) -> T,
            is_required: bool,
        ) -> Vec<T> {
            if values.is_empty() && !is_required {
                return values;
            }
            let (mut all, mut next) = (Vec::with_capacity(values.len() + places.len()), 0);
            for &(place, row) in places {
                all.extend_from_slice(&values[std::mem::replace(&mut next, place as usize)..next]);
                all.push(filler(row));
            }
            all.extend_from_slice(&values[next..]);
            all
        }
        let mut next = 0;
        let places = Vec::from_iter(rows.map(|row| {
            next += self.rows[next..].iter().take_while(|&&paired| paired < row).count();
            (next as u32, row)
        }));
        if places.is_empty() {
            return self;
        }
        Self {
            rows: spread(self.rows, &places, |row| row, true),
            partners: spread(self.partners, &places, |_| NO_ROW, true),
            distances: spread(self.distances, &places, |_| 0.0, false),
            ranks: spread(self.ranks, &places, |_| 0, false),
            overlaps: spread(self.overlaps, &places, |_| PairOverlap::default(), false),
            cuts: spread(self.cuts, &places, |_| CutShape::Nothing, false),
            built: self.built,
        }
    }

    /// Puts each row's matches in the user's order: by distance if `by_distance`, and then by
    /// the other row's ordinal.
    pub(crate) fn order_partners(&mut self, other: &Blocks, by_distance: bool) {
        let key = |at: usize| {
            let distance =
                self.distances.get(at).filter(|_| by_distance).map_or(0, |it| it.to_bits());
            (distance, other.ordinal(self.partners[at]), at)
        };
        if (1..self.rows.len()).all(|at| self.rows[at - 1] < self.rows[at] || key(at - 1) < key(at))
        {
            return;
        }
        let (mut places, mut ranked) = (Vec::with_capacity(self.rows.len()), Vec::new());
        for group in self.groups() {
            ranked.extend(group.map(key));
            ranked.sort_unstable();
            places.extend(ranked.drain(..).map(|(.., at)| at));
        }
        *self = self.pick(&places);
    }
}
