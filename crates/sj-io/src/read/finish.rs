//! The last step for a column of WKB in any format: curves become lines and polygons, and what
//! cannot be read becomes an error or a null.

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{Array, BinaryViewArray};
use sj_geom::wkb::{self, Kind, Tolerance};

use super::unreadable::cause_of;
use crate::error::Fault;
use crate::views::common_start;
use crate::{BadGeometry, Crs};
use sj_rows::bad_geometry_message;

/// Half of the centimetre that is promised, which leaves room for a map's scale.
const ARC_METRES: f64 = 0.005;
/// The longest degree on the ellipsoid: one of latitude, at a pole.
const DEGREE_METRES: f64 = 111_700.0;

/// How one column is finished.
#[derive(Clone)]
pub(crate) struct Finish {
    /// Its unit decides how closely arcs are followed.
    pub(crate) crs: Option<Crs>,
    pub(crate) bad_geometry: BadGeometry,
    /// Whether all WKB is checked here, and not left to those who use it.
    pub(crate) checks_all: bool,
    /// Arcs can grow a thousandfold, so a batch ends once they have added so many bytes.
    pub(crate) added_bytes: u64,
}

impl Finish {
    /// The first rows of `geometries`, which are all unless they have many arcs, and the places of
    /// those that were bad and are null.
    pub(crate) fn apply(
        &self,
        geometries: &BinaryViewArray,
    ) -> Result<(BinaryViewArray, Vec<usize>), Fault> {
        let needs_work = |wkb: &[u8]| match self.checks_all {
            true => wkb::envelope(wkb).is_err(),
            false => !is_simple(wkb) && (cause_of(wkb).is_some() || wkb::has_curves(wkb)),
        };
        let is_done = !self.checks_all
            && (common_start(geometries).is_some_and(|start| is_simple_view(&start.into()))
                || geometries.views().iter().all(is_simple_view));
        if is_done || !geometries.iter().flatten().any(needs_work) {
            return Ok((geometries.clone(), Vec::new()));
        }
        let mut finished = BinaryViewBuilder::with_capacity(geometries.len());
        let (tolerance, mut linear) = (self.tolerance(), Vec::new());
        let (mut bad, mut added) = (Vec::new(), 0);
        for (row, geometry) in geometries.iter().enumerate() {
            let Some(wkb) = geometry.filter(|wkb| needs_work(wkb)) else {
                finished.append_option(geometry);
                continue;
            };
            linear.clear();
            // What is broken and no curve fails here as it would anywhere.
            let cause = cause_of(wkb).or_else(|| {
                wkb::linearise(wkb, tolerance, &mut linear).err().map(|error| error.to_string())
            });
            match (cause, self.bad_geometry) {
                (None, _) => finished.try_append_value(&linear)?,
                (Some(cause), BadGeometry::Error) => {
                    return Err(Fault::at(row, bad_geometry_message(cause)));
                }
                (Some(_), BadGeometry::Null) => {
                    finished.append_null();
                    bad.push(row);
                }
            }
            added += linear.len().saturating_sub(wkb.len()) as u64;
            if added >= self.added_bytes {
                break;
            }
        }
        Ok((finished.finish(), bad))
    }

    fn tolerance(&self) -> Tolerance {
        match self.crs.as_ref().map(|crs| (crs.is_geographic(), crs.metres_per_unit())) {
            Some((true, _)) => Tolerance::Units(ARC_METRES / DEGREE_METRES),
            Some((_, Some(metres))) => Tolerance::Units(ARC_METRES / metres),
            _ => Tolerance::UnitsOrDegrees(ARC_METRES),
        }
    }
}

/// Whether these first four bytes are those of little-endian WKB that cannot hold a curve.
#[inline]
fn is_simple_start(start: u32) -> bool {
    (start as u8 == 1) & ((start >> 8) % 1000 < Kind::GeometryCollection as u32)
}

#[inline]
fn is_simple(wkb: &[u8]) -> bool {
    wkb.first_chunk().is_some_and(|&start| is_simple_start(u32::from_le_bytes(start)))
}

/// A view holds its value's length and then its first four bytes, so no geometry is touched.
#[inline]
fn is_simple_view(&view: &u128) -> bool {
    is_simple_start((view >> 32) as u32) | (view as u32 == 0)
}
