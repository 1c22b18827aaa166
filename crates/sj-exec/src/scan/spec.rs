//! What a scan is asked for: its columns, its window and its filter.

use arrow_array::ArrayRef;
use sj_core::Envelope;

use super::envelope_policy::EnvelopePolicy;
use super::keys::KeyColumn;
use crate::error::Result;
use crate::resources::Progress;
use crate::source::{Batch, Ids};

/// The columns that are read of a source.
#[derive(Clone, Debug, Default)]
pub(crate) struct Columns {
    pub(crate) attributes: Vec<usize>,
    /// So many of them, from the first, decide which rows the result has.
    pub(crate) deciding: usize,
    /// If the first is each row's reach: what to multiply it by for the units of the join's metric.
    pub(crate) radius_scale: Option<f64>,
    /// Those of them that must be equal in a pair.
    pub(crate) keys: Vec<KeyColumn>,
    /// The geometry is always read. This says that it must be kept as it is, for the output.
    pub(crate) outputs_geometry: bool,
}

impl Columns {
    pub(crate) fn of(attributes: &[usize]) -> Self {
        Self { attributes: attributes.to_vec(), ..Self::default() }
    }
}

/// A condition on a row's attributes.
pub(crate) trait BatchFilter: Sync {
    /// The attributes that it looks at.
    fn attributes(&self) -> &[usize];

    /// Whether each row passes. `columns` are its attributes for the rows with these `ids`.
    fn passes(&self, ids: &Ids, columns: &[ArrayRef]) -> Result<Vec<bool>>;
}

#[derive(Clone, Default)]
pub(crate) struct ScanSpec<'a> {
    pub(crate) columns: Columns,
    /// Rows whose geometry does not intersect it are never seen.
    pub(crate) window: Option<Envelope>,
    /// Nor are those that do not pass this.
    pub(crate) filter: Option<&'a dyn BatchFilter>,
    pub(crate) policy: EnvelopePolicy,
    /// Is told of the rows of the first full scan.
    pub(crate) progress: Option<&'a Progress>,
}

impl ScanSpec<'_> {
    pub(crate) fn of(columns: Columns) -> Self {
        Self { columns, ..Self::default() }
    }

    /// What must be read to give `attributes`: those, and then the filter's.
    pub(super) fn with_filtered(&self, attributes: &[usize]) -> Vec<usize> {
        [attributes, self.filter.map_or(&[], BatchFilter::attributes)].concat()
    }

    /// The rows of `batch` that pass the filter, without its attributes, unless there are none.
    pub(super) fn filtered(&self, mut batch: Batch) -> Result<Option<Batch>> {
        let Some(filter) = self.filter else { return Ok(Some(batch)) };
        let columns =
            batch.attributes.split_off(batch.attributes.len() - filter.attributes().len());
        let passing = filter.passes(&batch.ids, &columns)?.into_iter().zip(0..);
        batch.pick(passing.filter_map(|(passes, place)| passes.then_some(place)).collect())
    }
}
