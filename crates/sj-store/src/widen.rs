//! Gives a layer's columns other types, and further columns, where that changes no stored value.
//!
//! Every group is written afresh, one at a time. Rows keep their ids and ordinals, so no index and no
//! join bitmap is touched.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, new_null_array};
use arrow_cast::display::array_value_to_string;
use arrow_schema::{DataType, FieldRef, Fields};
use arrow_select::nullif::nullif;
use sj_rows::field::is_row_number_key;

use crate::Heading;
use crate::catalog::write_schema;
use crate::change::Change;
use crate::conform::converted;
use crate::error::{Cause, Outcome};
use crate::group::{self, FIRST_ATTRIBUTE, NewColumn};

/// How the attributes that a layer will have come from those that it has.
pub(crate) struct Widening {
    pub(crate) before: Fields,
    pub(crate) after: Fields,
    /// For each of `after`, its place in `before`; `None` if it is added.
    origins: Vec<Option<usize>>,
}

impl Widening {
    /// Each of `wider` takes the place of the column of its name, or else is added.
    pub(crate) fn new(before: Fields, wider: &[FieldRef]) -> Self {
        let mut columns: Vec<_> = before.iter().cloned().zip((0..).map(Some)).collect();
        for field in wider {
            let with_nulls = |has_nulls: bool| {
                Arc::new((**field).clone().with_nullable(has_nulls || field.is_nullable()))
            };
            match columns.iter_mut().find(|(old, _)| old.name() == field.name()) {
                Some((old, _)) => *old = with_nulls(old.is_nullable() || old.data_type().is_null()),
                None => {
                    // Readers look for a key that only numbers the rows in the last column.
                    let ends_in_key =
                        columns.last().is_some_and(|(last, _)| is_row_number_key(last));
                    columns
                        .insert(columns.len() - usize::from(ends_in_key), (with_nulls(true), None));
                }
            }
        }
        let (after, origins): (Vec<_>, _) = columns.into_iter().unzip();
        Self { before, after: after.into(), origins }
    }

    fn new_columns(&self) -> Vec<NewColumn<'_>> {
        let columns = self.after.iter().zip(&self.origins).map(|(field, origin)| match *origin {
            None => NewColumn::Nulls(field.data_type()),
            Some(from) => match self.before[from].data_type() {
                same if same == field.data_type() => NewColumn::Kept { from },
                old_type => NewColumn::Converted { from, old_type, field },
            },
        });
        columns.collect()
    }
}

impl Change<'_> {
    /// Widens the layer for `rows`, which have its CRS. Fails if a value of a live row would change.
    pub(crate) fn widen(&mut self, widening: &Widening, rows: &Heading) -> Outcome<()> {
        if widening.before == widening.after {
            return Ok(());
        }
        let (columns, layer) = (widening.new_columns(), &mut self.layer);
        let name = layer.name.clone();
        let convert = |values: &ArrayRef, deleted: &[bool], field: &FieldRef| {
            widened(values, deleted, field.data_type()).map_err(|at| {
                Cause::Invalid(format!(
                    "column {:?} of the layer {name:?} cannot become {} for the rows of {}: it has {:?}, which would change",
                    field.name(),
                    field.data_type(),
                    rows.source,
                    array_value_to_string(values, at).unwrap_or_default(),
                ))
            })
        };
        let kept_bytes = |column: &NewColumn| match column {
            NewColumn::Kept { from } => layer.column_bytes[FIRST_ATTRIBUTE + from],
            _ => 0,
        };
        let mut attribute_bytes: Vec<_> = columns.iter().map(kept_bytes).collect();
        for (first, mut group) in layer.read_groups(self.pages)? {
            self.scratch.check_cancelled()?;
            let new =
                group::rewrite(self.pages, (&group, layer.column_bytes.len()), &columns, convert)?;
            self.pages.free_extent(group.data)?;
            (group.data, group.decoded_bytes) =
                (self.pages.write_extent(&new.bytes)?, new.decoded_bytes);
            layer.groups.insert(self.pages, first, group)?;
            attribute_bytes
                .iter_mut()
                .zip(new.attribute_bytes)
                .for_each(|(all, more)| *all += more);
        }
        layer.column_bytes.truncate(FIRST_ATTRIBUTE);
        layer.column_bytes.extend(attribute_bytes);
        self.pages.free_extent(layer.schema)?;
        layer.schema = write_schema(&widening.after, rows.crs.as_ref(), self.pages)?;
        Ok(())
    }
}

/// `values` with the type `to`, and nulls in the `deleted` rows. Only nulls and numbers are
/// converted. Fails with the place of a value that would change.
fn widened(values: &ArrayRef, deleted: &[bool], to: &DataType) -> Result<ArrayRef, usize> {
    let nulls = values.logical_nulls();
    let has_value =
        |&at: &usize| !deleted[at] && nulls.as_ref().is_none_or(|nulls| nulls.is_valid(at));
    let Some(first) = (0..values.len()).find(has_value) else {
        return Ok(new_null_array(to, values.len()));
    };
    if !(values.data_type().is_numeric() && to.is_numeric()) {
        return Err(first);
    }
    let live = nullif(values, &BooleanArray::from(deleted.to_vec())).map_err(|_| first)?;
    converted(&live, to, false)
}
