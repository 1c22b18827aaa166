//! What the opening of one source may take, and when it must stop.

use sj_core::CancelToken;
use sj_rows::field::{crs_of, is_binary};

use super::Layout;
use crate::ReadOptions;
use crate::error::Fault;

/// Of the 64 MB that a job may take beyond its budget, so many are each source's while it opens.
const FREE_BYTES: u64 = 16 << 20;
/// What an open source keeps for each column: its field, in a few forms.
pub(crate) const FIELD_BYTES: u64 = 1 << 10;
/// The most that a job takes for each column of a source, to hold, read and write it.
pub(super) const COLUMN_BYTES: u64 = 96 << 10;

#[derive(Clone)]
pub(crate) struct OpeningBudget {
    /// A job may open two sources at once, so each has half of its budget.
    pub(super) bytes: u64,
    /// What may be spent to save time, in all and by each reader.
    pub(super) spare: u64,
    pub(super) spare_for_each_thread: u64,
    cancel: CancelToken,
}

impl OpeningBudget {
    pub(crate) fn new(options: &ReadOptions) -> Self {
        let memory = options.memory.unwrap_or(u64::MAX);
        Self {
            bytes: memory / 2 + FREE_BYTES,
            spare: memory / 8,
            spare_for_each_thread: options.memory.unwrap_or(0)
                / 8
                / rayon::current_num_threads() as u64,
            cancel: options.cancel.clone(),
        }
    }

    /// The same, for a file that is opened again after its source was.
    pub(super) fn without_cancellation(&self) -> Self {
        Self { cancel: CancelToken::default(), ..self.clone() }
    }

    pub(super) fn check_cancelled(&self) -> Result<(), Fault> {
        self.cancel.check().map_err(|cancelled| Fault::new(cancelled.to_string()))
    }

    /// A geometry that is not declared, or has no CRS, is found or searched for an SRID by reading
    /// some of it. Fails if its pages are so large that no job could read them within the budget.
    pub(crate) fn check_sampling(&self, layout: &Layout) -> Result<(), Fault> {
        let (fields, all) = (&layout.fields, Vec::from_iter(0..layout.fields.len()));
        let is_sampled = |&&column: &&usize| match layout.primary {
            Some(primary) => column == primary && crs_of(&fields[column]).is_none(),
            None => is_binary(fields[column].data_type()),
        };
        let whole_budget = self.bytes.saturating_mul(2);
        let bytes = |columns: &[usize]| layout.table.reader_bytes(columns, 1 << 20, whole_budget);
        let is_large = |&&column: &&usize| layout.table.decoded_bytes(&[column]) > self.bytes / 2;
        match all
            .iter()
            .filter(is_sampled)
            .filter(is_large)
            .find(|&&column| bytes(&[column]) > whole_budget)
        {
            Some(&column) => Err(Fault::TooLarge {
                needed: bytes(&all) + layout.table.held_bytes(),
                cause: format!(
                    "the rows or pages of column {:?} are too large",
                    fields[column].name()
                ),
            }),
            None => Ok(()),
        }
    }

    /// Fails unless `opening` bytes fit. The error asks for a budget in which they do, and that also
    /// has room for the bytes of `reading`.
    pub(super) fn check(
        &self,
        opening: u64,
        reading: u64,
        cause: impl FnOnce() -> String,
    ) -> Result<(), Fault> {
        match opening <= self.bytes {
            true => Ok(()),
            false => {
                Err(Fault::TooLarge { needed: opening + reading.max(opening), cause: cause() })
            }
        }
    }
}
