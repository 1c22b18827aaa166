//! Chooses the types that a layer's columns need for the rows that are inserted.
//!
//! The values decide, and not their type: a file's `5.0` leaves a column of integers as it is. So
//! the columns whose type is in question are read once before the insert.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, FieldRef};
use sj_core::{Message, Setting, message};
use sj_rows::field::{is_feature_key, is_row_number_key, is_text, mark_key};
use sj_store::first_misfit;

use crate::error::Result;
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::Outlet;
use crate::resources::Resources;
use crate::scan::{Columns, Scan, ScanSpec};
use crate::source::{Batch, Source};

/// In place of a row id, which is never this large.
const NO_ROW: u32 = u32::MAX;

/// A column that a layer gets for the new rows, in place of any of its name.
pub(super) struct WiderColumn {
    pub(super) field: FieldRef,
    pub(super) warning: Option<Message>,
}

/// A column of the layer that may have to change, and what the new rows have shown of it.
struct Survey {
    /// Its place among the source's attributes.
    given: usize,
    /// Its place among the layer's.
    stored: usize,
    /// Its type and then the wider ones, each with the first new row that does not fit it.
    misfits: Vec<(DataType, AtomicU32)>,
    /// Whether it is not null in some new row.
    has_values: AtomicBool,
}

/// The columns of `layer` that must be widened for the rows of `source`.
///
/// `attributes` has what is read for each of the source's own attributes. A column that takes the
/// source's type is no longer read as text, and its entry is changed to say so.
pub(super) fn wider_columns(
    source: &Source,
    attributes: &mut [usize],
    layer: &Source,
    resources: &Resources,
) -> Result<Vec<WiderColumn>> {
    let mut surveys = Vec::new();
    for given in 0..attributes.len() {
        surveys.extend(Survey::if_needed(source, given, layer)?);
    }
    if surveys.is_empty() {
        return Ok(Vec::new());
    }
    let read: Vec<_> = surveys.iter().map(|survey| attributes[survey.given]).collect();
    let memory = MemoryPlan::new(resources, &[(source, &read)], Work::Reading)?;
    let scan = Scan::new(source, ScanSpec::of(Columns::of(&read)), &memory, resources);
    let add = |batch: Batch, _: &Outlet<()>| {
        for (survey, values) in surveys.iter().zip(&batch.attributes) {
            survey.add(&batch, values, source.has_guessed_types());
        }
        Ok(())
    };
    let outcome = resources.run_on(memory.workers, || scan.all().run(add, Ok));
    source.check_unchanged().and(outcome)?;

    let mut wider = Vec::new();
    for survey in &surveys {
        let (given, stored) =
            (&source.attributes()[survey.given], &layer.attributes()[survey.stored]);
        if survey.prefers_given_type(given.data_type(), layer)
            && is_all_null(layer, survey.stored, resources)?
        {
            attributes[survey.given] = survey.given;
            wider.push(with_given_type(source, given, stored));
        } else if let (to, _) = survey.best_type()
            && to != stored.data_type()
        {
            let (name, from) = (stored.name(), stored.data_type());
            let warning = message!(
                source.name(),
                ": the layer's column {name:?} is widened from {from} to {to}"
            );
            let field = Arc::new((**stored).clone().with_data_type(to.clone()));
            wider.push(WiderColumn { field, warning: Some(warning) });
        }
    }
    Ok(wider)
}

impl Survey {
    /// `None` if the layer has no column for the attribute `given`, or one that will stay as it is.
    fn if_needed(source: &Source, given: usize, layer: &Source) -> Result<Option<Self>> {
        let field = &source.attributes()[given];
        let is_first_of_its_name =
            source.attributes().find(field.name()).is_some_and(|(at, _)| at == given);
        let Some((stored, column)) = layer.attributes().find(field.name()) else { return Ok(None) };
        let (from, to) = (field.data_type(), column.data_type());
        if !is_first_of_its_name || from == to || from.is_null() || (is_text(from) && is_text(to)) {
            return Ok(None);
        }
        let types = wider_types(to);
        // The layer's first batch shows that nearly any column is not all null.
        let first_batch = || layer.batches_of(stored).next().transpose();
        if types.is_empty() && first_batch()?.is_some_and(|batch| has_value(&batch.attributes[0])) {
            return Ok(None);
        }
        let misfits = [to].into_iter().chain(types).map(|to| (to.clone(), AtomicU32::new(NO_ROW)));
        Ok(Some(Self {
            given,
            stored,
            misfits: misfits.collect(),
            has_values: AtomicBool::new(false),
        }))
    }

    /// Looks at the column's `values` in one batch, on any thread.
    fn add(&self, batch: &Batch, values: &ArrayRef, is_guessed: bool) {
        if has_value(values) {
            self.has_values.store(true, Relaxed);
        }
        for (to, first) in &self.misfits {
            if batch.ids.at(0) < first.load(Relaxed)
                && let Some(at) = first_misfit(values, to, is_guessed)
            {
                first.fetch_min(batch.ids.at(at), Relaxed);
            }
        }
    }

    /// The narrowest type that holds all new values, and true. If none does, it is the one that
    /// holds them for longest, so that the insert fails at the row that is to blame.
    fn best_type(&self) -> (&DataType, bool) {
        let later = self.misfits[1..].iter();
        let (to, misfit) = later.fold(&self.misfits[0], |best, next| {
            if next.1.load(Relaxed) > best.1.load(Relaxed) { next } else { best }
        });
        (to, misfit.load(Relaxed) == NO_ROW)
    }

    /// Whether the column is to take the new rows' own type, provided that it is all null.
    fn prefers_given_type(&self, given: &DataType, layer: &Source) -> bool {
        let (stored, misfit) = &self.misfits[0];
        if misfit.load(Relaxed) != NO_ROW {
            // Numbers may be text in their file only because of how they are spelled.
            return !(is_text(given) && self.best_type().1);
        }
        // Whatever a CSV has fits a column of text, which is also the type of one that was empty.
        // Rows that have all been deleted are no sign of that.
        let is_emptied = layer.rows() == 0 && layer.id_end() > 0;
        is_text(stored) && self.has_values.load(Relaxed) && !is_emptied
    }
}

/// The types that a column with values may become, the narrowest first.
fn wider_types(stored: &DataType) -> &'static [DataType] {
    use DataType::*;
    match stored {
        Int8 | Int16 | Int32 | UInt64 => &[Int64, Float64],
        UInt8 | UInt16 | UInt32 => &[Int64, UInt64, Float64],
        Int64 | Float16 | Float32 => &[Float64],
        _ => &[],
    }
}

fn has_value(values: &ArrayRef) -> bool {
    values.logical_null_count() < values.len()
}

fn is_all_null(layer: &Source, attribute: usize, resources: &Resources) -> Result<bool> {
    for batch in layer.batches_of(attribute) {
        resources.token().check()?;
        if has_value(&batch?.attributes[0]) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The column `stored`, which is all null, with the type and the marks of `given`.
fn with_given_type(source: &Source, given: &FieldRef, stored: &FieldRef) -> WiderColumn {
    let mut field = (**given).clone().with_nullable(true);
    if is_feature_key(stored) || is_feature_key(given) {
        field = mark_key(field, is_row_number_key(stored));
    }
    let (name, from, to) = (stored.name(), stored.data_type(), given.data_type());
    let mut warning = message!(
        source.name(),
        ": the layer's column {name:?} had only nulls, and is widened from {from} to {to}"
    );
    if source.has_guessed_types() && is_text(from) {
        warning = message!(
            warning,
            "; to keep such a column text, insert with ",
            Setting::Types.to(format!("{name}=text"))
        );
    }
    WiderColumn { field: Arc::new(field), warning: Some(warning) }
}
