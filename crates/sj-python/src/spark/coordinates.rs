//! What rows show of their CRS, and the check that each agrees with the join's.
//!
//! The engine judges a source by all its rows, of which a task has only some. Each row is therefore
//! held to what the driver has settled, so that no task can come to another judgement.

use pyo3::prelude::*;
use sj_core::Envelope;
use sj_crs::Crs;
use sj_geom::geodesic;

use super::{bad_geometry, binary, envelope, imported};

/// The SRID of extended WKB. Zero and below stand for none.
#[inline]
fn srid_of(wkb: &[u8]) -> Option<i32> {
    sj_geom::wkb::srid(wkb).filter(|&srid| srid > 0)
}

#[pyfunction]
pub(super) fn first_srid(geometry: &Bound<PyAny>) -> PyResult<Option<i32>> {
    Ok(binary(&imported(geometry)?, 0)?.iter().flatten().find_map(srid_of))
}

/// The lowest x and y and then the highest, unless no geometry is usable.
#[pyfunction]
pub(super) fn extent(side: usize, geometry: &Bound<PyAny>) -> PyResult<Option<[f64; 4]>> {
    let mut all = Envelope::EMPTY;
    for wkb in binary(&imported(geometry)?, 0)?.iter().flatten() {
        all = all.union(&envelope(side, wkb)?.unwrap_or(Envelope::EMPTY));
    }
    Ok((!all.is_empty()).then_some([all.min_x, all.min_y, all.max_x, all.max_y]))
}

/// Refuses the rows of one side that contradict the join's CRS.
#[pyclass(module = "sjoin.spark._native")]
pub(super) struct RowCheck {
    side: usize,
    crs: Option<Crs>,
    /// That of the side's first rows, or else the first that has been found to name `crs`.
    srid: Option<i32>,
    must_be_degrees: bool,
}

impl RowCheck {
    fn check_srid(&mut self, wkb: &[u8]) -> PyResult<()> {
        let Some(found) = srid_of(wkb).filter(|&found| Some(found) != self.srid) else {
            return Ok(());
        };
        let (cause, way_out) = match (self.srid, &self.crs) {
            (Some(other), _) => {
                (format!("other rows have SRID {other}"), "bring them into one CRS")
            }
            (None, Some(crs)) if *crs == Crs::from_text(&found.to_string()) => {
                self.srid = Some(found);
                return Ok(());
            }
            (None, Some(crs)) => (format!("the join is in {crs}"), "bring all rows into one CRS"),
            (None, None) => (
                "the first rows, which tell the CRS, have none".to_owned(),
                "name the CRS of all rows with left_crs and right_crs",
            ),
        };
        Err(bad_geometry(self.side, wkb, format!("it has SRID {found}, and {cause}"), way_out))
    }
}

#[pymethods]
impl RowCheck {
    #[new]
    fn new(side: usize, crs: Option<&str>, srid: Option<i32>, planar: bool) -> Self {
        let crs = crs.map(Crs::from_text);
        let must_be_degrees = !planar && crs.as_ref().is_some_and(Crs::is_degrees_from_greenwich);
        Self { side, crs, srid, must_be_degrees }
    }

    fn check(&mut self, geometry: &Bound<PyAny>) -> PyResult<()> {
        const WAY_OUT: &str = "check the CRS and that x is longitude, filter it out, or give planar=True to compare the numbers as they are";
        for wkb in binary(&imported(geometry)?, 0)?.iter().flatten() {
            self.check_srid(wkb)?;
            if self.must_be_degrees
                && let Some(bounds) = envelope(self.side, wkb)?
            {
                geodesic::check(&bounds)
                    .map_err(|cause| bad_geometry(self.side, wkb, cause, WAY_OUT))?;
            }
        }
        Ok(())
    }
}
