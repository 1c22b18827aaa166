//! Window and nearest searches. Within a page they are those of the tree in memory.

use sj_buffer::{PageId, Pages, Result};
use sj_core::lanes::Ruler;
use sj_core::{Entry, Rect, RowId};

use super::PagedTree;
use super::page::{self, CAPACITY, child};
use super::traverse::read_ahead;
use crate::levels::{branch_and_bound, each_hit};

impl PagedTree {
    /// Calls `visit` for each entry whose box intersects `window`, in no set order.
    pub fn search(
        &self,
        pages: &impl Pages,
        window: &Rect,
        mut visit: impl FnMut(Entry),
    ) -> Result<()> {
        let Some(top) = self.top().filter(|_| self.head.root.rect.intersects(window)) else {
            return Ok(());
        };
        search(pages, (child(&self.head.root), top), window, &mut visit)
    }

    /// Calls `visit` with each window and each entry that it intersects, in no set order.
    ///
    /// The windows go down together, so no page is read twice. That takes up to 32 bytes for each
    /// window and level.
    pub fn search_batch(
        &self,
        pages: &impl Pages,
        windows: &[Entry],
        mut visit: impl FnMut(&Entry, Entry),
    ) -> Result<()> {
        let root = self.head.root;
        let near: Vec<_> = windows.iter().filter(|near| near.rect.intersects(&root.rect)).collect();
        let Some(top) = self.top().filter(|_| !near.is_empty()) else { return Ok(()) };
        search_batch(pages, (child(&root), top), &near, &mut visit)
    }

    /// Visits entries around `query`, as [`PackedTree::nearest`](crate::PackedTree::nearest) does.
    pub fn nearest(
        &self,
        pages: &impl Pages,
        query: &Rect,
        reach: f64,
        mut visit: impl FnMut(RowId) -> f64,
    ) -> Result<()> {
        self.nearest_by(pages, query, reach, |entry| visit(entry.row))
    }

    /// As [`nearest`](Self::nearest), by the distances of `ruler`, and with the entries' boxes.
    #[doc(hidden)]
    pub fn nearest_by(
        &self,
        pages: &impl Pages,
        ruler: &impl Ruler,
        reach: f64,
        mut visit: impl FnMut(Entry) -> f64,
    ) -> Result<()> {
        let Some(top) = self.top() else { return Ok(()) };
        nearest(pages, (child(&self.head.root), top), ruler, reach, &mut visit).map(drop)
    }
}

fn search(
    pages: &impl Pages,
    (id, level): (PageId, u8),
    window: &Rect,
    visit: &mut impl FnMut(Entry),
) -> Result<()> {
    let sheet = page::read(pages, id, level)?;
    if level == 0 {
        each_hit(&sheet.levels(), window, |slot| visit(sheet.entry(slot)));
        return Ok(());
    }
    let (mut slots, mut count) = ([0; CAPACITY], 0);
    each_hit(&sheet.levels(), window, |slot| {
        slots[count] = slot as u8;
        count += 1;
    });
    let page_of = |slot: &u8| child(&sheet.entry((*slot).into()));
    in_runs(pages, level, &slots[..count], page_of, |slot| {
        search(pages, (page_of(slot), level - 1), window, visit)
    })
}

fn search_batch(
    pages: &impl Pages,
    (id, level): (PageId, u8),
    windows: &[&Entry],
    visit: &mut impl FnMut(&Entry, Entry),
) -> Result<()> {
    let sheet = page::read(pages, id, level)?;
    let levels = sheet.levels();
    if level == 0 {
        for window in windows {
            each_hit(&levels, &window.rect, |slot| visit(window, sheet.entry(slot)));
        }
        return Ok(());
    }
    // For each child, a bit for each window: lists would grow with the size of the windows.
    let words = windows.len().div_ceil(64);
    let (mut bits, mut is_met) = (vec![0u64; CAPACITY * words], [false; CAPACITY]);
    for (number, window) in windows.iter().enumerate() {
        each_hit(&levels, &window.rect, |slot| {
            bits[slot * words + number / 64] |= 1 << (number % 64);
            is_met[slot] = true;
        });
    }
    let slots: Vec<_> = (0..sheet.len()).filter(|&slot| is_met[slot]).collect();
    let (page_of, mut going) = (|slot: &usize| child(&sheet.entry(*slot)), Vec::new());
    in_runs(pages, level, &slots, page_of, |slot| {
        going.clear();
        for (&(mut word), windows) in bits[slot * words..].iter().zip(windows.chunks(64)) {
            while word != 0 {
                going.push(windows[word.trailing_zeros() as usize]);
                word &= word - 1;
            }
        }
        search_batch(pages, (page_of(slot), level - 1), &going, visit)
    })
}

/// Visits the `children` of a node of `level`. Leaves that lie in a row are fetched together.
#[inline]
fn in_runs<T>(
    pages: &impl Pages,
    level: u8,
    children: &[T],
    page_of: impl Fn(&T) -> PageId,
    mut visit: impl FnMut(&T) -> Result<()>,
) -> Result<()> {
    /// Asking the pool about fewer leaves costs more, when it has them, than it saves otherwise.
    const FEWEST: usize = 4;
    const MOST: usize = 32;
    children.chunks(MOST).try_for_each(|run| {
        if level == 1 && run.len() >= FEWEST {
            read_ahead(pages, run.iter().map(&page_of));
        }
        run.iter().try_for_each(&mut visit)
    })
}

/// Returns the reach from then on.
fn nearest(
    pages: &impl Pages,
    (id, level): (PageId, u8),
    ruler: &impl Ruler,
    mut reach: f64,
    visit: &mut impl FnMut(Entry) -> f64,
) -> Result<f64> {
    let (sheet, mut outcome) = (page::read(pages, id, level)?, Ok(()));
    branch_and_bound(&sheet.levels(), ruler, reach, |slot, _| {
        let entry = sheet.entry(slot);
        reach = match level {
            0 => visit(entry),
            _ => nearest(pages, (child(&entry), level - 1), ruler, reach, visit).unwrap_or_else(
                |error| {
                    outcome = Err(error);
                    -1.0
                },
            ),
        };
        reach
    });
    outcome.map(|()| reach)
}
