//! Geometries that cannot be read or placed: their error, or under [`BadGeometry::Null`] their count.

use std::fmt::Display;

use arrow_array::{Array, BinaryViewArray};
use arrow_buffer::NullBuffer;
use sj_core::Message;
use sj_geom::{geodesic, wkb};
use sj_io::BadGeometry;
use sj_rows::bad_geometry_message;

use super::batch::Batch;
use super::longitudes::Longitudes;
use super::table::Source;
use crate::error::{Error, Result};

impl Source {
    /// How many geometries were bad and are null, if [`scan_info`](Self::scan_info) has met any. A
    /// plan tells the same in its [closing warnings](crate::Plan::closing_warnings).
    pub fn closing_warning(&self) -> Option<Message> {
        let (count, first) = self.views.bad_rows.count_and_first()?;
        let (name, row) = (self.name(), first + 1);
        Some(Message::from(match count {
            1 => format!("{name}: 1 bad geometry is taken as null, in row {row}"),
            _ => {
                format!("{name}: {count} bad geometries are taken as null, the first in row {row}")
            }
        }))
    }

    /// The error for a row's geometry.
    pub(crate) fn bad_geometry_at(&self, row: u32, cause: impl Display) -> Error {
        self.error_at(row, bad_geometry_message(cause.to_string()))
    }

    /// Counts a row whose geometry the caller will make null, or else fails with `error`.
    pub(super) fn pass_over(&self, row: u32, error: impl FnOnce() -> Error) -> Result<()> {
        if self.bad_geometry == BadGeometry::Error {
            return Err(error());
        }
        self.views.bad_rows.add(row);
        Ok(())
    }

    /// Under [`BadGeometry::Null`], `batch` without the geometries that cannot be placed where they
    /// are compared, so that nothing after this has to know of them. `is_on_globe` says that the
    /// job measures in longitude and latitude.
    pub(crate) fn without_misplaced(&self, batch: Batch, is_on_globe: bool) -> Result<Batch> {
        if self.bad_geometry == BadGeometry::Error {
            return Ok(batch);
        }
        let (compared, longitudes) = (self.compared(&batch)?, &self.views.longitudes);
        let mut to_globe = self.views.stretched_map.as_ref().map(|map| map.1.reprojector());
        let (mut is_kept, mut moved) = (Vec::with_capacity(batch.len()), Vec::new());
        for (index, geometry) in compared.iter().enumerate() {
            let envelope = geometry.and_then(|bytes| wkb::envelope(bytes).ok()?);
            let is_off_globe = envelope.is_some_and(|bounds| geodesic::check(&bounds).is_err())
                && (is_on_globe
                    || matches!(longitudes, Longitudes::Wrapped)
                    // An index answers for its rows as they are stored.
                    || (self.layer().is_none() && longitudes.wrap()?));
            moved.clear();
            let is_off_map = (to_globe.as_mut().zip(geometry))
                .is_some_and(|(to_globe, bytes)| to_globe.stand_in(bytes, &mut moved).is_err());
            if is_off_globe || is_off_map {
                self.views.bad_rows.add(batch.ordinal(index));
            }
            is_kept.push(geometry.is_some() && !is_off_globe && !is_off_map);
        }
        if is_kept.iter().filter(|&&is_kept| !is_kept).count() == batch.geometry.null_count() {
            return Ok(batch);
        }
        // Some loops go by the views alone, so that of a null must be empty.
        let views = batch.geometry.views().iter().zip(&is_kept);
        let views = views.map(|(&view, &is_kept)| if is_kept { view } else { 0 }).collect();
        let (buffers, nulls) = (batch.geometry.data_buffers().to_vec(), NullBuffer::from(is_kept));
        Ok(Batch { geometry: BinaryViewArray::try_new(views, buffers, Some(nulls))?, ..batch })
    }
}
