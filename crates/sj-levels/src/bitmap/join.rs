//! Algorithm 7: the join that pairs two pages only if a bit of their cells is set.
//!
//! The paper walks the level files and looks up each page's bits. Here the set bits lead, and the
//! directories skip from one to the next, so a cell whose bits are all 0 costs nothing.

use std::ops::Range;

use sj_btree::Cursor;
use sj_buffer::{Error, Pages, Result};

use super::JoinBitmap;
use super::marks::{self, Block, Mark};
use crate::directory::{self, Cover, paged};
use crate::join::{Inputs, OnDemand, Pair, Plan, Stream};
use crate::key::{self, LEVELS, ones};
use crate::{LevelFiles, Settings, Sink};

impl JoinBitmap {
    /// Offers the same pairs as [`join`](crate::join), and reads only the pages of cells with a set
    /// bit, each once. The bitmap itself is read from `pages`.
    pub fn join<P: Pages + Sync, E: From<Error> + Send>(
        &self,
        pages: &P,
        left: (&P, &LevelFiles),
        right: (&P, &LevelFiles),
        settings: &Settings,
        sink: Sink<E>,
    ) -> std::result::Result<(), E> {
        let (turn, pages) = (self.turn([left.1, right.1])?, OnDemand(pages));
        let inputs = Inputs::new([left, right], settings).filter(|_| !self.blocks.is_empty());
        let Some(inputs) = inputs else { return Ok(()) };
        let cover = settings.window.map(|window| directory::cover(&[window]));
        let mut plan = Marked {
            blocks: paged(self.blocks.range(&pages, ..))?,
            cover: cover.as_deref().unwrap_or(directory::EVERYWHERE),
            marks: Vec::new(),
            turn,
            streams: inputs.streams()?,
            paired: vec![[[[0; 2]; LEVELS]; LEVELS]; 2],
            meetings: Vec::new(),
        };
        inputs.offer(&mut plan, sink)
    }
}

struct Marked<'a> {
    blocks: Cursor<'a, u64, Block, OnDemand<'a>>,
    /// The cells of the window that are still to come.
    cover: &'a Cover,
    /// The rest of a block, with the next mark last.
    marks: Vec<Mark>,
    /// 1 if the bitmap's first side is the right one.
    turn: usize,
    streams: Vec<Vec<Stream<'a>>>,
    /// By a mark's side, its level and a partner's level: the numbers of the pages of both files
    /// below which open ones have been paired. Both only move on, so that tells all.
    paired: Vec<[[[usize; 2]; LEVELS]; LEVELS]>,
    meetings: Vec<Meeting>,
}

/// The pages of a cell that are yet to be paired with those of an ancestor.
struct Meeting {
    side: usize,
    levels: [usize; 2],
    pages: Range<usize>,
    paired: [usize; 2],
}

impl Marked<'_> {
    fn next_mark(&mut self) -> Result<Option<Mark>> {
        while self.marks.is_empty() {
            let Some(block) = self.blocks.next() else { return Ok(None) };
            let (fence, block) = paged(block)?;
            marks::decode(&block, &mut self.marks)?;
            self.marks.reverse();
            // Of the cells before the window's next one, only its ancestors can meet it.
            let passed = self.cover.iter().take_while(|range| range[1] < fence >> 1).count();
            self.cover = &self.cover[passed..];
            let Some(&[next, _]) = self.cover.first() else {
                paged(self.blocks.seek(&u64::MAX))?;
                continue;
            };
            let ancestors = (0..=key::level(next)).map(|level| key::ancestor(next, level));
            if let Some(cell) = ancestors.chain([next]).find(|&cell| cell >= fence >> 1) {
                paged(self.blocks.seek(&(cell << 1)))?;
            }
        }
        Ok(self.marks.pop())
    }

    fn follow(&mut self, mark: Mark) -> Result<()> {
        let (side, level, cell) = (mark.side() ^ self.turn, mark.level(), mark.cell());
        // Files that are joined with themselves have one side, whose pairs are mirrored.
        let Some(other) = (self.streams.len() - 1).checked_sub(side) else { return Ok(()) };
        self.streams[side][level].move_to(cell)?;
        let pages = self.streams[side][level].numbers();
        for above in ones(mark.bits).map(|up| level - up) {
            let partner = &mut self.streams[other][above];
            partner.move_to(key::ancestor(cell, above))?;
            let ends = [pages.end, partner.numbers().end];
            let paired = std::mem::replace(&mut self.paired[side][level][above], ends);
            let start = if paired[1] == ends[1] { pages.start.max(paired[0]) } else { pages.start };
            if start < pages.end {
                let pages = start..pages.end;
                self.meetings.push(Meeting { side, levels: [level, above], pages, paired });
            }
        }
        Ok(())
    }
}

impl<'a> Plan<'a> for Marked<'a> {
    fn step(&mut self, pairs: &mut Vec<Pair<'a>>) -> Result<bool> {
        if self.meetings.is_empty() {
            let Some(mark) = self.next_mark()? else { return Ok(false) };
            self.follow(mark)?;
        }
        if let Some(Meeting { side, levels, pages, paired }) = self.meetings.last_mut()
            && let Some(number) = pages.next()
        {
            let other = self.streams.len() - 1 - *side;
            let is_mirrored = other == *side && levels[0] != levels[1];
            let page = self.streams[*side][levels[0]].slot(number);
            let from = if number < paired[0] { paired[1] } else { 0 };
            self.streams[other][levels[1]].near(from, &page.record.bounds, |partner| {
                pairs.push(Pair::new(*side, page, partner, is_mirrored));
            });
        }
        self.meetings.pop_if(|meeting| meeting.pages.is_empty());
        Ok(true)
    }
}
