//! WKB to WKT.

use crate::Error;
use crate::wkb::{Header, Kind, Reader};

/// Appends `wkb` to `out` as WKT, with the fewest digits that read back as the same doubles.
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
        self.out.extend(header.kind.name().bytes().map(|byte| byte.to_ascii_uppercase()));
        self.out.extend_from_slice(match (header.has_z, header.has_m) {
            (false, false) => b" ",
            (true, false) => b" Z ",
            (false, true) => b" M ",
            (true, true) => b" ZM ",
        });
        self.body(header, depth)
    }

    fn body(&mut self, header: Header, depth: usize) -> Result<(), Error> {
        let chain = |writer: &mut Self| writer.list(|writer| writer.position(header));
        match header.kind {
            Kind::Point => {
                let [x, y, ..] = self.reader.clone().position(header)?;
                if x.is_nan() && y.is_nan() {
                    self.out.extend(b"EMPTY");
                    return self.reader.position(header).map(drop);
                }
                self.out.push(b'(');
                self.position(header)?;
                self.out.push(b')');
                Ok(())
            }
            Kind::LineString => chain(self),
            Kind::Polygon => self.list(chain),
            whole => self.list(|writer| {
                let part = writer.reader.part_header(whole, depth)?;
                match whole {
                    Kind::GeometryCollection => writer.geometry(part, depth + 1),
                    _ => writer.body(part, depth + 1),
                }
            }),
        }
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

    fn position(&mut self, header: Header) -> Result<(), Error> {
        let position = self.reader.position(header)?;
        let mut buffer = zmij::Buffer::new();
        for (index, &ordinate) in position[..header.ordinates()].iter().enumerate() {
            if index > 0 {
                self.out.push(b' ');
            }
            let digits = buffer.format(ordinate);
            self.out.extend(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
        }
        Ok(())
    }
}
