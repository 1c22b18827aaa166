//! Algorithm 3: the merge of all level files of both sides, page by page in Z-order.
//!
//! Boxes can meet only if the cell of one holds the cell of the other. So a page is paired with the
//! other side's pages that are open when it begins, and stays open until the merge has passed its
//! last cell. Only the directories are needed for that, and a page whose box meets that of no
//! partner is never read.
//!
//! The paper pairs the entries of two pages by their cells. Here the boxes of pages and of groups of
//! entries do that, sixteen at a time, so no entry's cell is stored or computed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sj_buffer::Result;

use super::stream::Stream;
use super::{Inputs, Pair, Plan};
use crate::key::{LEVELS, ones};

pub(crate) struct Merge<'a> {
    /// By side and level.
    streams: Vec<Vec<Stream<'a>>>,
    /// For each side, a bit for each level that may have open pages.
    open: [u32; 2],
    /// The first cell of each stream's next page, and the stream.
    heads: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Merge<'a> {
    pub(crate) fn new(inputs: &'a Inputs) -> Result<Self> {
        let streams = inputs.streams()?;
        let head = |(at, stream): (usize, &Stream)| Some(Reverse((stream.next?.first, at)));
        let heads = streams.iter().flatten().enumerate().filter_map(head).collect();
        Ok(Self { streams, open: [0; 2], heads })
    }
}

impl<'a> Plan<'a> for Merge<'a> {
    fn step(&mut self, pairs: &mut Vec<Pair<'a>>) -> Result<bool> {
        let Some(Reverse((cell, at))) = self.heads.pop() else { return Ok(false) };
        let (side, level) = (at / LEVELS, at % LEVELS);
        let other = self.streams.len() - 1 - side;
        let stream = &mut self.streams[side][level];
        let Some(record) = stream.next else { return Ok(true) };
        stream.close_before(cell);
        stream.open(record)?;
        self.heads.extend(stream.next.map(|next| Reverse((next.first, at))));
        self.open[side] |= 1 << level;
        let page = stream.slot(stream.numbers().end - 1).clone();
        for level in ones(self.open[other]) {
            let stream = &mut self.streams[other][level];
            stream.close_before(cell);
            self.open[other] &= !(u32::from(stream.numbers().is_empty()) << level);
            stream.near(0, &record.bounds, |partner| {
                let is_mirrored = other == side && partner.record.page != record.page;
                pairs.push(Pair::new(side, &page, partner, is_mirrored));
            });
        }
        Ok(true)
    }
}
