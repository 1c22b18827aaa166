//! WKB to WKT.

use crate::Error;
use crate::wkb::{Header, Kind, Reader};

/// Appends `wkb` to `out` as WKT, with the fewest digits that read back as the same doubles.
///
/// In WKT all parts of a multi-geometry have the same ordinates, so one that lacks some gets NaN.
pub fn from_wkb(wkb: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
    let mut writer = Writer { reader: Reader::new(wkb), out };
    let header = writer.reader.header()?;
    writer.geometry(header, 0)?;
    writer.reader.finish()
}

struct Writer<'a> {
    reader: Reader<'a>,
    out: &'a mut Vec<u8>,
}

impl Writer<'_> {
    fn geometry(&mut self, header: Header, depth: usize) -> Result<(), Error> {
        let (start, reader) = (self.out.len(), self.reader.clone());
        self.tag(header);
        let widest = self.body(header, header, depth)?;
        if widest != header {
            self.out.truncate(start);
            self.reader = reader;
            self.tag(widest);
            self.body(header, widest, depth)?;
        }
        Ok(())
    }

    fn tag(&mut self, header: Header) {
        self.out.extend(header.kind.name().bytes().map(|byte| byte.to_ascii_uppercase()));
        self.out.extend_from_slice(match (header.has_z, header.has_m) {
            (false, false) => b" ",
            (true, false) => b" Z ",
            (false, true) => b" M ",
            (true, true) => b" ZM ",
        });
    }

    /// Writes the ordinates of `tag`. Returns it, with any further ones that a part has.
    fn body(&mut self, header: Header, tag: Header, depth: usize) -> Result<Header, Error> {
        let chain = |writer: &mut Self| writer.list(|writer| writer.position(header, tag));
        let mut widest = tag;
        match header.kind {
            Kind::Point => {
                let [x, y, ..] = self.reader.clone().position(header)?;
                if x.is_nan() && y.is_nan() {
                    self.out.extend(b"EMPTY");
                    return self.reader.position(header).map(|_| tag);
                }
                self.out.push(b'(');
                self.position(header, tag)?;
                self.out.push(b')');
                Ok(())
            }
            Kind::LineString => chain(self),
            Kind::Polygon => self.list(chain),
            whole => self.list(|writer| {
                let part = writer.reader.part_header(whole, depth)?;
                if whole == Kind::GeometryCollection {
                    return writer.geometry(part, depth + 1);
                }
                widest.has_z |= part.has_z;
                widest.has_m |= part.has_m;
                writer.body(part, tag, depth + 1).map(drop)
            }),
        }?;
        Ok(widest)
    }

    fn list(&mut self, mut item: impl FnMut(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        let count = self.reader.count()?;
        for index in 0..count {
            self.out.extend_from_slice(if index == 0 { b"(" } else { b", " });
            item(self)?;
        }
        self.out.extend_from_slice(if count == 0 { b"EMPTY" } else { b")" });
        Ok(())
    }

    fn position(&mut self, header: Header, tag: Header) -> Result<(), Error> {
        let [x, y, third, fourth] = self.reader.position(header)?;
        let (z, m) = if header.has_z { (third, fourth) } else { (f64::NAN, third) };
        let position = [x, y, if tag.has_z { z } else { m }, m];
        let mut buffer = zmij::Buffer::new();
        for (index, &ordinate) in position[..tag.ordinates()].iter().enumerate() {
            if index > 0 {
                self.out.push(b' ');
            }
            let digits = buffer.format(ordinate);
            self.out.extend(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
        }
        Ok(())
    }
}
