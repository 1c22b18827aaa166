//! Testing bits again after a delete, with the boxes that are left in their cells.

use sj_buffer::{Error, Result, Transaction};
use sj_core::Rect;

use super::marks::Mark;
use crate::LevelFiles;
use crate::directory::Scan;
use crate::key::{self, ones};
use crate::leaf::{Chosen, Leaf};
use crate::search::Windows;

/// The most boxes that are tested together.
const RETEST: usize = 4096;

/// Clears, in those of `doubts` that are of `side`, the bits that a pair of boxes still bears out.
pub(super) fn retest(
    pages: &Transaction,
    files: [&LevelFiles; 2],
    side: usize,
    doubts: &mut [Mark],
) -> Result<()> {
    let (mut rects, mut owners) = (Vec::new(), Vec::new());
    let mut by_level = vec![Vec::new(); key::LEVELS];
    for (at, mark) in doubts.iter().enumerate().filter(|(_, mark)| mark.side() == side) {
        by_level[mark.level()].push(at);
    }
    for (level, of_level) in
        by_level.iter().enumerate().filter(|(_, of_level)| !of_level.is_empty())
    {
        let cells: Vec<_> = of_level.iter().map(|&at| [doubts[at].cell(); 2]).collect();
        let mut scan = Scan::new(pages, &files[side].directories[level], level, &cells)?;
        while let Some(record) = scan.next()? {
            let start = cells.partition_point(|cell| cell[0] < record.first);
            let mut leaf = None;
            for (cell, &owner) in cells[start..]
                .iter()
                .zip(&of_level[start..])
                .take_while(|(cell, _)| cell[0] <= record.fence.cell)
            {
                if doubts[owner].bits != 0 {
                    let leaf = match &mut leaf {
                        Some(leaf) => leaf,
                        unread => unread.insert(Leaf::fetch(pages, &record)?),
                    };
                    rects.extend(leaf.rects_of(cell[0]));
                    owners.resize(rects.len(), owner);
                }
            }
            if rects.len() >= RETEST {
                bear_out((pages, files[1 - side]), &rects, &owners, doubts)?;
                (rects, owners) = Default::default();
            }
        }
    }
    bear_out((pages, files[1 - side]), &rects, &owners, doubts)
}

/// Clears the bits of each box's owner among `doubts` for the levels at which it meets `other`.
fn bear_out(
    other: (&Transaction, &LevelFiles),
    rects: &[Rect],
    owners: &[usize],
    doubts: &mut [Mark],
) -> Result<()> {
    let bit =
        |mark: Mark, level| mark.level().checked_sub(level).map_or(0, |up| mark.bits & 1 << up);
    for level in ones(other.1.levels()) {
        let open = rects.iter().zip(owners).filter(|&(_, &owner)| bit(doubts[owner], level) != 0);
        let (rects, owners): (Vec<Rect>, Vec<usize>) = open.unzip();
        if rects.is_empty() {
            continue;
        }
        let windows = Windows::new(&rects);
        windows.pages(other, level, |record, near| {
            near.retain(|&at| bit(doubts[owners[at as usize]], level) != 0);
            if !near.is_empty() {
                let leaf = windows.read(other.0, record)?;
                for &at in near.iter().filter(|&&at| windows.probe(at, &leaf) != Chosen::default())
                {
                    let mark = &mut doubts[owners[at as usize]];
                    mark.bits &= !bit(*mark, level);
                }
            }
            Ok::<_, Error>(())
        })?;
    }
    Ok(())
}
