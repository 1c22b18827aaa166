//! The numbers of the rows that are stored: in their source, and among those that pass its filter.

use sj_core::Budget;
use sj_store::{Cause, Ranks};

use crate::error::{Error, Result};
use crate::memory::MemoryPlan;
use crate::pipeline::Outlet;
use crate::resources::Resources;
use crate::scan::{RankedRows, RowSet, Scan, ScanSpec};
use crate::source::{Batch, Source};

pub(super) struct Numbering<'a> {
    source: &'a Source,
    /// For a layer, whose ordinals have gaps where rows were deleted.
    ranks: Option<Ranks>,
    /// The numbers of the rows that pass, if there is a filter.
    passing: Option<RankedRows>,
}

impl<'a> Numbering<'a> {
    /// It reads a source that has a filter.
    pub(super) fn new(
        source: &'a Source,
        memory: &MemoryPlan,
        budget: &Budget,
        resources: &Resources,
    ) -> Result<Self> {
        let mut numbering = Self {
            source,
            ranks: source.layer().map(|layer| layer.ranks()).transpose()?,
            passing: None,
        };
        if source.is_filtered() {
            let passing = RowSet::new(source.id_end(), budget);
            let mark = |batch: Batch, _: &Outlet<()>| {
                numbering.numbers(&batch).into_iter().for_each(|number| passing.insert(number));
                Ok(())
            };
            Scan::new(source, ScanSpec::default(), memory, resources).all().run(mark, Ok)?;
            numbering.passing = Some(passing.ranked());
        }
        Ok(numbering)
    }

    /// The number of each row in the source.
    pub(super) fn numbers(&self, batch: &Batch) -> Vec<u32> {
        let ordinals = (0..batch.len()).map(|index| batch.ordinal(index));
        ordinals
            .map(|ordinal| self.ranks.as_ref().map_or(ordinal, |ranks| ranks.of(ordinal)))
            .collect()
    }

    /// The place of a row among all that are stored.
    pub(super) fn place(&self, number: u32) -> u32 {
        self.passing.as_ref().map_or(number, |passing| passing.rank(number))
    }

    /// The store names a row by its place. This names it as its source does, if it is among `numbers`.
    pub(super) fn renumbered(&self, error: sj_store::Error, numbers: &[u32]) -> Error {
        if let Cause::Row { row, cause, .. } = &error.cause
            && let Some(&number) =
                numbers.iter().find(|&&number| u64::from(self.place(number)) == *row)
        {
            return self.source.error_at(number, cause);
        }
        error.into()
    }
}
