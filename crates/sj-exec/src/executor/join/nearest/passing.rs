//! `nearest` among the rows of which a condition on the pair holds.
//!
//! A condition is tested on many pairs at once, so it cannot steer a search. Instead each left row
//! gets a few of its nearest rows, and more and more of them until enough have passed.

use sj_core::{Entry, RowId};

use super::index::NeighbourIndex;
use super::search::NeighbourSearch;
use crate::error::Result;
use crate::executor::join::matches::Matches;
use crate::executor::join::state::{JoinState, PairBlocks};
use crate::executor::join::when::{drop_failing_alone, passing};
use crate::scan::Blocks;
use crate::side::Side;

/// So many left rows are searched together.
const AT_ONCE: usize = 256;
/// Each round asks for so many times more rows than the last.
const GROWTH: usize = 4;
/// Past this part of all rows, testing them all is quicker than measuring the nearest.
const SEARCHED_PART: usize = 32;

/// The distance as bits, and the right row.
type Neighbours = Vec<(u64, u32)>;

pub(super) struct PassingSearch<'a> {
    join: &'a JoinState<'a>,
    search: NeighbourSearch<'a>,
    blocks: PairBlocks<'a>,
    k: usize,
}

impl<'a> PassingSearch<'a> {
    /// As [`NeighbourSearch::new`].
    pub(super) fn new(
        join: &'a JoinState<'a>,
        index: &'a NeighbourIndex,
        [rows, held]: [&'a Blocks; 2],
        wanted: (usize, f64),
        needs_distances: bool,
    ) -> Self {
        let search = NeighbourSearch::new(join, index, [rows, held], wanted, needs_distances);
        Self {
            join,
            search,
            blocks: PairBlocks { side: Side::Left, rows, partners: held },
            k: wanted.0,
        }
    }

    /// As [`NeighbourSearch::search_some`], but it may go on a little after `keep` returns false.
    pub(super) fn search_some(
        &mut self,
        entries: &mut &[Entry],
        mut keep: impl FnMut(RowId, &[(u64, u32)]) -> bool,
    ) -> Result<()> {
        if self.join.plan.when.terms().is_empty() {
            return self.search.search_some(entries, keep);
        }
        let (now, later) = entries.split_at(entries.len().min(AT_ONCE));
        let (mut open, mut found, mut count) = (now.to_vec(), Vec::new(), self.k.saturating_mul(2));
        *entries = later;
        drop_failing_alone(self.join, Side::Left, self.blocks.rows, &mut open);
        while !open.is_empty() {
            let (mut rest, mut unsettled) = (&open[..], Vec::new());
            while !rest.is_empty() {
                for (entry, nearest) in self.round(&mut rest, count)? {
                    match nearest {
                        Some(nearest) => found.push((entry.row, nearest)),
                        None => unsettled.push(entry),
                    }
                }
            }
            (open, count) = (unsettled, count.saturating_mul(GROWTH));
        }
        found.sort_unstable_by_key(|(row, _)| *row);
        found.into_iter().for_each(|(row, nearest)| _ = keep(row, &nearest));
        Ok(())
    }

    /// Takes as many of `entries` as make a batch of pairs, and tests each one's `count` nearest
    /// rows. Gives each with its neighbours, if that has settled them.
    fn round(
        &mut self,
        entries: &mut &[Entry],
        count: usize,
    ) -> Result<Vec<(Entry, Option<Neighbours>)>> {
        let (join, when) = (self.join, &self.join.plan.when);
        let takes_all = count > self.blocks.partners.len() as usize / SEARCHED_PART;
        let (mut pairs, mut asked) = (Matches::default(), Vec::new());
        while pairs.rows.len() < join.context.memory.batch_pairs()
            && let Some(entry) = entries.split_off_first()
        {
            join.context.token().check()?;
            if takes_all {
                self.search.add_all(entry, &mut pairs.partners);
            } else {
                let nearest = self.search.nearest(entry, count);
                pairs.partners.extend(nearest.iter().map(|&(_, partner)| partner));
                pairs
                    .distances
                    .extend(nearest.iter().map(|&(distance, _)| f64::from_bits(distance)));
            }
            asked.push((*entry, takes_all || pairs.partners.len() - pairs.rows.len() < count));
            pairs.rows.resize(pairs.partners.len(), entry.row.0);
        }
        pairs = passing(join, when.of_attributes(), self.blocks, pairs)?;
        if takes_all {
            let distances = pairs
                .rows
                .iter()
                .zip(&pairs.partners)
                .map(|(&row, &partner)| self.search.distance(row, partner));
            let (near, distances): (Vec<_>, _) =
                distances.enumerate().filter_map(|(at, distance)| Some((at, distance?))).unzip();
            pairs = Matches { distances, ..pairs.pick(&near) };
        }
        self.search.conclude()?;
        let (pairs, mut next) = (passing(join, when.measured(), self.blocks, pairs)?, 0);
        let settle = |(entry, has_all): (Entry, bool)| {
            let places = next..next + pairs.rows[next..].partition_point(|&row| row == entry.row.0);
            next = places.end;
            let mut nearest: Neighbours =
                places.map(|at| (pairs.distances[at].to_bits(), pairs.partners[at])).collect();
            if nearest.len() > self.k {
                let reach = nearest.select_nth_unstable(self.k - 1).1.0;
                nearest.retain(|&(distance, _)| distance <= reach);
                nearest.shrink_to_fit();
            }
            (entry, (has_all || nearest.len() >= self.k).then_some(nearest))
        };
        Ok(asked.into_iter().map(settle).collect())
    }
}
