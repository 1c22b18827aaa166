//! The LRU cache of blocks (section 4.3.2), through which operands are read.

use sj_buffer::Pages;

use super::steps::Operand;
use crate::block::{Block, warm};
use crate::error::{Result, damaged};

pub(super) struct Cache<'a> {
    pages: &'a dyn Pages,
    /// The most recently used comes last. They are few, and a hit is nearly always at that end.
    blocks: Vec<Block>,
    capacity: usize,
    spare: Vec<u8>,
}

impl<'a> Cache<'a> {
    /// A cache of so many blocks, and at least one.
    pub(super) fn new(pages: &'a dyn Pages, capacity: usize) -> Self {
        Self { pages, blocks: Vec::new(), capacity: capacity.max(1), spare: Vec::new() }
    }

    /// An operand's record, or nothing if no step needs it.
    #[inline]
    pub(super) fn record(&mut self, Operand { node, block }: &Operand) -> Result<&[u8]> {
        if block.end == 0 {
            return Ok(&[]);
        }
        match self.blocks.iter().rposition(|held| held.address == *block) {
            Some(at) if at + 1 == self.blocks.len() => {}
            Some(at) => self.blocks[at..].rotate_left(1),
            None => {
                let is_full = self.blocks.len() == self.capacity;
                let mut fresh = if is_full { self.blocks.remove(0) } else { Block::default() };
                fresh.load(self.pages, *block, self.blocks.last())?;
                self.blocks.push(fresh);
            }
        }
        let (held, len) = (&self.blocks[self.blocks.len() - 1], node.record_bytes());
        let record = held.slice(node.offset, len, &mut self.spare)?;
        warm(&record[..record.len().min(1024)]);
        match record.len() == len as usize {
            true => Ok(record),
            false => Err(damaged(block.first, "a bitmap lies outside its block")),
        }
    }
}
