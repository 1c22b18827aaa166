//! Copies of a geometry in another flavour of WKB.

use super::{Header, Kind, MISSING, Reader};
use crate::Error;

/// Appends `wkb` to `out` as little-endian ISO WKB. Z and M stay; an SRID goes.
pub fn to_iso(wkb: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
    rewrite(wkb, Form::Iso, out).map(drop)
}

/// Appends `wkb` to `out` in the plane form: without Z and M, and with its rings closed.
pub(crate) fn to_plane(wkb: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
    rewrite(wkb, Form::Plane, out).map(drop)
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Form {
    Iso,
    Plane,
    /// The plane form with each vertex's Z and M in the place of its x and y.
    Ordinates,
}

/// What a geometry has that its plane form does not show.
#[derive(Default)]
pub(super) struct Found {
    pub(super) has_z: bool,
    pub(super) has_m: bool,
    pub(super) has_open_ring: bool,
}

pub(super) fn rewrite(wkb: &[u8], form: Form, out: &mut Vec<u8>) -> Result<Found, Error> {
    let mut rewriter = Rewriter { reader: Reader::new(wkb), out, form, found: Found::default() };
    let header = rewriter.reader.header()?;
    rewriter.geometry(header, 0)?;
    rewriter.reader.finish().map(|()| rewriter.found)
}

struct Rewriter<'a> {
    reader: Reader<'a>,
    out: &'a mut Vec<u8>,
    form: Form,
    found: Found,
}

impl Rewriter<'_> {
    fn geometry(&mut self, header: Header, depth: usize) -> Result<(), Error> {
        self.found.has_z |= header.has_z;
        self.found.has_m |= header.has_m;
        if self.form == Form::Iso { header } else { Header::xy(header.kind) }.write(self.out);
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
        let kept = match self.form {
            Form::Iso => &position[..header.ordinates()],
            Form::Plane => &position[..2],
            Form::Ordinates => &[
                if header.has_z { position[2] } else { MISSING },
                if header.has_m { position[header.ordinates() - 1] } else { MISSING },
            ],
        };
        for ordinate in kept {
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
        if self.form != Form::Iso && header.kind == Kind::Polygon && first != last {
            self.found.has_open_ring = true;
            self.out.extend_from_within(start + 4..start + 20);
            self.out[start..start + 4].copy_from_slice(&(count + 1).to_le_bytes());
        }
        Ok(())
    }
}
