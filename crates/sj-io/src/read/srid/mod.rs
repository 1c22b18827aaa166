//! SRIDs in extended WKB and WKT.
//!
//! When a source that declares no CRS is opened, a [`sample`] of its SRIDs names one.
//! Each batch is then [checked](SridCheck) as it is read, and loses its SRIDs, which would be wrong
//! once a geometry is reprojected.

mod search;
mod value;

use std::sync::OnceLock;

use arrow_array::builder::BinaryViewBuilder;
use arrow_array::{Array, BinaryViewArray};
pub(crate) use search::{Column, Mix};
pub(crate) use value::{Srid, add_srid, wkt_to_wkb};

use super::{Encoding, Layout, Watch};
use crate::Crs;
use crate::error::Fault;
use crate::views::common_start;
use sj_core::{Setting, message};

/// An SRID of the geometry, if a short look finds one.
pub(crate) fn sample(layout: &Layout, geometry: Encoding) -> Option<Srid> {
    let Encoding::Column(index) = geometry else { return None };
    // Other formats make their own WKB, or have searched all of it already.
    let is_as_stored =
        matches!(layout.format, "Parquet" | "Arrow") || layout.primary != Some(index);
    // Each further part of a remote file would take requests, for rows that the job may not read.
    let most = if let [Watch::Remote(_)] = layout.watched[..] { 1 } else { usize::MAX };
    let column = Column { table: &*layout.table, index, parts: layout.part_rows.len().min(most) };
    is_as_stored.then(|| column.sample())?
}

/// Holds the SRIDs of all a source's batches to one value, and to the source's CRS.
#[derive(Clone)]
pub(crate) struct SridCheck {
    /// The first SRID that any thread has read, which all others must equal.
    seen: OnceLock<Srid>,
    /// The CRS that the source had when it was opened.
    crs: Option<Crs>,
}

/// Why a batch is refused. A fault's row counts from the start of the batch.
pub(crate) enum Refusal {
    /// The fault to report, unless the column turns out to have a [`Mix`].
    MayBeMixed(Fault),
    Plain(Fault),
}

impl Refusal {
    pub(crate) fn into_fault(self) -> Fault {
        let (Self::MayBeMixed(fault) | Self::Plain(fault)) = self;
        fault
    }
}

impl Mix {
    pub(crate) fn cause(&self) -> String {
        mixed(self.found, self.earlier)
    }
}

fn mixed(found: Srid, other: Srid) -> String {
    format!(
        "it has {found}, and other rows have {other}; bring them into one CRS, or read them apart"
    )
}

impl SridCheck {
    pub(crate) fn new(crs: Option<Crs>) -> Self {
        Self { seen: OnceLock::new(), crs }
    }

    /// Returns `geometries` without SRIDs. Where the user has named the CRS, they need only agree
    /// with each other.
    pub(crate) fn check(
        &self,
        geometries: BinaryViewArray,
        is_crs_overruled: bool,
    ) -> Result<BinaryViewArray, Refusal> {
        if !may_have_srids(&geometries) {
            return Ok(geometries);
        }
        let rows = geometries.iter().enumerate();
        let mut srids = rows.filter_map(|(row, wkb)| Some((row, Srid::of_wkb(wkb?)?))).peekable();
        if let Some(&(row, first)) = srids.peek() {
            let seen = *self.seen.get_or_init(|| first);
            if let Some((row, found)) = srids.find(|&(_, found)| found != seen) {
                return Err(Refusal::MayBeMixed(Fault::at(row, mixed(found, seen))));
            } else if !is_crs_overruled {
                self.check_crs(first, row)?;
            }
        }
        without_srids(&geometries).map_err(Refusal::Plain)
    }

    fn check_crs(&self, srid: Srid, row: usize) -> Result<(), Refusal> {
        match &self.crs {
            // A private number cannot be told to differ from a declared CRS.
            Some(crs) if *crs == srid.crs() || srid.is_private() => Ok(()),
            Some(crs) => Err(Refusal::Plain(Fault::at(
                row,
                message!(
                    "it has {srid}, and its column is declared to be in {crs}; name the right CRS with ",
                    Setting::Crs
                ),
            ))),
            None => Err(Refusal::MayBeMixed(Fault::at(
                row,
                message!(
                    "it has {srid}, and the first rows, which tell the CRS, have none; name the CRS of all rows with ",
                    Setting::Crs
                ),
            ))),
        }
    }
}

/// Runs on every batch, so it passes over plain points, which are the quickest rows to read, by
/// their views alone. It does not ask which rows are null, as a false alarm only costs a copy.
fn may_have_srids(geometries: &BinaryViewArray) -> bool {
    /// The low half of a view holds the value's length and then its first four bytes. These are
    /// those of a little-endian point with no room for an SRID.
    const PLAIN_POINT: u64 = u64::from_le_bytes([21, 0, 0, 0, 1, 1, 0, 0]);
    let is_plain = |&view: &u128| view as u64 == PLAIN_POINT || view == 0;
    // Nor has a line whose length is that of its header, its count and whole doubles.
    let is_plain_line = |start: u64| start >> 32 == 0x0201 && start % 8 == 1;
    !common_start(geometries).is_some_and(|start| start == PLAIN_POINT || is_plain_line(start))
        && !geometries.views().iter().all(is_plain)
        && geometries.bytes_iter().any(value::has_field)
}

fn without_srids(geometries: &BinaryViewArray) -> Result<BinaryViewArray, Fault> {
    let (mut stripped, mut plain) =
        (BinaryViewBuilder::with_capacity(geometries.len()), Vec::new());
    for geometry in geometries {
        let Some(wkb) = geometry else {
            stripped.append_null();
            continue;
        };
        plain.clear();
        value::strip(wkb, &mut plain);
        stripped.try_append_value(&plain)?;
    }
    Ok(stripped.finish())
}
