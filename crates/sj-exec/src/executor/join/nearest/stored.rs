//! With few left rows, a stored R-tree of the right source tells which of its rows need be read.
//!
//! The tree has only boxes. A left row's neighbours are no farther than the far corners of any k of
//! them, so the rows whose boxes are within that reach are all that the join needs.

use std::sync::atomic::Ordering::Relaxed;

use sj_core::RowId;
use sj_core::lanes::Ruler;
use sj_geom::geodesic::GroundRuler;
use sj_rtree::PagedTree;

use super::found::Found;
use crate::error::Result;
use crate::executor::join::state::JoinState;
use crate::operator::Snapshot;
use crate::scan::RowSet;

/// Has the scans of the right source leave out the rows that can be no neighbour, where that pays.
pub(super) fn pass_over_distant_rows(join: &JoinState, (k, cap): (usize, f64)) -> Result<()> {
    let (context, [left, right]) = (join.context, &join.scans.0);
    let Some(layer) = right.source.layer().filter(|_| join.plan.outlook.searches_stored_tree())
    else {
        return Ok(());
    };
    let Some(tree) = layer.rtree() else { return Ok(()) };
    let (near, pages) = (RowSet::new(right.source.id_end(), context.budget()), layer.index_pages());
    let wanted = k.saturating_add(join.request.exclude_self.into());
    left.for_each_entry(|entries| {
        let mut found = Found::wanting(wanted);
        for entry in entries {
            context.token().check()?;
            match join.plan.measure.metric.is_geodesic() {
                true => {
                    search((&tree, pages), &GroundRuler::new(&entry.rect.into()), cap, &mut found)?
                }
                false => search((&tree, pages), &entry.rect, cap, &mut found)?,
            }
            found
                .rows
                .iter()
                .filter(|(_, row)| *row < right.source.id_end())
                .for_each(|&(_, row)| near.insert(row));
        }
        Ok(())
    })?;
    join.index_pages.store(tree.page_count(), Relaxed);
    let bytes = near.count() * size_of::<RowId>() as u64;
    if bytes <= context.budget().available() / 4 {
        right.restrict_to(near.iter().collect(), context.budget().charge(bytes));
    }
    Ok(())
}

fn search(
    (tree, pages): (&PagedTree, &Snapshot),
    ruler: &impl Ruler,
    cap: f64,
    found: &mut Found,
) -> Result<()> {
    let mut reach = cap.abs();
    found.clear();
    Ok(tree.nearest_by(pages, ruler, reach, |entry| {
        reach = found
            .add(entry.row.0, ruler.reach_past(&entry.rect))
            .map_or(reach, |kth| kth.min(reach));
        reach
    })?)
}
