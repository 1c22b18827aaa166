//! A reach for each row, from a column of either side.

use parking_lot::Mutex;
use sj_core::{Setting, message};
use sj_rows::field::is_text;
use sj_rows::names::name_of;

use super::measure::Metric;
use crate::error::{Error, Result};
use crate::memory::{MemoryPlan, Work};
use crate::pipeline::Outlet;
use crate::planner::choices::{ColumnChoices, Origin};
use crate::request::{Distance, metres_in};
use crate::resources::Resources;
use crate::scalars::{describe, value_type};
use crate::scan::{Columns, Scan, ScanSpec, scaled_radii};
use crate::side::Side;
use crate::source::{Batch, Source};

/// The column, and what a pass over it has shown.
pub(super) struct Radius {
    pub(super) name: String,
    pub(super) side: Side,
    pub(super) attribute: usize,
    /// The metres in its unit, if it was given one.
    unit: Option<f64>,
    greatest: f64,
    /// Over the greatest.
    pub(super) relative_mean: f64,
}

impl Radius {
    /// `given` is `COLUMN` or `COLUMN:UNIT`. The source may get a further attribute.
    pub(super) fn new(
        given: &str,
        choices: &ColumnChoices,
        sources: &mut [Source; 2],
        resources: &Resources,
    ) -> Result<Self> {
        let name_in = |text: &str| name_of(text, |name| choices.find(name).is_some());
        let (name, unit) =
            match given.rsplit_once(':').filter(|_| choices.find(&name_in(given)).is_none()) {
                None => (name_in(given), None),
                Some((name, unit)) => {
                    let unknown = || {
                        Error::Options(message!(
                            Setting::Radius,
                            ": {unit:?} is no unit; give m, km, cm, mm, mi, nmi, yd or ft"
                        ))
                    };
                    (name_in(name), Some(metres_in(unit).ok_or_else(unknown)?))
                }
            };
        let Some(&(_, Origin::Attribute(number, at))) = choices.find(&name) else {
            let attributes = choices.columns[..choices.by_default]
                .iter()
                .filter(|(_, origin)| matches!(origin, Origin::Attribute(..)));
            return Err(Error::UnknownColumn {
                name,
                known: attributes.map(|(name, _)| name.clone()).collect(),
            });
        };
        let source = &mut sources[number];
        let values = value_type(source.attributes()[at].data_type()).clone();
        let attribute = match is_text(&values).then(|| source.numbers_of(at)).flatten() {
            Some(numbers) => numbers,
            None if values.is_numeric() || !source.has_values(at)? => at,
            None => {
                return Err(Error::Unsuitable(message!(
                    source.name(),
                    ": column {name:?} holds ",
                    describe(&values),
                    ", and ",
                    Setting::Radius,
                    " needs numbers"
                )));
            }
        };
        let (greatest, mean) = greatest_and_mean(source, attribute, resources)?;
        let relative_mean = if greatest.is_normal() { mean / greatest } else { 1.0 };
        Ok(Self { name, side: Side::BOTH[number], attribute, unit, greatest, relative_mean })
    }

    /// A distance that no row's reach passes.
    pub(super) fn bound(&self) -> Distance {
        Distance { length: self.greatest * self.unit.unwrap_or(1.0), has_unit: self.unit.is_some() }
    }

    /// What a value is multiplied by for the units of `metric`.
    pub(super) fn scale(&self, metric: Metric) -> f64 {
        match self.unit.unwrap_or(1.0) / metric.shown(1.0) {
            1.0 => 1.0,
            // The product is rounded, which must not leave 2010 m outside 2.01 km.
            scale => scale * (1.0 + 4.0 * f64::EPSILON),
        }
    }
}

/// # Errors
/// If a value is negative.
fn greatest_and_mean(
    source: &Source,
    attribute: usize,
    resources: &Resources,
) -> Result<(f64, f64)> {
    let memory = MemoryPlan::new(resources, &[(source, &[attribute])], Work::Reading)?;
    let scan = Scan::new(source, ScanSpec::of(Columns::of(&[attribute])), &memory, resources);
    let (all, name) = (Mutex::new((0.0, 0.0, 0)), source.attributes()[attribute].name());
    let add = |batch: Batch, _: &Outlet<()>| {
        let radii = scaled_radii(&batch.attributes[0], 1.0)?;
        if let Some(at) = radii.iter().position(|&radius| radius < 0.0) {
            return Err(source.error_at(
                batch.ordinal(at),
                format!("column {name:?} has {}, and a radius must be zero or more", radii[at]),
            ));
        }
        let (greatest, sum, count) = &mut *all.lock();
        for radius in radii.into_iter().filter(|radius| !radius.is_nan()) {
            (*greatest, *sum, *count) = (radius.max(*greatest), *sum + radius, *count + 1u64);
        }
        Ok(())
    };
    scan.all().run(add, Ok)?;
    let (greatest, sum, count) = all.into_inner();
    Ok((greatest, sum / count.max(1) as f64))
}
