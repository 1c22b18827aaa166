//! What a scan of a source's geometry shows.

use std::collections::BTreeMap;

use sj_core::Envelope;
use sj_geom::wkb::{self, Header, Kind, Reader, Summary};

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
    /// Checks and counts a geometry. Returns whether it is null or plain two-dimensional ISO WKB.
    pub fn add(&mut self, geometry: Option<&[u8]>) -> Result<bool, sj_geom::Error> {
        Ok(self.summarise(geometry)?.is_none_or(|summary| summary.is_plane))
    }

    /// As [`add`](Self::add), and returns all that was found.
    pub(crate) fn summarise(
        &mut self,
        geometry: Option<&[u8]>,
    ) -> Result<Option<Summary>, sj_geom::Error> {
        let Some(bytes) = geometry else {
            self.null_or_empty += 1;
            return Ok(None);
        };
        let summary = wkb::inspect(bytes)?;
        *self.types.entry(Reader::new(bytes).header()?).or_default() += 1;
        self.null_or_empty += u64::from(summary.is_empty);
        self.not_finite += u64::from(!summary.is_empty && summary.envelope.is_none());
        self.include(summary.envelope);
        Ok(Some(summary))
    }

    /// The kind of all geometries, if they have but one.
    pub(crate) fn only_kind(&self) -> Option<Kind> {
        let kind = self.types.keys().next()?.kind;
        self.types.keys().all(|header| header.kind == kind).then_some(kind)
    }

    fn include(&mut self, envelope: Option<Envelope>) {
        if let Some(envelope) = envelope {
            self.bounds = Some(self.bounds.map_or(envelope, |bounds| bounds.union(&envelope)));
        }
    }

    /// Adds the counts of other rows.
    pub fn merge(&mut self, other: Self) {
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
