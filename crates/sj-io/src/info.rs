//! What a scan of a source's geometry shows.

use std::collections::BTreeMap;

use rayon::prelude::*;
use sj_core::Envelope;
use sj_geom::wkb::{self, Header, Reader};

use crate::{Error, Source};

/// The state of a column of geometries.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// Rows whose geometry is null or empty.
    pub null_or_empty: u64,
    /// Rows with an x or y that is not finite.
    pub not_finite: u64,
    /// The extent of all other rows.
    pub bounds: Option<Envelope>,
    /// How many geometries there are of each type.
    pub types: BTreeMap<Header, u64>,
}

impl Info {
    /// Returns whether the geometry, if any, is plain two-dimensional ISO WKB.
    pub(crate) fn add(&mut self, geometry: Option<&[u8]>) -> Result<bool, sj_geom::Error> {
        let Some(bytes) = geometry else {
            self.null_or_empty += 1;
            return Ok(true);
        };
        let summary = wkb::inspect(bytes)?;
        *self.types.entry(Reader::new(bytes).header()?).or_default() += 1;
        self.null_or_empty += u64::from(summary.is_empty);
        self.not_finite += u64::from(!summary.is_empty && summary.envelope.is_none());
        self.include(summary.envelope);
        Ok(summary.is_plane)
    }

    fn include(&mut self, envelope: Option<Envelope>) {
        if let Some(envelope) = envelope {
            self.bounds = Some(self.bounds.map_or(envelope, |bounds| bounds.union(&envelope)));
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        self.null_or_empty += other.null_or_empty;
        self.not_finite += other.not_finite;
        self.include(other.bounds);
        other
            .types
            .into_iter()
            .for_each(|(header, count)| *self.types.entry(header).or_default() += count);
    }

    /// A type's name as GeoParquet spells it, such as `Polygon Z`.
    pub fn type_name(header: Header) -> String {
        let suffix =
            ["", " Z", " M", " ZM"][usize::from(header.has_z) + 2 * usize::from(header.has_m)];
        format!("{}{suffix}", header.kind.name())
    }
}

impl Source {
    /// Reads and checks every geometry, on the current `rayon` pool.
    pub fn scan_info(&self) -> Result<Info, Error> {
        let scan_part = |part| {
            let mut info = Info::default();
            for batch in self.read(part, &[])? {
                let batch = batch?;
                for (geometry, row) in batch.geometry.iter().zip(batch.first_row..) {
                    info.add(geometry).map_err(|cause| self.error_at(row, cause))?;
                }
            }
            Ok(info)
        };
        let parts: Vec<Result<Info, Error>> =
            (0..self.parts().len()).into_par_iter().map(scan_part).collect();
        parts.into_iter().try_fold(Info::default(), |mut all, part| {
            all.merge(part?);
            Ok(all)
        })
    }
}
