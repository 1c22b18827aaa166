//! The bits of one cell, and the compressed blocks in which they are stored.
//!
//! A cell whose bits are all 0 is left out. The others are in Z-order, each as the distance from
//! the one before, in blocks that are the values of a B+-tree.

use bytemuck::{Pod, Zeroable};
use sj_btree::BTree;
use sj_buffer::{Error, Result};

use crate::key::{self, LEVELS};

const BLOCK_BYTES: usize = 120;
/// The most bytes of one mark.
const MARK_BYTES: usize = 1 + 9 + 4;

/// No mark in a block is above its key, and all in later blocks are.
pub(super) type Blocks = BTree<u64, Block>;

/// The number of marks, and then the marks.
pub(super) type Block = [u64; BLOCK_BYTES / 8];

/// The bits of one cell of one side.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(super) struct Mark {
    /// Twice the cell, plus the side.
    pub(super) key: u64,
    /// Bit `i` is set if a box of the cell meets one in the other side's cell `i` levels up.
    pub(super) bits: u32,
}

impl Mark {
    /// The bit of `cell` of `side` for the other side's `level`, which is not deeper.
    #[inline]
    pub(super) fn new(side: usize, cell: u64, level: usize) -> Self {
        Self { key: cell << 1 | side as u64, bits: 1 << key::level(cell).saturating_sub(level) }
    }

    /// Whether a pair of boxes is marked in the cell of this side, which is of `level`, and not in
    /// that of the other. The second side has no bit for its own level.
    #[inline]
    pub(super) fn falls_to(side: usize, level: usize, other_level: usize) -> bool {
        level >= other_level + side
    }

    #[inline]
    pub(super) fn cell(self) -> u64 {
        self.key >> 1
    }

    #[inline]
    pub(super) fn side(self) -> usize {
        (self.key % 2) as usize
    }

    #[inline]
    pub(super) fn level(self) -> usize {
        key::level(self.cell())
    }

    /// Adds this to `marks`, or to the last of them if that is of the same cell.
    #[inline]
    pub(super) fn add_to(self, marks: &mut Vec<Self>) {
        match marks.last_mut().filter(|last| last.key == self.key) {
            Some(last) => last.bits |= self.bits,
            None => marks.push(self),
        }
    }
}

/// Sorts marks, and makes one of those of each cell.
pub(super) fn tidy(marks: &mut Vec<Mark>) {
    sj_core::sort_by_key(marks, |mark| mark.key);
    marks.dedup_by(|mark, kept| {
        kept.bits |= if mark.key == kept.key { mark.bits } else { 0 };
        mark.key == kept.key
    });
}

pub(super) fn unsound() -> Error {
    let cause = "a join bitmap is damaged; build it again";
    Error::Io(std::io::Error::new(std::io::ErrorKind::InvalidData, cause))
}

/// Fills a block from the start of `marks`, with `most` of them at most, and says how many it took.
pub(super) fn encode(marks: &[Mark], most: usize) -> (Block, usize) {
    let (mut bytes, mut used, mut count, mut before) = ([0; BLOCK_BYTES + MARK_BYTES + 2], 1, 0, 0);
    for mark in marks.iter().take(most) {
        let (free, mut at) = (key::free_bits(mark.level()), used + 1);
        bytes[used] = (mark.key % 64) as u8;
        for mut number in [(mark.cell() >> free).wrapping_sub(before >> free), mark.bits.into()] {
            while number >= 0x80 {
                (bytes[at], at, number) = (number as u8 | 0x80, at + 1, number >> 7);
            }
            (bytes[at], at) = (number as u8, at + 1);
        }
        if at > BLOCK_BYTES {
            bytes[used..].fill(0);
            break;
        }
        (used, count, before) = (at, count + 1, mark.cell());
    }
    bytes[0] = count as u8;
    (bytemuck::pod_read_unaligned(&bytes[..BLOCK_BYTES]), count)
}

/// Adds the marks of `block` to `marks`.
pub(super) fn decode(block: &Block, marks: &mut Vec<Mark>) -> Result<()> {
    #[inline(always)]
    fn number(bytes: &mut std::slice::Iter<u8>) -> Option<u64> {
        let mut number = 0;
        for shift in (0..63).step_by(7) {
            let byte = *bytes.next()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }
    let (mut bytes, mut cell) = (bytemuck::bytes_of(block).iter(), 0);
    let mut all = || {
        for _ in 0..*bytes.next()? {
            let head = u64::from(*bytes.next()?);
            let level = Some(head as usize / 2).filter(|&level| level < LEVELS)?;
            let (free, step, bits) =
                (key::free_bits(level), number(&mut bytes)?, number(&mut bytes)?);
            let path = (cell >> free) + step;
            if path >> (63 - free) != 0 || !(1..2 << level).contains(&bits) || bits & head & 1 != 0
            {
                return None;
            }
            cell = path << free;
            marks.push(Mark { key: cell << 1 | head, bits: bits as u32 });
        }
        Some(())
    };
    all().ok_or_else(unsound)
}
