//! Cuts the plane into partitions from two quadtrees, as HHSJ does (section 2.5): a cell is split
//! until the buckets of both files over it fit in memory. Where splitting cannot help, which the
//! paper leaves open, the cell's buckets are paired off a block at a time.

use sj_core::{Cell, Rect};

use super::page::Piece;

/// The part of the plane whose pairs a partition reports.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    pub(super) area: Rect,
    /// A cell within it that is left to other partitions.
    hole: Option<Rect>,
}

impl Region {
    /// The reference-point rule: whether the lowest corner of the intersection of two boxes lies
    /// here. A pair that intersects may be in several partitions, and exactly one of them owns it.
    #[inline]
    pub fn owns(&self, left: &Rect, right: &Rect) -> bool {
        let (x, y) = (left.min_x.max(right.min_x), left.min_y.max(right.min_y));
        let corner = Rect { min_x: x, min_y: y, max_x: x, max_y: y };
        self.area.intersects(&corner) && !self.hole.is_some_and(|hole| hole.intersects(&corner))
    }
}

/// A region, and the pieces of the left and of the right file that it needs.
pub(super) struct Cut<'a> {
    pub(super) region: Region,
    pieces: [Vec<&'a Piece>; 2],
    /// Where each side's blocks start and end. Each left block is paired with each right one.
    blocks: [Vec<usize>; 2],
}

fn count(pieces: &[&Piece]) -> usize {
    pieces.iter().map(|piece| piece.len()).sum()
}

impl<'a> Cut<'a> {
    fn new(region: Region, pieces: [Vec<&'a Piece>; 2], most: usize) -> Self {
        let counts = pieces.each_ref().map(|pieces| count(pieces));
        let blocks = [0, 1].map(|side| {
            let room = (most / 2).max(most.saturating_sub(counts[1 - side]));
            let (mut edges, mut held) = (vec![0], 0);
            for (at, piece) in pieces[side].iter().enumerate() {
                if held > 0 && held + piece.len() > room {
                    edges.push(at);
                    held = 0;
                }
                held += piece.len();
            }
            edges.push(pieces[side].len());
            edges
        });
        Self { region, pieces, blocks }
    }

    /// The number of its partitions.
    pub(super) fn len(&self) -> usize {
        self.block_count(0) * self.block_count(1)
    }

    fn block_count(&self, side: usize) -> usize {
        self.blocks[side].len() - 1
    }

    /// The pieces of one side in the partition with this number.
    pub(super) fn block(&self, partition: usize, side: usize) -> &[&'a Piece] {
        let block = [partition / self.block_count(1), partition % self.block_count(1)][side];
        &self.pieces[side][self.blocks[side][block]..self.blocks[side][block + 1]]
    }

    /// Each piece of one side, and the number of partitions that it is in.
    pub(super) fn uses(&self, side: usize) -> impl Iterator<Item = (&'a Piece, usize)> {
        self.pieces[side].iter().map(move |&piece| (piece, self.block_count(1 - side)))
    }
}

/// The cuts for two files' pieces, in the order of their cells.
pub(super) fn cut<'a>(pieces: [&[&'a Piece]; 2], most: usize) -> Vec<Cut<'a>> {
    let mut cuts = Vec::new();
    cut_cell(Cell::PLANE, [&[], &[]], pieces, most, &mut cuts);
    cuts
}

/// `above` has the pieces of the cell's ancestors, and `around` at least all those within it.
fn cut_cell<'a>(
    cell: Cell,
    above: [&[&'a Piece]; 2],
    around: [&[&'a Piece]; 2],
    most: usize,
    cuts: &mut Vec<Cut<'a>>,
) {
    let area = cell.rect();
    // Those that cover the whole cell, and those of smaller cells.
    let [(left, left_below), (right, right_below)] = [0, 1].map(|side| {
        let from = &around[side][around[side].partition_point(|piece| piece.bucket.cell < cell)..];
        let within = &from[..from.partition_point(|piece| cell.contains(piece.bucket.cell))];
        let (here, below) =
            within.split_at(within.partition_point(|piece| piece.bucket.cell == cell));
        let reaching = above[side].iter().filter(|piece| piece.summary.bounds.intersects(&area));
        (reaching.chain(here).copied().collect::<Vec<_>>(), below)
    });
    if left.len() + left_below.len() == 0 || right.len() + right_below.len() == 0 {
        return;
    }
    let (covering, smaller) =
        (count(&left) + count(&right), count(left_below) + count(right_below));
    // Each child needs the covering pieces again, so a split pays only while they are the fewer.
    let splits = covering + smaller > most && (covering <= most / 2 || covering < smaller);
    let (above, below) = ([&left[..], &right[..]], [left_below, right_below]);
    let ends = below.iter().flat_map(|pieces| [pieces.first(), pieces.last()]).flatten();
    match ends.map(|piece| piece.bucket.cell).reduce(Cell::union).filter(|_| splits) {
        None => {
            let pieces = [0, 1].map(|side| [above[side], below[side]].concat());
            cuts.push(Cut::new(Region { area, hole: None }, pieces, most));
        }
        // One region stands for the empty siblings of all levels on the way down to the data.
        Some(core) if core != cell => {
            if !left.is_empty() && !right.is_empty() {
                let region = Region { area, hole: Some(core.rect()) };
                cuts.push(Cut::new(region, above.map(<[_]>::to_vec), most));
            }
            cut_cell(core, above, below, most, cuts);
        }
        Some(_) => {
            let children = cell.children().into_iter().flatten();
            children.for_each(|child| cut_cell(child, above, below, most, cuts));
        }
    }
}
