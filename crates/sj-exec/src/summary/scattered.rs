//! Totals of any summary, for groups whose rows come bit by bit.

use arrow_array::ArrayRef;
use sj_buffer::Scratch;

use super::definition::Summary;
use super::sorted::SortedTotals;
use super::spilling::SpillingTotals;
use super::totals::TotalsPiece;
use crate::error::Result;
use crate::memory::MemoryPlan;

pub(crate) enum GroupTotals<'a> {
    Plain(&'a Summary, Box<SpillingTotals>),
    Sorted(Box<SortedTotals<'a>>),
}

type Pieces<'a, T> = Box<dyn Iterator<Item = Result<(T, TotalsPiece)>> + Send + 'a>;

impl<'a> GroupTotals<'a> {
    /// For so many groups, to which so many workers add.
    pub(crate) fn new(
        summary: &'a Summary,
        (groups, workers): (usize, usize),
        allowance: u64,
        scratch: &Scratch,
    ) -> Result<Self> {
        Ok(match summary.needs_sort() {
            true => Self::Sorted(SortedTotals::new(summary, workers, allowance, scratch)?.into()),
            false => Self::Plain(
                summary,
                SpillingTotals::new(summary, (groups, workers), allowance, scratch).into(),
            ),
        })
    }

    /// As [`SortedTotals::add`].
    pub(crate) fn add(
        &self,
        groups: &[u32],
        columns: &[ArrayRef],
        ordinals: impl FnOnce() -> Vec<u32>,
    ) -> Result<()> {
        match self {
            Self::Plain(_, totals) => totals.add(groups, columns),
            Self::Sorted(totals) => totals.add(groups, columns, &ordinals()),
        }
    }

    /// The totals of each item's groups, which ascend from first to last, in one piece or more.
    pub(crate) fn finish<'b, T: Clone + Send + 'b>(
        &'b self,
        memory: &MemoryPlan,
        items: impl Iterator<Item = Result<(T, Vec<u32>)>> + Send + 'b,
    ) -> Result<Pieces<'b, T>> {
        Ok(match self {
            Self::Sorted(totals) => Box::new(totals.finish((memory, true), items)?),
            Self::Plain(summary, totals) => {
                Box::new(totals.finish(summary, memory.block_bytes, items)?.map(|piece| {
                    let (item, places, totals) = piece?;
                    Ok((
                        item,
                        TotalsPiece {
                            places: places.map(|place| place as u32).collect(),
                            totals,
                            first_rank: 0,
                        },
                    ))
                }))
            }
        })
    }
}
