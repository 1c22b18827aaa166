//! Which rows of a layer to delete.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray};
use sj_core::Envelope;

use super::values::Values;
use crate::error::Result;
use crate::limits::{Limits, Work};
use crate::pipeline::Outlet;
use crate::plan::check_window;
use crate::rows::{Batch, Input, Reading, RowSet};
use crate::{Error, Resources, Source};

/// Picks the rows that meet all of its conditions. The default one has none, and picks all.
/// A null equals nothing, and numbers compare by value.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RowFilter {
    conditions: Vec<(String, Wanted)>,
    window: Option<Envelope>,
}

#[derive(Clone, Debug)]
enum Wanted {
    Text(String),
    AnyIn(PathBuf),
}

impl RowFilter {
    /// The column has this value, which is read as the column's type.
    pub fn equals(mut self, column: impl Into<String>, value: impl Into<String>) -> Self {
        self.conditions.push((column.into(), Wanted::Text(value.into())));
        self
    }

    /// The column has one of the values that the column of the same name has in `source`, which is
    /// named as for [`Source::open`] and needs no geometry.
    pub fn any_in(mut self, column: impl Into<String>, source: impl Into<PathBuf>) -> Self {
        self.conditions.push((column.into(), Wanted::AnyIn(source.into())));
        self
    }

    /// The geometry intersects `window`, edges included.
    pub fn window(self, window: Envelope) -> Self {
        Self { window: Some(window), ..self }
    }

    pub(super) fn apply(&self, layer: &Source, resources: &Resources) -> Result<RowSet> {
        check_window(self.window).map_err(Error::Options)?;
        let mut picked = None;
        for (name, wanted) in &self.conditions {
            let column = layer.position(name)?;
            let (field, columns) = (&layer.attributes()[column], [column]);
            let mut values = Values::new(field).map_err(Error::Options)?;
            let other = match wanted {
                Wanted::AnyIn(name) => Some(Source::open_table(name, resources)?),
                Wanted::Text(text) => {
                    let text: ArrayRef = Arc::new(StringArray::from(vec![text.as_str()]));
                    values.add_text(&text).map_err(|(_, cause)| Error::Options(cause))?;
                    None
                }
            };
            let theirs =
                other.iter().map(|other| other.position(name)).collect::<Result<Vec<_>>>()?;
            let mut read = vec![(layer, &columns[..])];
            read.extend(other.iter().map(|other| (other, &theirs[..])));
            let limits = Limits::new(resources, &read, Work::Writing)?;
            let found = RowSet::new(layer.id_end(), limits.scratch().budget());
            let mark = |values: &Values| {
                self.mark(layer, &columns, &limits, &found, |batch| {
                    let mut meets = values.contains_each(&batch.attributes[0])?;
                    for (meets, row) in meets.iter_mut().zip(batch.ids.iter()) {
                        *meets &=
                            picked.as_ref().is_none_or(|picked: &RowSet| picked.contains(row));
                    }
                    Ok(meets)
                })
            };
            if let Some(other) = &other {
                let reading = Reading { attributes: &theirs, ..Reading::default() };
                for batch in Input::new(other, reading, &limits, &|_| ()).one_by_one() {
                    let batch = batch?;
                    let is_guessed = other.file().is_some_and(|file| file.has_guessed_types());
                    let added = values.add(&batch.attributes[0], is_guessed);
                    added.map_err(|(at, cause)| other.error_at(batch.ordinal(at), cause))?;
                    if values.bytes() > limits.memory / 2 {
                        mark(&values)?;
                        values.clear();
                    }
                }
            }
            mark(&values)?;
            picked = Some(found);
        }
        if let Some(picked) = picked {
            return Ok(picked);
        }
        let limits = Limits::new(resources, &[(layer, &[])], Work::Writing)?;
        let found = RowSet::new(layer.id_end(), limits.scratch().budget());
        self.mark(layer, &[], &limits, &found, |batch| Ok(vec![true; batch.len()])).map(|()| found)
    }

    /// Adds the rows in the window that `meets` says yes to.
    fn mark(
        &self,
        layer: &Source,
        attributes: &[usize],
        limits: &Limits,
        found: &RowSet,
        meets: impl Fn(&Batch) -> Result<Vec<bool>> + Sync,
    ) -> Result<()> {
        let reading = Reading { attributes, window: self.window, ..Reading::default() };
        let work = |batch: Batch, _: &Outlet<()>| {
            let rows = batch.ids.iter().zip(meets(&batch)?);
            rows.filter(|(_, meets)| *meets).for_each(|(row, _)| found.insert(row));
            Ok(())
        };
        Input::new(layer, reading, limits, &|_| ()).all().run(work, Ok)
    }
}
