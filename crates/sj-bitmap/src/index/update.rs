//! Inserts and removals. The paper's index is static; here a batch goes down the hierarchy once,
//! leaves split and merge, and the sections on its way are written afresh.

use sj_buffer::Transaction;
use sj_core::Entry;

use super::BitmapIndex;
use super::cell::Cell;
use super::draft::Draft;
use super::point::Point;
use super::write::{Stream, Writer};
use crate::error::Result;

/// So many entries go down together, which bounds the memory of a change.
const BATCH: usize = 1 << 18;

/// Changes a subtree by points that are in the order of their keys.
type Change = fn(&mut Writer, Option<Draft>, &[Point]) -> Result<Option<Draft>>;

impl BitmapIndex {
    /// Adds entries. Each box must be the outward rounding of a finite point, as
    /// [`Rect::enclosing`](sj_core::Rect::enclosing) gives it, and each row must be new. A repeated
    /// row is refused if it comes near its twin, and is otherwise found by [`check`](Self::check).
    ///
    /// A call rewrites some tens of kilobytes wherever it touches, so give it many at a time.
    pub fn insert(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<()> {
        let outcome = entries.chunks(BATCH).try_for_each(|batch| {
            let points = batch.iter().map(Point::new).collect::<Result<_>>()?;
            self.change(transaction, points, insert)
        });
        transaction.checked(outcome)
    }

    /// Removes those of `entries` that are there, with the same box, and returns their number.
    pub fn remove(&mut self, transaction: &mut Transaction, entries: &[Entry]) -> Result<u64> {
        let before = self.len();
        let outcome = entries.chunks(BATCH).try_for_each(|batch| {
            let points = batch.iter().filter_map(|entry| Point::new(entry).ok()).collect();
            self.change(transaction, points, remove)
        });
        transaction.checked(outcome).map(|()| before.saturating_sub(self.len()))
    }

    fn change(
        &mut self,
        transaction: &mut Transaction,
        mut points: Vec<Point>,
        change: Change,
    ) -> Result<()> {
        points.sort_unstable_by_key(Point::key);
        let mut writer = Writer { transaction, head: self.head };
        let root = self.root().map(|page| writer.reopen(page, None)).transpose()?;
        let root = change(&mut writer, root.and_then(|mut tops| tops.pop()), &points)?;
        *self = writer.finish(root)?;
        Ok(())
    }
}

/// Those of `points` that are in `cell`.
fn within(points: &[Point], cell: Cell) -> &[Point] {
    let points = &points[points.partition_point(|point| point.key() < cell.first)..];
    &points[..points.partition_point(|point| point.key() <= cell.last())]
}

fn children(writer: &mut Writer, draft: Draft) -> Result<Vec<Draft>> {
    match draft.node.link() {
        Some(page) => writer.reopen(page, Some(&draft)),
        None => Ok(draft.children),
    }
}

/// Applies `change` to each child of `cell`, whichever of `drafts` is in it.
fn each_child(
    writer: &mut Writer,
    cell: Cell,
    drafts: Vec<Draft>,
    points: &[Point],
    change: Change,
) -> Result<Vec<Draft>> {
    let (mut drafts, mut changed) = (drafts.into_iter().peekable(), Vec::new());
    for child in cell.children() {
        let draft = drafts.next_if(|draft| child.contains(draft.cell.first));
        changed.extend(change(writer, draft, within(points, child))?);
    }
    Ok(changed)
}

fn rebuild(writer: &mut Writer, mut points: Vec<Point>) -> Result<Option<Draft>> {
    points.sort_unstable_by_key(Point::key);
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Ok(None) };
    let cell = Cell::around(first.key(), last.key());
    writer.build(cell, &mut Stream::new(&mut std::iter::once(Ok(points))))
}

fn insert(writer: &mut Writer, draft: Option<Draft>, points: &[Point]) -> Result<Option<Draft>> {
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Ok(draft) };
    match draft {
        Some(draft) if !draft.node.is_leaf() => {
            let before = draft.cell;
            let cell = Cell::around(before.first.min(first.key()), before.last().max(last.key()));
            let drafts = if cell == before { children(writer, draft)? } else { vec![draft] };
            let drafts = each_child(writer, cell, drafts, points, insert)?;
            writer.join(cell, drafts)
        }
        leaf => {
            let mut points = points.to_vec();
            leaf.map_or(Ok(()), |leaf| leaf.points(&mut points))?;
            rebuild(writer, points)
        }
    }
}

fn remove(writer: &mut Writer, draft: Option<Draft>, points: &[Point]) -> Result<Option<Draft>> {
    let Some(draft) = draft else { return Ok(None) };
    let (cell, points, mut kept) = (draft.cell, within(points, draft.cell), Vec::new());
    if points.is_empty() {
        return Ok(Some(draft));
    } else if draft.node.is_leaf() {
        draft.points(&mut kept)?;
        kept.retain(|stored| {
            let tied = &points[points.partition_point(|point| point.key() < stored.key())..];
            !tied
                .iter()
                .take_while(|point| point.key() == stored.key())
                .any(|point| point == stored)
        });
        return rebuild(writer, kept);
    }
    let drafts = children(writer, draft)?;
    let drafts = each_child(writer, cell, drafts, points, remove)?;
    // Every inner node has more rows than this, so these are all leaves.
    if Draft::totals(&drafts).count <= writer.head.leaf_size / 2 {
        drafts.iter().try_for_each(|leaf| leaf.points(&mut kept))?;
        return rebuild(writer, kept);
    }
    writer.join(cell, drafts)
}
