//! Gives free space back, in the same file.
//!
//! One commit writes everything afresh past the end of the file, in order and without the deleted
//! rows. A second moves it to the front, and a third cuts off the rest. Each leaves a whole
//! database, and no one ever holds a handle on a file that has been replaced.

use sj_buffer::{Extent, Pages, Scratch};

use crate::change::Change;
use crate::error::{Cause, Outcome};
use crate::group::GroupReader;
use crate::{Database, Error, Heading, Intake, Ranks, Selection};

impl Database {
    /// Drops the deleted rows, puts the others in curve order with new ids, rebuilds the indexes
    /// and shrinks the file. Meanwhile the file grows by the size of what is in use, and no one
    /// else can use it. It fails at once if someone is doing so.
    pub fn compact(&self, scratch: &Scratch) -> Result<(), Error> {
        let _alone = self.named(self.file.lock_exclusively().map_err(Cause::from))?;
        for to_the_end in [true, false] {
            let mut transaction = self.begin(scratch)?;
            if to_the_end {
                transaction.pages.only_append();
            }
            for layer in transaction.catalog.names() {
                transaction.change(&layer, rewrite)?;
            }
            transaction.commit()?;
        }
        // The catalog and the free list of each commit lie behind those that it replaces.
        (0..2).try_for_each(|_| self.begin(scratch)?.commit())
    }
}

fn rewrite(change: &mut Change) -> Outcome<()> {
    let (old, groups) = (change.layer.clone(), change.layer.read_groups(change.pages)?);
    change.layer.schema = copy(change, old.schema)?;
    change.pages.free_extent(old.schema)?;
    // What is freed stays readable until the commit.
    let indexes = change.clear()?;
    if old.segments <= 1 && old.live == old.end {
        for (first, mut group) in groups {
            group.data = copy(change, group.data)?;
            change.layer.groups.insert(change.pages, first, group)?;
        }
        let layer = &mut change.layer;
        (layer.end, layer.live, layer.segments) = (old.end, old.live, old.segments);
        layer.column_bytes = old.column_bytes;
        return change.build(&indexes);
    }
    let ((fields, crs), ranks) =
        (old.heading(change.pages)?, Ranks::new(change.pages, &old, &groups)?);
    let intake = Intake::new(Heading::new(&old.name, fields.clone(), crs), change.scratch);
    let attributes: Vec<_> = (0..fields.len()).collect();
    for group in &groups {
        let rows = GroupReader::new(change.pages, &old, group, Selection::All)?
            .rows(&fields, &attributes)?;
        let numbers = rows.ordinals.iter().map(|&ordinal| ranks.of(ordinal)).collect();
        intake.add(numbers, &rows.attributes, &rows.geometry)?;
    }
    change.append_and_build(intake, indexes).map(drop)
}

fn copy(change: &mut Change, extent: Extent) -> Outcome<Extent> {
    let bytes = change.pages.read_past_pool(extent, 0..extent.len())?;
    Ok(change.pages.write_extent(&bytes)?)
}
