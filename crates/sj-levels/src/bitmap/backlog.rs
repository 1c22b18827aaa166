//! The bits that a batch of boxes has a part in.

use sj_buffer::{Result, Scratch, Span, SpillFile, Transaction};
use sj_core::Rect;

use super::marks::{self, Mark};
use crate::LevelFiles;
use crate::key::{self, ones};
use crate::leaf::{Chosen, positions};
use crate::search::{BATCH, Windows};

/// Marks in batches, all but the last of which are in a temporary file: one box may meet millions.
pub(super) struct Backlog {
    marks: Vec<Mark>,
    file: SpillFile,
    spans: Vec<Span>,
}

impl Backlog {
    pub(super) fn new(scratch: &Scratch) -> Self {
        Self { marks: Vec::new(), file: scratch.file(), spans: Vec::new() }
    }

    fn add(&mut self, mark: Mark) -> Result<()> {
        mark.add_to(&mut self.marks);
        if self.marks.len() >= 2 * BATCH {
            self.spans.push(self.file.append(&self.marks)?);
            self.marks.clear();
        }
        Ok(())
    }

    /// Adds the bits of all pairs of one of `rects`, which are of `side`, and an entry of `other`.
    /// With `assume`, all bits of their own cells are added without a test.
    pub(super) fn add_pairs(
        &mut self,
        other: (&Transaction, &LevelFiles),
        (side, rects): (usize, &[Rect]),
        assume: bool,
    ) -> Result<()> {
        let unmarked = |rect| Mark {
            bits: if assume { !0 } else { 0 },
            ..Mark::new(side, key::home(rect), 0)
        };
        let (windows, mut pending) =
            (Windows::new(rects), rects.iter().map(unmarked).collect::<Vec<_>>());
        for level in ones(other.1.levels()) {
            windows.pages(other, level, |record, near| {
                let bit = |mark: Mark| {
                    Mark::falls_to(side, mark.level(), level).then(|| 1 << (mark.level() - level))
                };
                near.retain(|&at| {
                    bit(pending[at as usize]).is_none_or(|bit| pending[at as usize].bits & bit == 0)
                });
                if near.is_empty() {
                    return Ok(());
                }
                let leaf = windows.read(other.0, record)?;
                // By the level of the boxes that they meet.
                let (mut met, mut levels) = ([Chosen::default(); key::LEVELS], 0);
                for &at in near.iter() {
                    let (mark, chosen) = (&mut pending[at as usize], windows.probe(at, &leaf));
                    match bit(*mark) {
                        _ if chosen == Chosen::default() => {}
                        Some(bit) => mark.bits |= bit,
                        None => {
                            levels |= 1 << mark.level();
                            met[mark.level()]
                                .iter_mut()
                                .zip(chosen)
                                .for_each(|(all, lanes)| *all |= lanes);
                        }
                    }
                }
                ones(levels).try_for_each(|above| {
                    let mut cells = positions(&met[above]).map(|at| key::home(&leaf.rect(at)));
                    cells.try_for_each(|cell| self.add(Mark::new(1 - side, cell, above)))
                })
            })?;
        }
        pending.into_iter().filter(|mark| mark.bits != 0).try_for_each(|mark| self.add(mark))
    }

    pub(super) fn drain(
        mut self,
        mut visit: impl FnMut(&mut Vec<Mark>) -> Result<()>,
    ) -> Result<()> {
        loop {
            marks::tidy(&mut self.marks);
            visit(&mut self.marks)?;
            let Some(span) = self.spans.pop() else { return Ok(()) };
            self.marks.clear();
            self.file.read(span, &mut self.marks)?;
        }
    }
}
