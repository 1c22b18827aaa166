//! Copies of a geometry in another flavour of WKB.

use super::{Header, Kind, Reader};
use crate::Error;

/// Appends `wkb` to `out` as little-endian ISO WKB. Z and M stay; an SRID goes.
pub fn to_iso(wkb: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
    Rewriter { reader: Reader::new(wkb), out, plane: false }.run()
}

/// Appends `wkb` to `out` in the plane form: without Z and M, and with its rings closed.
pub(crate) fn to_plane(wkb: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
    Rewriter { reader: Reader::new(wkb), out, plane: true }.run()
}

struct Rewriter<'a> {
    reader: Reader<'a>,
    out: &'a mut Vec<u8>,
    plane: bool,
}

impl Rewriter<'_> {
    fn run(mut self) -> Result<(), Error> {
        let header = self.reader.header()?;
        self.geometry(header, 0)?;
        self.reader.finish()
    }

    fn geometry(&mut self, header: Header, depth: usize) -> Result<(), Error> {
        if self.plane { Header::xy(header.kind) } else { header }.write(self.out);
        match header.kind {
            Kind::Point => self.position(header).map(drop),
            Kind::LineString => self.chain(header),
            Kind::Polygon => (0..self.count()?).try_for_each(|_| self.chain(header)),
            whole => (0..self.count()?).try_for_each(|_| {
                let part = self.reader.part_header(whole, depth)?;
                self.geometry(part, depth + 1)
            }),
        }
    }

    fn count(&mut self) -> Result<u32, Error> {
        let count = self.reader.count()?;
        self.out.extend(count.to_le_bytes());
        Ok(count)
    }

    fn position(&mut self, header: Header) -> Result<[f64; 2], Error> {
        let position = self.reader.position(header)?;
        for ordinate in &position[..if self.plane { 2 } else { header.ordinates() }] {
            self.out.extend(ordinate.to_le_bytes());
        }
        Ok([position[0], position[1]])
    }

    fn chain(&mut self, header: Header) -> Result<(), Error> {
        let start = self.out.len();
        let count = self.count()?;
        let (mut first, mut last) = (None, None);
        for _ in 0..count {
            last = Some(self.position(header)?);
            first = first.or(last);
        }
        if self.plane && header.kind == Kind::Polygon && first != last {
            self.out.extend_from_within(start + 4..start + 20);
            self.out[start..start + 4].copy_from_slice(&(count + 1).to_le_bytes());
        }
        Ok(())
    }
}
