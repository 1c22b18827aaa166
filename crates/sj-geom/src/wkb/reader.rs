//! A checked cursor over WKB.

use super::header::{EXTENDED_M, EXTENDED_SRID, EXTENDED_Z, split_code};
use super::{CurveKind, Header, Kind};
use crate::{Error, MAX_NESTING};

/// Reads the fields of one geometry in their order. No input makes it panic or allocate.
#[derive(Clone, Debug)]
pub struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
    /// From the last header. No field of a collection follows its parts, so one is enough.
    big_endian: bool,
    /// Whether every header so far was little-endian ISO.
    pub(super) iso: bool,
}

impl<'a> Reader<'a> {
    /// A cursor at the start of `wkb`.
    #[inline]
    pub fn new(wkb: &'a [u8]) -> Self {
        Self { bytes: wkb, position: 0, big_endian: false, iso: true }
    }

    #[inline]
    pub(super) fn take(&mut self, count: usize) -> Result<&'a [u8], Error> {
        let Some(taken) = self.bytes[self.position..].get(..count) else {
            return Err(Error::Truncated(self.bytes.len()));
        };
        self.position += count;
        Ok(taken)
    }

    #[inline]
    fn little_endian<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// Reads a geometry's header, and skips its SRID if it has one.
    #[inline]
    pub fn header(&mut self) -> Result<Header, Error> {
        self.header_by(Header::from_code)
    }

    /// The same, for a header whose code `decode` makes sense of.
    #[inline]
    pub(super) fn header_by<T>(
        &mut self,
        decode: impl FnOnce(u32) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.big_endian = match self.take(1)?[0] {
            0 => true,
            1 => false,
            other => return Err(Error::ByteOrder(other)),
        };
        let code = self.count()?;
        self.iso &= !self.big_endian && code & (EXTENDED_Z | EXTENDED_M | EXTENDED_SRID) == 0;
        let header = decode(code)?;
        if code & EXTENDED_SRID != 0 {
            self.take(4)?;
        }
        Ok(header)
    }

    /// Reads the header of a part of a `whole` that is itself nested `depth` deep.
    #[inline]
    pub fn part_header(&mut self, whole: Kind, depth: usize) -> Result<Header, Error> {
        let header = self.header()?;
        if whole.part().is_some_and(|kind| kind != header.kind) {
            return Err(Error::WrongPart { whole: whole.name(), part: header.kind.name() });
        }
        if depth >= MAX_NESTING { Err(Error::TooDeep) } else { Ok(header) }
    }

    /// Reads a number of positions, rings or parts.
    #[inline]
    pub fn count(&mut self) -> Result<u32, Error> {
        self.little_endian().map(u32::from_le_bytes)
    }

    /// Reads a position. Only its first [`Header::ordinates`] values count.
    #[inline]
    pub fn position(&mut self, header: Header) -> Result<[f64; 4], Error> {
        let mut position = [f64::NAN; 4];
        for ordinate in &mut position[..header.ordinates()] {
            *ordinate = f64::from_le_bytes(self.little_endian()?);
        }
        Ok(position)
    }

    /// Checks that the geometry took all the bytes.
    #[inline]
    pub fn finish(&self) -> Result<(), Error> {
        match self.bytes.len() - self.position {
            0 => Ok(()),
            left => Err(Error::TrailingBytes(left)),
        }
    }

    #[inline]
    pub(super) fn offset(&self) -> usize {
        self.position
    }
}

/// The SRID in the header of extended WKB, unless it has none or is cut off before its end.
#[inline]
pub fn srid(wkb: &[u8]) -> Option<i32> {
    let (&order, rest) = wkb.split_first()?;
    let (&code, rest) = rest.split_first_chunk()?;
    let read = match order {
        0 => u32::from_be_bytes,
        1 => u32::from_le_bytes,
        _ => return None,
    };
    let number = rest.first_chunk().filter(|_| read(code) & EXTENDED_SRID != 0)?;
    // Bytes that are no WKB at all have the flag by chance.
    let is_typed = (1..=CurveKind::Triangle as u32).contains(&split_code(read(code)).0);
    is_typed.then(|| read(*number).cast_signed())
}
