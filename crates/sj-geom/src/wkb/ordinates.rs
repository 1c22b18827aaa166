//! The Z and M values that the plane form leaves out.

use super::header::{Header, Kind};
use super::reader::Reader;
use crate::error::Error;

/// Stands for a Z or an M that a vertex does not have. It is a NaN, and not one that files have
/// for an M that is unknown.
pub(crate) const MISSING: f64 = f64::from_bits(0x7ff8_0000_5a4d_0000);

#[inline]
pub(crate) fn is_missing(value: f64) -> bool {
    value.to_bits() == MISSING.to_bits()
}

/// What a geometry has besides its plane form.
#[derive(Debug, Default)]
pub(crate) struct Ordinates {
    /// Laid out as the plane form is, with each vertex's Z and M where that has its x and y.
    values: Vec<u8>,
    /// Whether any part has a Z, and whether any has an M.
    pub(crate) present: [bool; 2],
    /// Whether the plane form had to close a ring.
    pub(crate) has_open_ring: bool,
}

/// The bytes of a header and of a count in the plane form.
const HEADER_BYTES: usize = 5;
const COUNT_BYTES: usize = 4;

impl Ordinates {
    pub(crate) fn of(wkb: &[u8]) -> Result<Self, Error> {
        let (mut ordinates, reader) = (Self::default(), &mut Reader::new(wkb));
        let header = reader.header()?;
        ordinates.add_geometry(reader, header, 0).map(|()| ordinates)
    }

    /// The Z and M of the vertex at this offset in the plane form.
    #[inline]
    pub(crate) fn at(&self, offset: usize) -> [f64; 2] {
        self.values.get(offset..offset + 16).map_or([MISSING; 2], bytemuck::pod_read_unaligned)
    }

    fn skip(&mut self, bytes: usize) {
        self.values.resize(self.values.len() + bytes, 0);
    }

    fn count(&mut self, reader: &mut Reader) -> Result<u32, Error> {
        self.skip(COUNT_BYTES);
        reader.count()
    }

    fn add_geometry(
        &mut self,
        reader: &mut Reader,
        header: Header,
        depth: usize,
    ) -> Result<(), Error> {
        self.skip(HEADER_BYTES);
        self.present = [self.present[0] | header.has_z, self.present[1] | header.has_m];
        match header.kind {
            Kind::Point => self.add_position(reader, header).map(drop),
            Kind::LineString => self.add_chain(reader, header),
            Kind::Polygon => {
                (0..self.count(reader)?).try_for_each(|_| self.add_chain(reader, header))
            }
            whole => (0..self.count(reader)?).try_for_each(|_| {
                let part = reader.part_header(whole, depth)?;
                self.add_geometry(reader, part, depth + 1)
            }),
        }
    }

    /// Returns its x and y.
    fn add_position(&mut self, reader: &mut Reader, header: Header) -> Result<[f64; 2], Error> {
        let position = reader.position(header)?;
        let z = if header.has_z { position[2] } else { MISSING };
        let m = if header.has_m { position[header.ordinates() - 1] } else { MISSING };
        self.values.extend_from_slice(bytemuck::bytes_of(&[z, m]));
        Ok([position[0], position[1]])
    }

    fn add_chain(&mut self, reader: &mut Reader, header: Header) -> Result<(), Error> {
        let count = self.count(reader)?;
        let (start, mut first, mut last) = (self.values.len(), None, None);
        for _ in 0..count {
            last = Some(self.add_position(reader, header)?);
            first = first.or(last);
        }
        if header.kind == Kind::Polygon && first != last {
            self.values.extend_from_within(start..start + 16);
            self.has_open_ring = true;
        }
        Ok(())
    }
}
