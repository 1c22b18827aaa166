//! Geometries as a source's views have them.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BinaryViewArray};
use sj_core::{Message, Setting, message};
use sj_crs::{ReprojectError, Transform};
use sj_rows::bad_geometry_message;

use super::batch::Batch;
use super::table::Source;
use super::views::{MapArea, Placement, Views};
use crate::error::{Error, Result};

/// From so many bytes, a geometry that recurs in a piece of output is reprojected only once.
const WORTH_REMEMBERING: usize = 256;

impl Source {
    /// Whether the filter's boxes are not those of the rows as they are read.
    pub(crate) fn is_reprojected(&self) -> bool {
        self.views.compared.is_some() && !self.views.keeps_boxes
    }

    /// Every reprojection that its rows may pass through.
    pub(crate) fn transforms(&self) -> impl Iterator<Item = &Transform> {
        let Views { compared, windowed, output, straightened, cut_output, .. } = &self.views;
        let placements = [compared, windowed].into_iter().flatten().map(|placement| &placement.0);
        placements.chain([output, straightened, cut_output].into_iter().flatten()).map(Arc::as_ref)
    }

    /// About how many bytes reprojection adds to a geometry.
    pub(crate) fn added_bytes(&self, wkb: &[u8]) -> usize {
        self.transforms().map(|transform| transform.added_bytes(wkb)).max().unwrap_or(0)
    }

    /// About how much more memory the rows of `batch` take for being compared in another CRS.
    pub(crate) fn compared_bytes(&self, batch: &Batch) -> u64 {
        let Some(Placement(transform, _)) = &self.views.compared else { return 0 };
        let sizes =
            batch.geometry.iter().flatten().map(|wkb| wkb.len() + transform.added_bytes(wkb));
        sizes.sum::<usize>() as u64
    }

    /// The geometries of `batch` as they are compared.
    pub(crate) fn compared(&self, batch: &Batch) -> Result<BinaryViewArray> {
        self.placed(self.views.compared.as_ref(), batch)
    }

    pub(crate) fn placed(
        &self,
        placement: Option<&Placement>,
        batch: &Batch,
    ) -> Result<BinaryViewArray> {
        let Some(Placement(transform, reach)) = placement else {
            return Ok(batch.geometry.clone());
        };
        let (mut reprojector, mut out) = (transform.reprojector(), Vec::new());
        let mut builder = builder_like(&batch.geometry);
        for (index, wkb) in batch.geometry.iter().enumerate() {
            let Some(wkb) = wkb else {
                builder.append_null();
                continue;
            };
            out.clear();
            let drawn = (*reach != MapArea::Core).then(|| reprojector.reproject(wkb, &mut out));
            let done = match drawn {
                Some(Err(ReprojectError::OffMap { .. })) if *reach == MapArea::Anywhere => None,
                other => other,
            };
            let done = done.unwrap_or_else(|| {
                out.clear();
                reprojector.stand_in(wkb, &mut out).map(drop)
            });
            let way_out =
                || message!("leave out ", Setting::Planar, ", or make this source the left one");
            if let Err(cause) = done {
                let row = batch.ordinal(index);
                self.pass_over(row, || self.unplaced(row, &cause, way_out()))?;
                builder.append_null();
            } else {
                builder.try_append_value(&out)?;
            }
        }
        Ok(builder.finish())
    }

    /// Geometries that were gathered for the output, in its CRS. `ordinal` gives the row of each.
    pub(crate) fn for_output(
        &self,
        gathered: ArrayRef,
        keeps_edges: bool,
        ordinal: impl Fn(usize) -> u32,
    ) -> Result<ArrayRef> {
        let straightened = self.views.straightened.as_ref().filter(|_| !keeps_edges);
        match self.views.output.as_ref().or(straightened) {
            Some(transform) => self.reprojected(transform, &gathered, ordinal),
            None => Ok(gathered),
        }
    }

    /// Geometries of its rows, or parts of those, moved for the output.
    pub(crate) fn reprojected(
        &self,
        transform: &Transform,
        gathered: &ArrayRef,
        ordinal: impl Fn(usize) -> u32,
    ) -> Result<ArrayRef> {
        let (geometry, mut out) = (gathered.as_binary_view(), Vec::new());
        let (mut reprojector, mut builder) = (transform.reprojector(), builder_like(geometry));
        // For each row, the place of its result: rows with one view have the same bytes.
        let (mut places, mut known, mut count) = (Vec::new(), HashMap::new(), 0);
        for (index, wkb) in geometry.iter().enumerate() {
            let place = match wkb {
                Some(wkb) if wkb.len() >= WORTH_REMEMBERING => {
                    *known.entry(geometry.views()[index]).or_insert(count)
                }
                _ => count,
            };
            places.push(place);
            if place < count {
                continue;
            }
            out.clear();
            let way_out = || {
                message!(
                    "choose a CRS for the output that holds it, as in ",
                    Setting::ToCrs.to("EPSG:4326")
                )
            };
            let done = wkb.map(|wkb| reprojector.reproject(wkb, &mut out));
            if let Some(Err(cause)) = &done {
                self.pass_over(ordinal(index), || self.unplaced(ordinal(index), cause, way_out()))?;
            }
            builder.append_option(done.and_then(|done| done.ok()).map(|()| &out));
            count += 1;
        }
        let places = arrow_array::UInt32Array::from(places);
        Ok(arrow_select::take::take(&builder.finish(), &places, None)?)
    }

    /// `way_out` is for a geometry that is off the map.
    fn unplaced(&self, row: u32, cause: &ReprojectError, way_out: Message) -> Error {
        match cause {
            ReprojectError::Nowhere { .. } => self.misplaced(row, cause),
            ReprojectError::OffMap { .. } => {
                self.error_at(row, bad_geometry_message(message!("{cause}; ", way_out)))
            }
            _ => self.bad_geometry_at(row, cause),
        }
    }

    /// The error for a row whose coordinates cannot be in the CRS that it is taken to be in.
    pub(crate) fn misplaced(&self, row: u32, cause: impl std::fmt::Display) -> Error {
        let cause =
            message!("{cause}; check that x is the longitude or easting, and ", self.naming_crs());
        self.error_at(row, bad_geometry_message(cause))
    }

    /// Advice on how to say what CRS it is in.
    pub(crate) fn naming_crs(&self) -> Message {
        match self.views.role {
            Some(role) => message!("name the CRS that it is in with ", Setting::Crs).for_role(role),
            None => "save it with the CRS that it is in".into(),
        }
    }
}

/// One block of its size holds all of `geometry`, unless that grows.
fn builder_like(geometry: &BinaryViewArray) -> BinaryViewBuilder {
    let bytes = geometry.total_buffer_bytes_used().clamp(1 << 12, 8 << 20) as u32;
    BinaryViewBuilder::with_capacity(geometry.len()).with_fixed_block_size(bytes)
}
