//! A file's quadtree in memory.

use sj_btree::Cursor;
use sj_buffer::{PageId, Pages, Result};
use sj_core::{Cell, Envelope, Rect};

use super::bucket::{Bucket, reach};
use super::page::{self, Key, Piece, Summary};
use super::{HashFile, paged};

/// The children of a node in the tree of boxes that finds whether anything is near.
const FANOUT: usize = 8;

/// The quadtree of a [`HashFile`]: each bucket's cell, counts, bounds and pages, but no entries.
/// It takes about a byte for each entry.
#[derive(Clone, Debug)]
pub struct Directory {
    /// In the order of their buckets.
    pub(super) pieces: Vec<Piece>,
}

impl HashFile {
    /// Reads the quadtree, and no bucket.
    pub fn directory(&self, pages: &impl Pages) -> Result<Directory> {
        self.directory_near(pages, &Cell::PLANE.rect())
    }

    /// Reads only as much of the quadtree as a join needs if all boxes of the other file lie in
    /// `window`, such as the [`bounds`](Directory::bounds) of its directory.
    pub fn directory_near(&self, pages: &impl Pages, window: &Rect) -> Result<Directory> {
        let cursor = paged(self.pieces.range(pages, ..))?;
        let mut walk = Walk { cursor, next: None, window: (*window).into(), pieces: Vec::new() };
        walk.advance()?;
        walk.visit(Cell::PLANE)?;
        let mut pieces = walk.pieces;
        pieces.shrink_to_fit();
        match pieces.array_windows().find(|[before, piece]| before.bucket > piece.bucket) {
            Some([_, piece]) => Err(piece.page.damaged("its record is out of order")),
            None => Ok(Directory { pieces }),
        }
    }
}

/// A walk down the quadtree that skips the records of subtrees far from a window.
struct Walk<'a, P> {
    cursor: Cursor<'a, Key, Summary, P>,
    next: Option<Piece>,
    window: Envelope,
    pieces: Vec<Piece>,
}

impl<P: Pages> Walk<'_, P> {
    fn advance(&mut self) -> Result<()> {
        self.next = paged(self.cursor.next().transpose())?.map(Piece::new).transpose()?;
        Ok(())
    }

    fn visit(&mut self, cell: Cell) -> Result<()> {
        let area = Envelope::from(cell.rect());
        if !reach(cell).intersects(&self.window) {
            return Ok(());
        }
        if self.next.is_some_and(|next| next.bucket.cell < cell) {
            paged(self.cursor.seek(&page::key(Bucket::leaf(cell), PageId(0))))?;
            self.advance()?;
        }
        let takes_all = self.window.covers(&area);
        while let Some(piece) = self.next.filter(|next| cell.contains(next.bucket.cell)) {
            if !takes_all && piece.bucket.cell != cell {
                return cell
                    .children()
                    .into_iter()
                    .flatten()
                    .try_for_each(|child| self.visit(child));
            }
            self.pieces.push(piece);
            self.advance()?;
        }
        Ok(())
    }
}

impl Directory {
    /// The number of buckets that have entries.
    pub fn bucket_count(&self) -> u64 {
        self.pieces.chunk_by(|a, b| a.bucket == b.bucket).count() as u64
    }

    /// A box that covers all entries of its buckets, if there are any.
    pub fn bounds(&self) -> Option<Rect> {
        self.pieces.iter().map(|piece| piece.summary.bounds).reduce(|all, one| all.union(&one))
    }

    /// The pieces whose bounds meet those of a piece of `other`. Cells play no part in this, so if
    /// a box meets one of `other`, all its copies are among them.
    pub(super) fn near(&self, other: &Self) -> Vec<&Piece> {
        let mut levels: Vec<Vec<_>> =
            vec![other.pieces.iter().map(|piece| piece.summary.bounds).collect()];
        while let Some(level) = levels.last().filter(|level| level.len() > FANOUT) {
            let union = |group: &[Rect]| group.iter().fold(group[0], |all, rect| all.union(rect));
            levels.push(level.chunks(FANOUT).map(union).collect());
        }
        self.pieces.iter().filter(|piece| meets(&levels, 0, &piece.summary.bounds)).collect()
    }
}

/// Whether `rect` meets a box under the group with this number on the last of `levels`.
fn meets(levels: &[Vec<Rect>], group: usize, rect: &Rect) -> bool {
    let Some((level, below)) = levels.split_last() else { return true };
    let mut nodes = level.iter().enumerate().skip(group * FANOUT).take(FANOUT);
    nodes.any(|(node, bounds)| bounds.intersects(rect) && meets(below, node, rect))
}
