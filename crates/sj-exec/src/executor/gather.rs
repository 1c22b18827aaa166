//! From row ids to the columns of a projection.

use std::cell::OnceCell;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;
use arrow_select::interleave::interleave;
use sj_core::{Message, Setting, message};
use sj_expr::RowError;

use super::context::{AnySink, RunContext};
use crate::error::{Error, Result};
use crate::planner::{Computed, Formula, Origin};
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

/// Some rows of the result, as each source's part in them.
#[derive(Clone, Copy)]
pub(super) struct ResultRows<'a> {
    pub(super) count: usize,
    pub(super) sources: &'a [SourceRows<'a>],
    /// Makes the columns that no source has.
    pub(super) computed: &'a dyn Fn(Computed) -> Result<ArrayRef>,
}

/// Whether the condition on the pair `term` is true in each of `rows`.
pub(super) fn holds(
    context: &RunContext,
    term: &Formula,
    rows: ResultRows,
) -> Result<BooleanBuffer> {
    let holds = term.expression.holds(&gather(context, &term.inputs, rows)?, rows.count);
    holds.map_err(|error| located(context, rows, Setting::When, error))
}

/// The value of the selected `formula` in each of `rows`.
fn evaluate(context: &RunContext, formula: &Formula, rows: ResultRows) -> Result<ArrayRef> {
    let values = formula.expression.evaluate(&gather(context, &formula.inputs, rows)?, rows.count);
    values.map_err(|error| located(context, rows, Setting::Select, error))
}

/// The error for one of `rows`, which names its row in each source. The expression was given as `option`.
fn located(
    context: &RunContext,
    rows: ResultRows,
    option: Setting,
    RowError { row, error, .. }: RowError,
) -> Error {
    let all =
        rows.sources.iter().zip(&context.plan.sources).filter(|(rows, _)| rows.ids[row] != NO_ROW);
    let mut places = all.map(|(rows, source)| (source, rows.blocks.ordinal(rows.ids[row])));
    let (first, mut cause) = (places.next(), Message::default());
    for (name, row) in places.map(|(source, row)| source.place_of(row)) {
        cause = message!(cause, format!("with row {} of {name}: ", row + 1));
    }
    let cause = message!(cause, option, ": {error}");
    match first {
        Some((source, row)) => source.error_at(row, cause),
        None => Error::Unsuitable(cause),
    }
}

/// The geometries of some rows of the source with this number, in the output's CRS.
fn output_geometry(context: &RunContext, source: usize, rows: &SourceRows) -> Result<ArrayRef> {
    let (ordinal, keeps_edges) = (
        |at: usize| rows.blocks.ordinal(rows.ids[at]),
        context.sink.is_none_or(AnySink::keeps_edges),
    );
    context.plan.sources[source].for_output(
        rows.column(&DataType::BinaryView, None)?,
        keeps_edges,
        ordinal,
    )
}

/// The columns with these `origins`.
pub(super) fn gather(
    context: &RunContext,
    origins: &[Origin],
    result: ResultRows,
) -> Result<Vec<ArrayRef>> {
    let ResultRows { sources: rows, computed, .. } = result;
    let sources = &context.plan.sources;
    let geometry = |source: usize, rows: &SourceRows| output_geometry(context, source, rows);
    let column = |origin: &Origin| match *origin {
        Origin::Computed(column) => computed(column),
        Origin::Expression(at) => evaluate(context, &context.projection.formulas[at], result),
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
            with_geometry_of(
                context,
                geometry(0, &rows[0])?,
                1,
                &SourceRows::new(rows[1].blocks, &alone),
            )
        }
    };
    origins.iter().map(column).collect()
}

/// `column`, with a source's geometry in its place wherever `rows` has a row.
pub(super) fn with_geometry_of(
    context: &RunContext,
    column: ArrayRef,
    source: usize,
    rows: &SourceRows,
) -> Result<ArrayRef> {
    if rows.ids.iter().all(|&row| row == NO_ROW) {
        return Ok(column);
    }
    let picks = rows.ids.iter().enumerate().map(|(at, &row)| (usize::from(row != NO_ROW), at));
    Ok(interleave(&[&column, &output_geometry(context, source, rows)?], &Vec::from_iter(picks))?)
}
