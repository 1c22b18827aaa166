//! Building a bitmap (section 3.1) by one merge join, and checking one against a fresh build.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use sj_buffer::{Audit, Error, Pages, Result, Scratch, Sorter, Transaction};
use sj_core::lanes::LANES;

use super::marks::{self, Blocks, Mark};
use super::{Head, JoinBitmap};
use crate::directory::paged;
use crate::join::{Inputs, Match, Merge};
use crate::leaf::{Chosen, positions};
use crate::{LevelFiles, Settings, key};

/// The marks of a pair of level files, in order.
struct Fresh {
    sorted: sj_buffer::Sorted<Mark>,
    /// The pages with a match.
    matches: u64,
}

impl Fresh {
    fn new(
        pages: &(impl Pages + Sync),
        files: [&LevelFiles; 2],
        scratch: &Scratch,
        allowance: u64,
    ) -> Result<Self> {
        let sorter = Sorter::new(scratch, allowance / 2, |mark: &Mark| mark.key);
        let (settings, matches) = (Settings::new(scratch, allowance / 2), AtomicU64::new(0));
        let work = |marks: &mut Vec<Mark>, found: &Match| {
            let first = found.slots.iter().filter(|slot| !slot.has_matched.swap(true, Relaxed));
            matches.fetch_add(first.count() as u64, Relaxed);
            add_marks(found, marks);
            if marks.len() >= 4096 {
                marks::tidy(marks);
                sorter.push(marks)?;
                marks.clear();
            }
            Ok::<_, Error>(())
        };
        if let Some(inputs) = Inputs::new(files.map(|files| (pages, files)), &settings) {
            inputs.run(&mut Merge::new(&inputs)?, work, |marks| sorter.push(&marks))?;
        }
        Ok(Self { sorted: sorter.finish()?, matches: matches.into_inner() })
    }

    /// Calls `visit` with the marks that are complete, of which it drains those that it is done
    /// with; and at the end with the rest and `true`.
    fn drain(self, mut visit: impl FnMut(&mut Vec<Mark>, bool) -> Result<()>) -> Result<()> {
        let mut marks = Vec::new();
        for batch in self.sorted {
            batch?.into_iter().for_each(|mark| mark.add_to(&mut marks));
            let open = marks.pop();
            visit(&mut marks, false)?;
            marks.extend(open);
        }
        visit(&mut marks, true)
    }
}

fn add_marks(found: &Match, marks: &mut Vec<Mark>) {
    let mut chosen = [Chosen::default(); 2];
    for hit in found.hits {
        chosen[0][usize::from(hit.probe) / LANES] |= 1 << (usize::from(hit.probe) % LANES);
        chosen[1][usize::from(hit.group)] |= hit.lanes;
    }
    let levels = found.slots.map(|slot| slot.record.level);
    for &side in found.sides {
        let page = usize::from(!Mark::falls_to(side, levels[0], levels[1]));
        for at in positions(&chosen[page]) {
            let cell = key::home(&found.leaves[page].rect(at));
            Mark::new(side ^ page, cell, levels[1 - page]).add_to(marks);
        }
    }
}

pub(super) fn count_bits(marks: &[Mark]) -> u64 {
    marks.iter().map(|mark| u64::from(mark.bits.count_ones())).sum()
}

impl JoinBitmap {
    /// Builds the bitmap of two level files in this transaction's file. It holds about `allowance`
    /// bytes at most, and uses the current `rayon` pool.
    pub fn build(
        transaction: &mut Transaction,
        files: [&LevelFiles; 2],
        scratch: &Scratch,
        allowance: u64,
    ) -> Result<Self> {
        let outcome = Fresh::new(transaction, files, scratch, allowance).and_then(|fresh| {
            let (mut blocks, mut bits, built_matches) = (Blocks::new().loader(), 0, fresh.matches);
            fresh.drain(|marks, is_last| {
                let mut rest = &marks[..];
                while !rest.is_empty() {
                    let (block, count) = marks::encode(rest, usize::MAX);
                    let fence = match count == rest.len() {
                        false => rest[count - 1].key,
                        true if is_last => u64::MAX,
                        true => break,
                    };
                    paged(blocks.push(transaction, fence, block))?;
                    (bits, rest) = (bits + count_bits(&rest[..count]), &rest[count..]);
                }
                marks.drain(..marks.len() - rest.len());
                Ok(())
            })?;
            let (digests, built_pages) =
                (files.map(|files| files.digest), crate::estimate::leaves(files));
            let head = Head { digests, bits, built_bits: bits, built_pages, built_matches };
            Ok(Self { blocks: paged(blocks.finish(transaction))?, head })
        });
        transaction.checked(outcome)
    }

    /// Claims the bitmap's pages, verifies their structure, and says whether its bits are exactly
    /// those that [`build`](Self::build) would set now.
    pub fn check(
        &self,
        audit: &mut Audit,
        files: [&LevelFiles; 2],
        scratch: &Scratch,
        allowance: u64,
    ) -> Result<bool> {
        paged(self.blocks.check(audit))?;
        let (pages, Ok(turn)) = (audit.snapshot(), self.turn(files)) else { return Ok(false) };
        let mut blocks = paged(self.blocks.range(pages, ..))?;
        let (mut stored, mut floor, mut bits, mut is_equal) = (Vec::new(), None, 0, true);
        let fresh = Fresh::new(pages, [files[turn], files[1 - turn]], scratch, allowance)?;
        fresh.drain(|marks, is_last| {
            while stored.len() < marks.len()
                && let Some(block) = blocks.next()
            {
                let ((fence, block), start) = (paged(block)?, stored.len());
                marks::decode(&block, &mut stored)?;
                let is_placed = |mark: &Mark| floor < Some(mark.key) && mark.key <= fence;
                if stored.len() == start || !stored[start..].iter().all(is_placed) {
                    return Err(marks::unsound());
                }
                floor = Some(fence);
            }
            bits += count_bits(marks);
            is_equal &= stored.drain(..marks.len().min(stored.len())).eq(marks.drain(..));
            is_equal &= !is_last || stored.is_empty() && blocks.next().is_none();
            Ok(())
        })?;
        Ok(is_equal && bits == self.head.bits)
    }
}
