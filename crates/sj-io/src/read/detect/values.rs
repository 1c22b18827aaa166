//! What the values of columns say about the geometry.

use std::ops::ControlFlow;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef};
use sj_geom::wkb::{self, CurveKind, Kind};

use crate::Crs;
use crate::error::Fault;
use crate::read::encoding::pair::Pair;
use crate::read::encoding::parse_text;
use crate::read::geojson::looks_like_geojson;
use crate::read::srid::Srid;
use crate::read::{Encoding, Layout};
use crate::views::as_bytes;
use sj_rows::field::is_text;
use sj_rows::parse::is_missing;

const BATCH_BYTES: u64 = 256 << 10;
/// How many values to try in a column that is named like a geometry. One geometry is enough.
const NAMED_VALUES: usize = 1000;
/// How many to try in any other column. The first, or most of them, must be geometries.
const UNNAMED_VALUES: usize = 20;
/// How many pairs of coordinates to sample to tell whether they are degrees.
const PAIRS: usize = 1000;

/// Gives `visit` the batches of these ascending columns, until it breaks.
fn scan(
    layout: &Layout,
    columns: &[usize],
    mut visit: impl FnMut(&[ArrayRef]) -> Result<ControlFlow<()>, Fault>,
) -> Result<(), Fault> {
    let mut rows = 0;
    for part in (0..layout.part_rows.len()).filter(|_| !columns.is_empty()) {
        let batches = layout.table.read(part, columns, BATCH_BYTES);
        for arrays in batches.map_err(|fault| fault.after_rows(rows))? {
            let arrays = arrays.map_err(|fault| fault.after_rows(rows))?;
            if visit(&arrays)?.is_break() {
                return Ok(());
            }
            rows += arrays[0].len() as u64;
        }
    }
    Ok(())
}

fn stop_if(is_done: bool) -> ControlFlow<()> {
    if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

/// Why a column is looked at.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reason {
    /// Its name, or the user, says that it is the geometry.
    Named,
    /// It might outrank coordinates, which is not worth a search past the first batch.
    Rival,
    /// Nothing else is left.
    LastResort,
}

/// What the first values of a column of text or bytes are.
#[derive(Clone, Default)]
struct ValueSample {
    values: usize,
    geometries: usize,
    starts_with_geometry: bool,
    /// The CRS of the first geometry, if it is GeoJSON, which always has one.
    crs: Option<Crs>,
}

impl ValueSample {
    fn holds_geometries(&self, reason: Reason) -> bool {
        match reason {
            Reason::Named => self.geometries > 0,
            _ => self.starts_with_geometry || 2 * self.geometries > self.values,
        }
    }

    fn is_settled(&self, reason: Reason) -> bool {
        match reason {
            Reason::Named => self.geometries > 0 || self.values >= NAMED_VALUES,
            _ => self.starts_with_geometry || self.values >= UNNAMED_VALUES,
        }
    }

    fn add(&mut self, array: &ArrayRef, reason: Reason) -> Result<(), Fault> {
        let mut parsed = Vec::new();
        for value in as_bytes(array)?.iter().flatten() {
            if self.is_settled(reason) {
                break;
            }
            let text = str::from_utf8(value.trim_ascii()).ok();
            let text = text.filter(|text| is_text(array.data_type()) || text.is_empty());
            parsed.clear();
            let wkb = match text {
                Some(text) if is_missing(text) => continue,
                Some(text) => match parse_text(text, &mut parsed) {
                    Ok(()) if parsed.is_empty() => continue,
                    outcome => outcome.ok().map(|()| &parsed[..]),
                },
                None => Some(value),
            };
            let is_sound = wkb.is_some_and(|wkb| wkb::has_curves(wkb) || wkb::inspect(wkb).is_ok());
            // In a named column a broken geometry counts too, so that reading reports its row.
            let is_meant = match text {
                Some(text) => looks_like_geometry(text),
                None => wkb::Reader::new(value).header().is_ok(),
            };
            if is_sound || (is_meant && reason == Reason::Named) {
                if self.geometries == 0 && text.is_some_and(|text| text.starts_with('{')) {
                    self.crs =
                        Some(wkb.and_then(Srid::of_wkb).map_or_else(Crs::lon_lat, Srid::crs));
                }
                self.starts_with_geometry |= self.values == 0;
                self.geometries += 1;
            }
            self.values += 1;
        }
        Ok(())
    }
}

/// Those of these ascending columns that hold geometries, each with a CRS if it is GeoJSON.
pub(super) fn with_geometries(
    layout: &Layout,
    columns: &[usize],
    reason: Reason,
) -> Result<Vec<(usize, Option<Crs>)>, Fault> {
    let mut samples = vec![ValueSample::default(); columns.len()];
    scan(layout, columns, |arrays| {
        samples.iter_mut().zip(arrays).try_for_each(|(sample, array)| sample.add(array, reason))?;
        let is_settled = |sample: &ValueSample| sample.is_settled(reason);
        let is_found = |sample: &ValueSample| sample.holds_geometries(reason);
        Ok(stop_if(match reason {
            Reason::Named => samples.iter().all(is_settled),
            Reason::Rival => true,
            Reason::LastResort => samples.iter().all(is_settled) || samples.iter().any(is_found),
        }))
    })?;
    let found = columns.iter().zip(samples).filter(|(_, sample)| sample.holds_geometries(reason));
    Ok(found.map(|(&column, sample)| (column, sample.crs)).collect())
}

/// Whether any row has something with digits in both of these columns.
pub(super) fn has_coordinates(layout: &Layout, [x, y]: [usize; 2]) -> Result<bool, Fault> {
    let is_numeric = |column: usize| layout.fields[column].data_type().is_numeric();
    let encoding = Encoding::Coordinates { x, y, degrees: false };
    // No scan is needed: a guessed numeric type, or known bounds, show that there are values.
    if (layout.guesses_types && is_numeric(x) && is_numeric(y))
        || (!layout.part_rows.is_empty() && layout.table.bounds(0, encoding).is_some())
    {
        return Ok(true);
    }
    let mut is_found = false;
    scan(layout, &[x.min(y), x.max(y)], |arrays| {
        let [first, second] = [&arrays[0], &arrays[1]].map(rows_with_digits);
        is_found = first?.into_iter().zip(second?).any(|(first, second)| first && second);
        Ok(stop_if(is_found))
    })?;
    Ok(is_found)
}

fn rows_with_digits(array: &ArrayRef) -> Result<Vec<bool>, Fault> {
    if !is_text(array.data_type()) {
        let numbers = arrow_cast::cast(array, &arrow_schema::DataType::Float64)?;
        let numbers = numbers.as_primitive::<Float64Type>().iter();
        return Ok(numbers.map(|number| number.is_some_and(f64::is_finite)).collect());
    }
    let has_digit = |text: &[u8]| text.iter().any(u8::is_ascii_digit);
    Ok(as_bytes(array)?.iter().map(|text| text.is_some_and(has_digit)).collect())
}

/// The first points of a column of pairs, and how many values among them are no pairs.
fn first_points(pair: Pair, array: &ArrayRef) -> Result<(Vec<[f64; 2]>, usize), Fault> {
    let geometries = pair.decode(array)?;
    let envelopes: Vec<_> = geometries.iter().flatten().take(PAIRS).map(wkb::envelope).collect();
    let points = envelopes.iter().flatten().flatten().map(|point| [point.min_x, point.min_y]);
    Ok((points.collect(), envelopes.iter().filter(|envelope| envelope.is_err()).count()))
}

fn has_fraction(point: &[f64; 2]) -> bool {
    point.iter().any(|value| value.fract() != 0.0)
}

/// Whether the first pairs are longitudes and latitudes: some have fractions, and all are in range
/// but for one in twenty, as a 999 for a missing place would be.
pub(super) fn are_degrees(layout: &Layout, column: usize, is_yx: bool) -> Result<bool, Fault> {
    let mut points = Vec::new();
    scan(layout, &[column], |arrays| {
        points = first_points(Pair { column, is_yx, degrees: true }, &arrays[0])?.0;
        Ok(stop_if(!points.is_empty()))
    })?;
    let is_place = |[x, y]: &&[f64; 2]| (-180.0..=360.0).contains(x) && y.abs() <= 90.0;
    let strays = points.len() - points.iter().filter(is_place).count();
    let allowed = if points.len() > 2 { points.len().div_ceil(20) } else { 0 };
    Ok(points.iter().any(has_fraction) && strays <= allowed)
}

/// The first of these ascending columns that holds mostly pairs of coordinates.
pub(super) fn first_with_pairs(layout: &Layout, columns: &[usize]) -> Result<Option<usize>, Fault> {
    let mut found = None;
    scan(layout, columns, |arrays| {
        for (&column, array) in columns.iter().zip(arrays) {
            for is_yx in [false, true] {
                let (points, others) = first_points(Pair { column, is_yx, degrees: true }, array)?;
                // A number with a decimal comma passes for a pair of small, whole numbers.
                let is_on_grid = |point: &[f64; 2]| point.iter().all(|value| value.abs() >= 1e4);
                let is_likely = points.iter().any(|point| has_fraction(point) || is_on_grid(point));
                found = found.or((is_likely && points.len() >= others).then_some(column));
            }
        }
        Ok(ControlFlow::Break(()))
    })?;
    Ok(found)
}

/// Whether `text` starts as WKT, hexadecimal WKB or GeoJSON does. It may be cut short.
pub(in crate::read) fn looks_like_geometry(text: &str) -> bool {
    let text = text.trim_start();
    let start: String = text.chars().take(64).map(|letter| letter.to_ascii_uppercase()).collect();
    let start = start.strip_prefix("SRID=").map_or(&*start, |rest| {
        rest.trim_start_matches(|letter: char| letter.is_ascii_digit() || "-;".contains(letter))
    });
    let names = Kind::ALL.map(Kind::name).into_iter().chain(CurveKind::ALL.map(CurveKind::name));
    let after_name = |text: &str| {
        names.clone().find_map(|name| {
            let (word, rest) = text.split_at_checked(name.len())?;
            word.eq_ignore_ascii_case(name)
                .then(|| rest.trim_start_matches([' ', 'Z', 'M']).to_owned())
        })
    };
    let is_wkt = after_name(start).is_some_and(|rest| {
        let inner = rest.trim_start_matches([' ', '(']);
        let is_number = inner.starts_with(|letter: char| letter.is_ascii_digit() || letter == '-');
        let has_parts = after_name(inner).is_some() || inner.starts_with("EMPTY");
        rest == "EMPTY" || (rest.starts_with('(') && (is_number || has_parts))
    });
    let digits = start.strip_prefix("\\X").unwrap_or(start);
    let is_typed = ["010", "011", "01E", "01F", "01D", "01B", "01C", "000000", "002000"]
        .iter()
        .any(|code| digits.starts_with(code));
    is_wkt
        || looks_like_geojson(text)
        || (is_typed && digits.len() >= 42 && digits.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
