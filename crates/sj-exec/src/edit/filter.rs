//! Which rows of a layer to delete.

use std::path::PathBuf;

use arrow_schema::DataType;
use sj_core::Envelope;

use super::values::{List, Values, one_value};
use crate::error::Result;
use crate::limits::{Limits, Work};
use crate::pipeline::Outlet;
use crate::plan::check_window;
use crate::rows::{Batch, Input, Partner, Reading, RowSet};
use crate::{Error, ReadOptions, Resources, Source};

/// Picks the rows that meet all of its conditions. The default one has none, and picks all.
/// Values are equal as they are for [`Join::on`](crate::Join::on).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RowFilter {
    conditions: Vec<(String, Wanted)>,
    window: Option<Envelope>,
    reading: ReadOptions,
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

    /// How the files of [`any_in`](Self::any_in) are read.
    pub fn reading(self, reading: ReadOptions) -> Self {
        Self { reading, ..self }
    }

    /// The geometry intersects `window`, edges included.
    pub fn window(self, window: Envelope) -> Self {
        Self { window: Some(window), ..self }
    }

    pub(super) fn apply(&self, layer: &Source, resources: &Resources) -> Result<RowSet> {
        check_window(self.window).map_err(Error::Options)?;
        let mut picked = None;
        for (name, wanted) in &self.conditions {
            picked = Some(self.pick(layer, name, wanted, picked.as_ref(), resources)?);
        }
        if let Some(picked) = picked {
            return Ok(picked);
        }
        let limits = Limits::new(resources, &[(layer, &[])], Work::Writing)?;
        let found = RowSet::new(layer.id_end(), limits.scratch().budget());
        self.mark(layer, &[], &limits, &found, |batch| Ok(vec![true; batch.len()])).map(|()| found)
    }

    /// The rows in the window, and `among` those if given, that have a wanted value in a column.
    fn pick(
        &self,
        layer: &Source,
        name: &str,
        wanted: &Wanted,
        among: Option<&RowSet>,
        resources: &Resources,
    ) -> Result<RowSet> {
        let column = [layer.position(name)?];
        let field = &layer.attributes()[column[0]];
        if field.data_type().is_nested() || matches!(field.data_type(), DataType::Interval(_)) {
            return Err(Error::Options(format!(
                "column {name:?} is nested, and cannot be compared"
            )));
        }
        let (mut values, mut own_partner) = (Values::default(), Partner::Other);
        let listed = match wanted {
            Wanted::AnyIn(path) => {
                let list = List::open(path, &self.reading, layer, column[0], resources)?;
                own_partner = list.layer_partner;
                Some(list)
            }
            Wanted::Text(text) => {
                values.add(&one_value(text, field)?, Partner::Other)?;
                None
            }
        };
        let mut read = vec![(layer, &column[..])];
        read.extend(listed.iter().map(|list| (&list.source, &list.attribute[..])));
        let limits = Limits::new(resources, &read, Work::Writing)?;
        let found = RowSet::new(layer.id_end(), limits.scratch().budget());
        let mark = |values: Values| {
            self.mark(layer, &column, &limits, &found, |batch| {
                let mut meets = values.contains_each(&batch.attributes[0], own_partner)?;
                for (meets, row) in meets.iter_mut().zip(batch.ids.iter()) {
                    *meets &= among.is_none_or(|among| among.contains(row));
                }
                Ok(meets)
            })
        };
        if let Some(list) = &listed {
            let reading = Reading { attributes: &list.attribute, ..Reading::default() };
            for batch in Input::new(&list.source, reading, &limits, &|_| ()).one_by_one() {
                list.add_to(&mut values, &batch?, field)?;
                if values.bytes() > limits.memory / 2 {
                    mark(std::mem::take(&mut values))?;
                }
            }
        }
        mark(values).map(|()| found)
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
