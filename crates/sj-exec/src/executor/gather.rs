//! From row ids to the columns of a projection.

use std::cell::OnceCell;

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use arrow_select::interleave::interleave;

use super::context::{AnySink, RunContext};
use crate::error::Result;
use crate::planner::{Computed, Origin};
use crate::scan::{Blocks, Picker};
use crate::source::NO_ROW;

/// One source's part in some rows of the result.
pub(super) struct SourceRows<'a> {
    blocks: &'a Blocks,
    /// `NO_ROW` where it has none.
    ids: &'a [u32],
    picker: OnceCell<Picker<'a>>,
}

impl<'a> SourceRows<'a> {
    pub(super) fn new(blocks: &'a Blocks, ids: &'a [u32]) -> Self {
        Self { blocks, ids, picker: OnceCell::new() }
    }

    /// One of the attributes that are read, or else the geometry as it was read.
    pub(super) fn column(
        &self,
        data_type: &DataType,
        attribute: Option<usize>,
    ) -> Result<ArrayRef> {
        let picker = self.picker.get_or_init(|| self.blocks.picker(self.ids));
        picker.gather(data_type, |block| block.column(attribute))
    }
}

/// The columns with these `origins`, for the `rows` that each source has. `computed` makes the others.
pub(super) fn gather(
    context: &RunContext,
    origins: &[Origin],
    rows: &[SourceRows],
    computed: impl Fn(Computed) -> ArrayRef,
) -> Result<Vec<ArrayRef>> {
    let (sources, keeps_edges) =
        (&context.plan.sources, context.sink.is_none_or(AnySink::keeps_edges));
    let geometry = |source: usize, rows: &SourceRows| {
        let ordinal = |at: usize| rows.blocks.ordinal(rows.ids[at]);
        sources[source].for_output(rows.column(&DataType::BinaryView, None)?, keeps_edges, ordinal)
    };
    let column = |origin: &Origin| match *origin {
        Origin::Computed(column) => Ok(computed(column)),
        Origin::Geometry(source) => geometry(source, &rows[source]),
        Origin::Attribute(source, at) => {
            let field =
                &sources[source].attributes()[context.projection.read[source].attributes[at]];
            rows[source].column(field.data_type(), Some(at))
        }
        Origin::EitherGeometry if !rows[0].ids.contains(&NO_ROW) => geometry(0, &rows[0]),
        Origin::EitherGeometry => {
            let pairs = rows[0].ids.iter().zip(rows[1].ids);
            let alone: Vec<_> =
                pairs.map(|(&left, &right)| if left == NO_ROW { right } else { NO_ROW }).collect();
            let (left, right) =
                (geometry(0, &rows[0])?, geometry(1, &SourceRows::new(rows[1].blocks, &alone))?);
            let picks = alone.iter().enumerate().map(|(at, &row)| (usize::from(row != NO_ROW), at));
            Ok(interleave(&[&left, &right], &picks.collect::<Vec<_>>())?)
        }
    };
    origins.iter().map(column).collect()
}
