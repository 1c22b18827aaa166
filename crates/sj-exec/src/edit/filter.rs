//! Which rows of a layer to delete.

use std::path::PathBuf;

use arrow_array::ArrayRef;
use sj_core::{Budget, Envelope};
use sj_io::ReadOptions;

use super::condition::{Wanted, as_equality};
use super::values::{List, Values, one_value};
use crate::error::{Error, Result};
use crate::memory::{MemoryPlan, Share, Work};
use crate::pipeline::Outlet;
use crate::planner::filter_source;
use crate::request::check_window;
use crate::resources::Resources;
use crate::scalars::is_comparable;
use crate::scan::{BatchFilter, Columns, ComparedWith, RowSet, Scan, ScanSpec};
use crate::source::{Batch, Ids, Source};

/// Picks the rows that meet all of its conditions. The default one has none, and picks all.
/// Values are equal as they are for [`Join::on`](crate::Join::on).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RowFilter {
    conditions: Vec<(String, Wanted)>,
    expressions: Vec<String>,
    /// Those that may be either, until the layer tells.
    written: Vec<String>,
    window: Option<Envelope>,
    reading: ReadOptions,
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

    /// This SQL condition holds.
    pub fn holds(mut self, condition: impl Into<String>) -> Self {
        self.expressions.push(condition.into());
        self
    }

    /// A condition as `sj delete --where` takes it: `COLUMN=VALUE`, `COLUMN=@SOURCE`, or else SQL.
    pub fn written(mut self, condition: impl Into<String>) -> Self {
        self.written.push(condition.into());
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
        check_window(self.window)?;
        let (mut conditions, mut expressions) = (self.conditions.clone(), self.expressions.clone());
        for text in &self.written {
            let is_in_layer = |name: &str, value: &Wanted| {
                Ok(Self::default().pick(layer, name, value, None, resources)?.count() > 0)
            };
            match as_equality(text, layer, is_in_layer)? {
                Some(equality) => conditions.push(equality),
                None => expressions.push(text.clone()),
            }
        }
        let mut filtered = [layer.clone()];
        filter_source(&expressions, &mut filtered, 0)?;
        let (layer, mut picked) = (&filtered[0], None);
        for (name, wanted) in &conditions {
            picked = Some(self.pick(layer, name, wanted, picked.as_ref(), resources)?);
        }
        if let Some(picked) = picked {
            return Ok(picked);
        }
        let memory = MemoryPlan::new(resources, &[(layer, &[])], Work::Editing)?;
        let found = RowSet::new(layer.id_end(), &Budget::new(memory.working_bytes));
        self.mark(layer, None, (&memory, resources), &found).map(|()| found)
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
        if !is_comparable(field.data_type()) {
            return Err(Error::options(format!(
                "column {name:?} is nested, and cannot be compared"
            )));
        }
        let (mut values, mut compared_with) = (Values::default(), ComparedWith::Other);
        let listed = match wanted {
            Wanted::AnyIn(path) => {
                let list = List::open(path, &self.reading, layer, column[0], resources)?;
                compared_with = list.layer_partner;
                Some(list)
            }
            Wanted::Text(text) => {
                values.add(&one_value(text, field)?, ComparedWith::Other)?;
                None
            }
        };
        let mut read = vec![(layer, &column[..])];
        read.extend(listed.iter().map(|list| (&list.source, &list.attribute[..])));
        let memory = MemoryPlan::new(resources, &read, Work::Editing)?;
        let found = RowSet::new(layer.id_end(), &Budget::new(memory.working_bytes));
        let mark = |values: Values| {
            let filter = HasValue { column, values, compared_with, among };
            self.mark(layer, Some(&filter), (&memory, resources), &found)
        };
        if let Some(list) = &listed {
            let spec = ScanSpec::of(Columns::of(&list.attribute));
            for batch in Scan::new(&list.source, spec, &memory, resources).one_by_one() {
                list.add_to(&mut values, &batch?, field)?;
                if values.bytes() > memory.share(Share::WantedValues) {
                    mark(std::mem::take(&mut values))?;
                }
            }
        }
        mark(values).map(|()| found)
    }

    /// Adds to `found` the rows in the window that pass `filter`.
    fn mark(
        &self,
        layer: &Source,
        filter: Option<&dyn BatchFilter>,
        (memory, resources): (&MemoryPlan, &Resources),
        found: &RowSet,
    ) -> Result<()> {
        let spec = ScanSpec { window: self.window, filter, ..ScanSpec::default() };
        let work = |batch: Batch, _: &Outlet<()>| {
            batch.ids.iter().for_each(|row| found.insert(row));
            Ok(())
        };
        Scan::new(layer, spec, memory, resources).all().run(work, Ok)
    }
}

/// Passes the rows that have one of `values` in `column`, and are `among` those if given.
struct HasValue<'a> {
    column: [usize; 1],
    values: Values,
    compared_with: ComparedWith,
    among: Option<&'a RowSet>,
}

impl BatchFilter for HasValue<'_> {
    fn attributes(&self) -> &[usize] {
        &self.column
    }

    fn passes(&self, ids: &Ids, columns: &[ArrayRef]) -> Result<Vec<bool>> {
        let mut passes = self.values.contains_each(&columns[0], self.compared_with)?;
        for (passes, row) in passes.iter_mut().zip(ids.iter()) {
            *passes &= self.among.is_none_or(|among| among.contains(row));
        }
        Ok(passes)
    }
}
